"""A block's configuration in memory, laid out for vector moves.

The block is cut into cells of 2^d sites. `cores[row, cell]` is the site with x_μ = 2 cell_μ + bit μ of
`row`, so a row is one sublattice and a vector of 16 cells makes the same move in 16 hypercubes.

At *offset* p the hypercubes start at the sites of row p instead of row 0. `shifts` brings that about by
rolling the rows. Only cores are rolled: the other words of a site, its *record*, stay where they are.
"""

import math
from dataclasses import dataclass

import numpy as np

from hpcdual.jit import inline
from hpcdual.lattice.decomposition import Block
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.lanes import WIDTH
from hpcdual.sampling.state.site_words import CORE, DRESSED_SITE, PADDING, WORDS

# In `edges`: bit μ marks the last cell along μ, and these mark the first one and the padding.
FIRST_CELL_SHIFT, NO_CELL = 4, 1 << 8

# Plaquettes are picked from this many cells at a time, so that their records reach the cache before use.
PICK_CELLS = 256

# Rows of `meson_sums`. The drifts are rounded to units of 2^DRIFT_SHIFT / CERTAIN.
CELL_MONOMERS_MET, CELL_PAIR_DRIFT, CELL_CROWD_DRIFT, MESON_SUMS = range(4)
DRIFT_SHIFT = 12


@dataclass(frozen=True, eq=False)
class Layout(Bundle):
    dimension: int
    cells: int
    pitch: int  # length of a row, padded to whole vectors
    cores: np.ndarray  # int32 [row, pitch]
    records: np.ndarray  # int64 [cell · 2^d + row, 3]
    cell_ahead: np.ndarray  # int32 [mask, cell]: one step on in each direction of the mask, round the block
    positions: np.ndarray  # int32 [pitch]: the cell's number in the whole lattice
    edges: np.ndarray  # int32 [pitch]
    cell_shape: np.ndarray  # int64 [direction]
    cell_strides: np.ndarray  # int64 [direction]
    spare_row: np.ndarray  # int32 [3 pitch], for rolling
    vectors: np.ndarray  # int32 [64 · 16]: work space, a vector for each move in a hypercube
    picks: np.ndarray  # int32 [PICK_CELLS, 2]: work space, the cells and thresholds of picked plaquettes
    meson_sums: np.ndarray  # int32 [sum, pitch]: what each hypercube met in the meson moves of the last sweep


def _aligned_integers(size: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two. A load may pass their end."""
    memory = np.zeros(size + 2 * WIDTH, np.int32)
    return memory[-memory.ctypes.data % (4 * WIDTH) // 4 :][:size]


def make_layout(block: Block) -> Layout:
    """A layout whose sites hold nothing yet, not even monomers."""
    dimension = block.lattice.dimension
    shape = tuple(extent // 2 for extent in block.shape)
    cells, rows = math.prod(shape), 1 << dimension
    # An odd number of vectors keeps the rows out of each other's cache sets.
    pitch = (-(-cells // WIDTH) | 1) * WIDTH
    cores = _aligned_integers(rows * pitch).reshape(rows, pitch)
    cores[:, cells:] = PADDING

    numbers = np.arange(cells, dtype=np.int32).reshape(shape)
    cell_ahead = np.empty((rows, cells), np.int32)
    for mask in range(rows):
        steps = [-(mask >> direction & 1) for direction in range(dimension)]
        cell_ahead[mask] = np.roll(numbers, steps, range(dimension)).ravel()

    coordinates = np.unravel_index(np.arange(cells), shape)
    positions, edges = _aligned_integers(pitch), _aligned_integers(pitch)
    positions[:cells] = np.ravel_multi_index(
        [local + origin // 2 for local, origin in zip(coordinates, block.origin, strict=True)],
        [extent // 2 for extent in block.lattice.shape],
    )
    for direction, local in enumerate(coordinates):
        edges[:cells] |= (local == shape[direction] - 1) << direction
        edges[:cells] |= (local == 0) << (FIRST_CELL_SHIFT + direction)
    edges[cells:] = NO_CELL

    return Layout(
        dimension,
        cells,
        pitch,
        cores,
        np.zeros((cells * rows, WORDS - 1), np.int64),
        cell_ahead,
        positions,
        edges,
        np.array(shape, np.int64),
        np.array([math.prod(shape[direction + 1 :]) for direction in range(dimension)], np.int64),
        _aligned_integers(3 * pitch),
        _aligned_integers(64 * WIDTH),
        np.zeros((PICK_CELLS, 2), np.int32),
        _aligned_integers(MESON_SUMS * pitch).reshape(MESON_SUMS, pitch),
    )


@inline
def unsigned(index: int) -> int:
    """As an index, it spares numba's test for negative ones."""
    return np.uint64(index)  # type: ignore[return-value]


@inline
def record_index(layout: Layout, offset: int, row: int, cell: int) -> int:
    """Where the record is of the site that stands at (`row`, `cell`) at this offset."""
    return layout.cell_ahead[unsigned(offset & ~row), unsigned(cell)] << layout.dimension | row


@inline
def fetch_site(layout: Layout, offset: int, row: int, cell: int, sites: np.ndarray, site: int) -> None:
    """Copy a site's four words to `sites[site]`."""
    core = layout.cores[unsigned(row), unsigned(cell)]
    record = unsigned(record_index(layout, offset, row, cell))
    keep = -1 if core & DRESSED_SITE else 0
    sites[site, CORE] = core
    for word in range(1, WORDS):
        sites[site, word] = layout.records[record, word - 1] & keep


@inline
def put_site(layout: Layout, offset: int, row: int, cell: int, sites: np.ndarray, site: int) -> None:
    layout.cores[unsigned(row), unsigned(cell)] = sites[site, CORE]
    record = unsigned(record_index(layout, offset, row, cell))
    for word in range(1, WORDS):
        layout.records[record, word - 1] = sites[site, word]
