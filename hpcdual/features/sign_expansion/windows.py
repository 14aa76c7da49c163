"""What each pillar holds, and how many negative clusters lie round it. `columns` defines the sums.

All sums are integers, so they do not depend on how ranks share the pillars. Lengths are doubled here, since
centres lie on half-integers.
"""

import math
from dataclasses import dataclass

import numpy as np

from hpcdual.features.sign_expansion.census import SPACE_AXES
from hpcdual.features.sign_expansion.columns import RADII, TERMS, Quantity
from hpcdual.jit import inline, kernel, routine
from hpcdual.lattice.decomposition import Block
from hpcdual.sampling.schedule import MESON_PHASES
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.lanes import WIDTH, bitmask, load, lowest_bit, store, zeros
from hpcdual.sampling.simd.streams import CERTAIN
from hpcdual.sampling.state.layout import (
    CELL_CROWD_DRIFT,
    CELL_MONOMERS_MET,
    CELL_PAIR_DRIFT,
    DRIFT_SHIFT,
    Layout,
)
from hpcdual.sampling.state.site_words import (
    CORNERS,
    COUNT_MASK,
    DRESSED_SITE,
    ENTRY_BITS,
    ENTRY_MASK,
    STATE_BITS,
    STATE_MASK,
    link_field,
    outflow,
)

WINDOWS, QUANTITIES = len(RADII), len(Quantity)
# The steepest slope of a plaquette's weight is this integer.
_STEEPEST = 2**14
_REACH = round(2 * RADII[-1])


@dataclass(frozen=True, eq=False)
class Pillars(Bundle):
    extents: np.ndarray  # int64 [axis]: of the lattice's space; 2 for an axis that it lacks
    first: np.ndarray  # int64 [axis]: the block's first pillar
    shape: np.ndarray  # int64 [axis]: the block's pillars
    has_time_zero: int
    slopes: np.ndarray  # int64 [temporal or spatial, state]
    shells: np.ndarray  # uint8 [squared distance]: the smallest window that reaches so far, or WINDOWS
    nearby: np.ndarray  # int64 [axis, pillar, its index or squared distance]: work space
    counts: np.ndarray  # int32 [pillar, shell]
    holdings: np.ndarray  # int64 [pillar, quantity]


def make_pillars(block: Block, slopes: np.ndarray) -> tuple[Pillars, np.ndarray]:
    """Also returns the unit of each quantity."""
    missing = SPACE_AXES + 1 - block.lattice.dimension
    shape = [extent // 2 for extent in block.shape[1:]] + [1] * missing
    slope_units = np.abs(slopes).max(axis=1) / _STEEPEST
    slope_units[slope_units == 0] = 1
    units = np.ones(QUANTITIES)
    units[[Quantity.TEMPORAL_PLAQUETTES, Quantity.SPATIAL_PLAQUETTES]] = slope_units
    units[Quantity.MONOMERS] = 1 / (MESON_PHASES * block.lattice.dimension)
    units[[Quantity.PAIR_DRIFT, Quantity.CROWD_DRIFT]] = 2**DRIFT_SHIFT / CERTAIN
    squares = np.arange(SPACE_AXES * _REACH**2 + 1)
    pillars = Pillars(
        np.array([*block.lattice.shape[1:], *[2] * missing], np.int64),
        np.array([*block.origin[1:], *[0] * missing], np.int64) // 2,
        np.array(shape, np.int64),
        int(block.origin[0] == 0),
        np.rint(slopes / slope_units[:, None]).astype(np.int64),
        np.searchsorted((2 * np.array(RADII)) ** 2, squares).astype(np.uint8),
        np.zeros((SPACE_AXES, _REACH, 2), np.int64),
        np.zeros((math.prod(shape), WINDOWS + 1), np.int32),
        np.zeros((math.prod(shape), QUANTITIES), np.int64),
    )
    return pillars, units


@inline
def _add_dressed_site(layout: Layout, pillars: Pillars, record: int, pillar: int) -> None:
    holdings, flux = pillars.holdings, outflow(layout.records[record, 0])
    holdings[pillar, Quantity.QUARK_FLUX.value] += flux
    holdings[pillar, Quantity.TEMPORAL_HOPS.value] += abs(flux)
    corners = layout.records[record, CORNERS - 1]
    while corners:
        corner = (corners & ENTRY_MASK) >> STATE_BITS
        spatial = np.int64(corner >> 2 >= layout.dimension - 1)
        # A plaquette counts at its lowest corner.
        slope = pillars.slopes[spatial, corners & STATE_MASK] * (corner & 3 == 0)
        holdings[pillar, Quantity.TEMPORAL_PLAQUETTES.value + spatial] += slope
        corners >>= ENTRY_BITS


@routine
def _fill_pillars(layout: Layout, pillars: Pillars) -> None:
    holdings, count = pillars.holdings, len(pillars.holdings)
    for start in range(0, layout.cells, WIDTH):
        dimers = zeros()
        for row in range(1 << layout.dimension):
            dimers += link_field(load(layout.cores, row * layout.pitch + start), 0) & COUNT_MASK
        store(layout.vectors, 0, dimers)
        for cell in range(start, min(start + WIDTH, layout.cells)):
            # Time is the slowest index of the cells.
            pillar = cell % count
            layout.vectors[WIDTH + cell - start] = pillar
            holdings[pillar, Quantity.SITES.value] += 1 << layout.dimension
            holdings[pillar, Quantity.TEMPORAL_HOPS.value] += 2 * layout.vectors[cell - start]
            holdings[pillar, Quantity.MONOMERS.value] += layout.meson_sums[CELL_MONOMERS_MET, cell]
            holdings[pillar, Quantity.PAIR_DRIFT.value] += layout.meson_sums[CELL_PAIR_DRIFT, cell]
            holdings[pillar, Quantity.CROWD_DRIFT.value] += layout.meson_sums[CELL_CROWD_DRIFT, cell]
        for row in range(1 << layout.dimension):
            dressed = bitmask((load(layout.cores, row * layout.pitch + start) & DRESSED_SITE) != 0)
            while dressed:
                lane = lowest_bit(dressed)
                dressed &= dressed - 1
                record = (start + lane) << layout.dimension | row
                _add_dressed_site(layout, pillars, record, layout.vectors[WIDTH + lane])


@inline
def _list_nearby(pillars: Pillars, axis: int, centre: int, flat: bool) -> int:
    """List the block's pillars that lie within reach of a centre along one axis, and return their number.

    The hypercubes of the meson moves shift between the sites 2c, 2c + 1 and 2c + 1, 2c + 2. So the centre of
    pillar c is taken at 2c + 1.
    """
    circle, count = 2 * pillars.extents[axis], 0
    lowest = -((_REACH + 2 - centre) // 4)
    for step in range(min(_REACH // 2 + 1, circle // 4)):
        pillar = (lowest + step) % (circle // 4)
        distance = abs(4 * pillar + 2 - centre)
        distance = 0 if flat else min(distance, circle - distance)
        if 0 <= pillar - pillars.first[axis] < pillars.shape[axis] and distance <= _REACH:
            pillars.nearby[axis, count, 0] = pillar - pillars.first[axis]
            pillars.nearby[axis, count, 1] = distance * distance
            count += 1
    return count


@routine
def _place_centre(pillars: Pillars, dimension: int, centre: np.ndarray) -> None:
    """Count a negative cluster in the shells of all pillars near it, and in the pillar that has it."""
    nearby, shape, home = pillars.nearby, pillars.shape, 0
    first = _list_nearby(pillars, 0, centre[0], False)
    second = _list_nearby(pillars, 1, centre[1], dimension < 3) if first else 0
    third = _list_nearby(pillars, 2, centre[2], dimension < 4) if second else 0
    for i in range(first):
        for j in range(second):
            line = (nearby[0, i, 0] * shape[1] + nearby[1, j, 0]) * shape[2]
            square = nearby[0, i, 1] + nearby[1, j, 1]
            for k in range(third):
                shell = pillars.shells[np.uint64(square + nearby[2, k, 1])]
                pillars.counts[np.uint64(line + nearby[2, k, 0]), shell] += 1
    for axis in range(SPACE_AXES):
        place = centre[axis] // 4 - pillars.first[axis]
        if not 0 <= place < shape[axis]:
            return
        home = home * shape[axis] + place
    pillars.holdings[home, Quantity.NEGATIVE.value] += pillars.has_time_zero


@kernel
def sum_windows(
    layout: Layout, pillars: Pillars, centres: np.ndarray, totals: np.ndarray, sums: np.ndarray
) -> None:
    """Add the block's share to `totals` [quantity] and to the flat `sums` [window, k − 1, quantity]."""
    holdings = pillars.holdings
    holdings.fill(0)
    pillars.counts.fill(0)
    _fill_pillars(layout, pillars)
    for index in range(len(centres)):
        _place_centre(pillars, layout.dimension, centres[index])
    for pillar in range(len(holdings)):
        for quantity in range(QUANTITIES):
            totals[quantity] += holdings[pillar, quantity]
        within = 0
        for window in range(WINDOWS):
            within += pillars.counts[pillar, window]
            binomial = 1
            for term in range(min(within, TERMS)):
                binomial = binomial * (within - term) // (term + 1)
                for quantity in range(QUANTITIES):
                    sums[(window * TERMS + term) * QUANTITIES + quantity] += (
                        binomial * holdings[pillar, quantity]
                    )
