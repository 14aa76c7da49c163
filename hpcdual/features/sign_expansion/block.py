"""Where the cells of a rank's block lie in the lattice, and what lies next to them."""

from dataclasses import dataclass

import numpy as np

from hpcdual.jit import inline
from hpcdual.lattice.decomposition import Block
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.state.layout import Layout


@dataclass(frozen=True, eq=False)
class Cells(Bundle):
    dimension: int
    extents: np.ndarray  # int64 [direction], of the lattice
    positions: np.ndarray  # those of the layout
    corners: np.ndarray  # int32 [cell, direction]: the coordinates of its first site
    beyond: np.ndarray  # int32 [cell, leg]: the next cell, or ~position of one on another rank
    seams: np.ndarray  # uint8 [cell]: the forward legs that leave it across an antiperiodic boundary
    staggered: np.ndarray  # uint8 [row]: the forward legs with η = −1
    leaving: np.ndarray  # uint8 [row]: the legs that leave the cell


def make_cells(block: Block, layout: Layout) -> Cells:
    lattice, shape = block.lattice, tuple(layout.cell_shape)
    directions, whole = range(lattice.dimension), [extent // 2 for extent in lattice.shape]
    local = np.indices(shape).reshape(len(shape), -1)
    origin = np.array(block.origin)[:, None] // 2
    beyond, seams = np.empty((layout.cells, 2 * len(shape)), np.int32), np.zeros(layout.cells, np.uint8)
    for mu in directions:
        for backward, step in enumerate((1, -1)):
            moved = local.copy()
            moved[mu] += step
            here = (block.grid[mu] == 1) | (moved[mu] % shape[mu] == moved[mu])
            position = np.ravel_multi_index(tuple(moved + origin), whole, mode="wrap")
            cell = np.ravel_multi_index(tuple(moved), shape, mode="wrap")
            beyond[:, 2 * mu + backward] = np.where(here, cell, ~position)
        if lattice.boundary[mu] == "antiperiodic":
            seams[local[mu] + origin[mu] == whole[mu] - 1] |= 1 << 2 * mu
    rows = range(1 << lattice.dimension)
    staggered = [sum((row % (1 << mu)).bit_count() % 2 << 2 * mu for mu in directions) for row in rows]
    leaving = [sum(2 >> (row >> mu & 1) << 2 * mu for mu in directions) for row in rows]
    return Cells(
        lattice.dimension,
        np.array(lattice.shape, np.int64),
        layout.positions,
        np.ascontiguousarray(2 * (local + origin).T, np.int32),
        beyond,
        seams,
        np.array(staggered, np.uint8),
        np.array(leaving, np.uint8),
    )


@inline
def _row_and_cell(cells: Cells, record: int) -> tuple[int, int]:
    """They are unsigned, which spares numba's test for negative indices."""
    return np.uint64(record & ((1 << cells.dimension) - 1)), np.uint64(record >> cells.dimension)  # type: ignore[return-value]


@inline
def across(cells: Cells, record: int, leg: int) -> int:
    """The record at the other end of a leg. It is negative if another rank has it."""
    row, cell = _row_and_cell(cells, record)
    beyond = np.int64(cells.beyond[cell, np.uint64(leg)])
    far = beyond if cells.leaving[row] >> leg & 1 else np.int64(cell)
    return far << cells.dimension | np.int64(row) ^ 1 << (leg >> 1)  # type: ignore[return-value]


@inline
def minus_links(cells: Cells, record: int) -> int:
    """The forward legs on which η times the boundary factor is −1."""
    row, cell = _row_and_cell(cells, record)
    return cells.staggered[row] ^ cells.seams[cell] & cells.leaving[row]


@inline
def coordinate(cells: Cells, record: int, direction: int) -> int:
    return cells.corners[_row_and_cell(cells, record)[1], direction] + (record >> direction & 1)


@inline
def end_number(cells: Cells, record: int, leg: int) -> int:
    """For a link to another rank: twice its number in the lattice, plus 1 at its upper end."""
    cell = record >> cells.dimension
    position = ~cells.beyond[cell, leg] if leg & 1 else cells.positions[cell]
    lower_row = record & ((1 << cells.dimension) - 1) | 1 << (leg >> 1)
    return (position << cells.dimension | lower_row) << 3 | leg
