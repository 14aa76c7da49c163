"""Equal blocks of the lattice on a Cartesian grid of ranks.

Blocks have even extents, so each is made of whole 2^d hypercubes. Ranks fill the grid in C order.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from hpcdual.errors import InputError
from hpcdual.lattice.geometry import Lattice


@dataclass(frozen=True)
class Block:
    """The part of `lattice` that one rank of `grid` owns."""

    lattice: Lattice
    grid: tuple[int, ...]
    rank: int = 0

    @classmethod
    def whole(cls, lattice: Lattice) -> "Block":
        return cls(lattice, (1,) * lattice.dimension)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(extent // parts for extent, parts in zip(self.lattice.shape, self.grid, strict=True))

    @property
    def position(self) -> tuple[int, ...]:
        """Coordinates in the grid of ranks."""
        return tuple(int(index) for index in np.unravel_index(self.rank, self.grid))

    @property
    def origin(self) -> tuple[int, ...]:
        return tuple(index * extent for index, extent in zip(self.position, self.shape, strict=True))

    @property
    def slices(self) -> tuple[slice, ...]:
        """Where the block lies in an array over the whole lattice."""
        return tuple(slice(low, low + extent) for low, extent in zip(self.origin, self.shape, strict=True))

    def neighbour(self, direction: int, step: int) -> int:
        """The rank `step` blocks further along `direction`."""
        position = list(self.position)
        position[direction] += step
        return int(np.ravel_multi_index(position, self.grid, mode="wrap"))


def fitting_grids(lattice: Lattice) -> list[tuple[int, ...]]:
    """Every grid that cuts the lattice into equal blocks of even extents."""
    halves = [extent // 2 for extent in lattice.shape]
    return list(product(*([n for n in range(1, half + 1) if half % n == 0] for half in halves)))


def choose_grid(lattice: Lattice, ranks: int, wanted: tuple[int, ...] | None = None) -> tuple[int, ...]:
    """Check the `wanted` grid, or pick the one that splits time least and then has the least surface."""
    grids = fitting_grids(lattice)
    if wanted is not None:
        name = "x".join(map(str, wanted))
        if tuple(wanted) not in grids:
            raise InputError(
                f"grid {name} does not fit lattice {lattice}: it needs {lattice.dimension} entries, "
                "each of which divides its extent into even parts"
            )
        if math.prod(wanted) != ranks:
            raise InputError(f"grid {name} has {math.prod(wanted)} ranks, but the lattice is given {ranks}")
        return tuple(wanted)
    candidates = [grid for grid in grids if math.prod(grid) == ranks]
    if not candidates:
        counts = ", ".join(map(str, sorted({math.prod(grid) for grid in grids})))
        raise InputError(f"{ranks} ranks do not fit lattice {lattice}; rank counts that do: {counts}")

    def cost(grid: tuple[int, ...]) -> tuple[int, float, tuple[int, ...]]:
        faces = sum(parts / extent for parts, extent in zip(grid, lattice.shape, strict=True) if parts > 1)
        return grid[0], faces, tuple(-parts for parts in grid)

    return min(candidates, key=cost)
