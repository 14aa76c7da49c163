"""The periodic hypercubic lattice. Time is direction 0 and comes first in a shape."""

import math
from dataclasses import dataclass
from itertools import combinations

from hpcdual.errors import InputError

BOUNDARIES = ("periodic", "antiperiodic")


@dataclass(frozen=True)
class Lattice:
    """Extents, and the quarks' boundary condition in each direction.

    By default quarks are antiperiodic in time and periodic in space.
    """

    shape: tuple[int, ...]
    boundary: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", tuple(int(extent) for extent in self.shape))
        default = ("antiperiodic",) + ("periodic",) * (self.dimension - 1)
        object.__setattr__(self, "boundary", tuple(self.boundary) or default)
        if not 2 <= self.dimension <= 4:
            raise InputError(f"lattice {self} needs 2, 3 or 4 extents, time first")
        for extent in self.shape:
            if extent < 2 or extent % 2:
                raise InputError(
                    f"lattice {self} has the extent {extent}: staggered quarks need even extents of 2 or more"
                )
        if len(self.boundary) != self.dimension or not set(self.boundary) <= set(BOUNDARIES):
            raise InputError(
                f"boundary {','.join(self.boundary)}: lattice {self} needs {self.dimension} entries, "
                "each periodic or antiperiodic"
            )

    def __str__(self) -> str:
        return "x".join(map(str, self.shape))

    @property
    def dimension(self) -> int:
        return len(self.shape)

    @property
    def volume(self) -> int:
        return math.prod(self.shape)

    @property
    def planes(self) -> tuple[tuple[int, int], ...]:
        """Pairs μ < ν in lexical order, so the first d − 1 are temporal."""
        return tuple(combinations(range(self.dimension), 2))

    @property
    def plaquette_counts(self) -> tuple[int, int]:
        """Numbers of temporal and of spatial plaquettes."""
        temporal = self.dimension - 1
        return temporal * self.volume, (len(self.planes) - temporal) * self.volume
