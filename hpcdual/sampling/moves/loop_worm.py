"""The loop worm: it reroutes baryon lines, and so winds them, or the holes between them, round the lattice.

Count N dimers on a link as a baryon each way. Sites that hold only a baryon or such a link then have one
*arrow* out and one in, which weighs γ^N e^(±Nμ) in time and 1 in space. Arrows between two such sites may
move. The worm takes one off. The site that has lost its arrow in draws a new one from a heat bath, and the
neighbour that gives it loses its old arrow out, until that neighbour is the first site.

For odd N the sign is that of a term of a determinant: each step is a transposition, and an arrow has the
factor η forward and −η backward.

At a fixed μ every worm is accepted. Under multicanonical weights each sector has its own μ, at which worms
close soonest, and a worm that changes the sector is judged by Metropolis and Hastings.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from hpcdual.jit import inline, kernel, routine
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.streams import derive, pick, uniform
from hpcdual.sampling.state.geometry import (
    Geometry,
    fetch,
    field_along,
    leg_of,
    neighbour,
    opposite,
    place,
    put,
)
from hpcdual.sampling.state.layout import Layout
from hpcdual.sampling.state.site_words import (
    CORNERS,
    DRESSED_SITE,
    LEDGER_SHIFT,
    QUARKS_SHIFT,
    WORDS,
    bars,
    finish_site,
    leg_code,
    set_link,
)
from hpcdual.theory import Couplings, Theory

_FIXED = -1
# Rows of `arrows`: the heading of each site's arrow out, as the worms leave it and as the lattice has it.
_MOVED, _STORED = range(2)
# Columns of the journal.
_HEAD, _GIVER, _OLD, _NEW = range(4)
_ARROWS_PER_WORM = 8
# A longer worm is taken back, as its reverse would be.
_MOST_STEPS_PER_SITE = 4
# Beyond this Nμ, no arrow would be drawn beside a temporal one in any run.
_HIGHEST_POTENTIAL = 300.0


@dataclass(frozen=True, eq=False)
class LoopWorm(Bundle):
    colors: int
    time_extent: int
    temporal_weight: float  # γ^N
    # By sector B + V_s; at a fixed μ, one entry serves all.
    potentials: np.ndarray  # float64: Nμ
    log_weights: np.ndarray  # float64: ln g
    geometry: Geometry
    arrows: np.ndarray  # int8 [row, site]
    starts: np.ndarray  # int32: the sites whose arrow may move
    weights: np.ndarray  # float64 [before or after the worm, heading]
    journal: np.ndarray  # int32 [step, column]
    sites: np.ndarray  # int64 [2, word]


def make_loop_worm(theory: Theory, couplings: Couplings, geometry: Geometry, sectors: int = 1) -> LoopWorm:
    colors, volume = theory.group.colors, theory.lattice.volume
    return LoopWorm(
        colors,
        theory.lattice.shape[0],
        float(couplings.gamma) ** colors,
        np.full(sectors, np.clip(colors * couplings.mu_q, -_HIGHEST_POTENTIAL, _HIGHEST_POTENTIAL), float),
        np.zeros(sectors),
        geometry,
        np.zeros((2, volume), np.int8),
        np.zeros(volume, np.int32),
        np.ones((2, 2 * geometry.dimension)),
        np.zeros((_MOST_STEPS_PER_SITE * volume, 4), np.int32),
        np.zeros((2, WORDS), np.int64),
    )


@inline
def _heading_out(layout: Layout, worm: LoopWorm, site: int) -> int:
    fetch(layout, site, worm.sites, 0)
    dressed = layout.cores[place(layout, site)] & DRESSED_SITE
    for heading in range(0 if worm.sites[0, CORNERS] else 2 * worm.geometry.dimension):
        if dressed:
            hops = bars(leg_code(worm.sites, 0, leg_of(worm.geometry, heading)))
        else:
            hops = field_along(layout, worm.geometry, site, heading)
        if hops == worm.colors:
            return heading
    return _FIXED


@routine
def _find_arrows(layout: Layout, worm: LoopWorm) -> int:
    """List the arrows that may move, and return their number."""
    moved, stored, count = worm.arrows[_MOVED], worm.arrows[_STORED], 0
    for site in range(len(stored)):
        stored[site] = _heading_out(layout, worm, site)
    for site in range(len(stored)):
        free = stored[site] != _FIXED and stored[neighbour(worm.geometry, site, stored[site])] != _FIXED
        moved[site], worm.starts[count] = stored[site] if free else _FIXED, site
        count += free
    return count


@inline
def _is_negative(geometry: Geometry, site: int, heading: int) -> int:
    """The factor ±η of an arrow, as a bit. The low bits of a site's number are its coordinates' parities."""
    negative = int(heading >= geometry.dimension)
    for direction in range(leg_of(geometry, heading) >> 1):
        negative ^= site >> direction & 1
    return negative


@inline
def _set_weights(worm: LoopWorm, side: int, sector: int) -> None:
    fugacity = math.exp(worm.potentials[sector])
    worm.weights[side, 0] = worm.temporal_weight * fugacity
    worm.weights[side, worm.geometry.dimension] = worm.temporal_weight / fugacity


@inline
def _can_give(worm: LoopWorm, head: int, heading: int) -> bool:
    return worm.arrows[_MOVED, neighbour(worm.geometry, head, opposite(worm.geometry, heading))] != _FIXED


@inline
def _weight_into(worm: LoopWorm, side: int, head: int) -> float:
    total = 0.0
    for heading in range(2 * worm.geometry.dimension):
        total += worm.weights[side, heading] * _can_give(worm, head, heading)
    return total


@inline
def _draw_arrow(worm: LoopWorm, head: int, chance: float) -> int:
    """The heading of a new arrow into `head`."""
    left, drawn = chance * _weight_into(worm, 0, head), 0
    for heading in range(2 * worm.geometry.dimension):
        if left >= 0.0 and _can_give(worm, head, heading):
            drawn, left = heading, left - worm.weights[0, heading]
    return drawn


@inline
def _time_step(geometry: Geometry, heading: int) -> int:
    return (heading == 0) - (heading == geometry.dimension)


@inline
def _log_acceptance(worm: LoopWorm, steps: int, before: int, after: int) -> float:
    """The reverse worm draws the old arrows into the same heads, at the μ of the sector `after`."""
    log_ratio = worm.log_weights[after] - worm.log_weights[before]
    _set_weights(worm, 1, after)
    for step in range(steps):
        entry = worm.journal[step]
        log_ratio += worm.potentials[after] * _time_step(worm.geometry, entry[_OLD])
        log_ratio -= worm.potentials[before] * _time_step(worm.geometry, entry[_NEW])
        log_ratio += math.log(_weight_into(worm, 0, entry[_HEAD]) / _weight_into(worm, 1, entry[_HEAD]))
    return log_ratio


@routine
def _run_worm(worm: LoopWorm, tail: int, sector: int, key: int) -> tuple[int, int]:
    """Returns the new sector, and whether the sign has changed, were N odd."""
    geometry, moved = worm.geometry, worm.arrows[_MOVED]
    head, steps, flipped, time_steps, closed = neighbour(geometry, tail, moved[tail]), 0, 1, 0, False
    while not closed and steps < len(worm.journal):
        new = _draw_arrow(worm, head, uniform(key, steps + 2))
        giver = neighbour(geometry, head, opposite(geometry, new))
        old, moved[giver], entry = np.int64(moved[giver]), new, worm.journal[steps]
        entry[_HEAD], entry[_GIVER], entry[_OLD], entry[_NEW] = head, giver, old, new
        flipped ^= 1 ^ _is_negative(geometry, giver, old) ^ _is_negative(geometry, giver, new)
        time_steps += _time_step(geometry, new) - _time_step(geometry, old)
        head, steps, closed = neighbour(geometry, giver, old), steps + 1, giver == tail
    if closed:
        after = sector + time_steps // worm.time_extent if len(worm.potentials) > 1 else sector
        if after == sector:
            return sector, flipped
        if math.log(uniform(key, 1)) < _log_acceptance(worm, steps, sector, after):
            _set_weights(worm, 0, after)
            return after, flipped
    for step in range(steps - 1, -1, -1):
        moved[worm.journal[step, _GIVER]] = worm.journal[step, _OLD]
    return sector, 0


@routine
def _store_link(layout: Layout, worm: LoopWorm, near: int, heading: int) -> None:
    geometry, moved, sites = worm.geometry, worm.arrows[_MOVED], worm.sites
    far = neighbour(geometry, near, heading)
    arrows = int(moved[near] == heading) | int(moved[far] == opposite(geometry, heading)) << QUARKS_SHIFT
    fetch(layout, near, sites, 0)
    fetch(layout, far, sites, 1)
    set_link(sites, 0, 1, leg_of(geometry, heading), worm.colors * arrows, False)
    for end in range(2):
        finish_site(sites, end, 0)
        put(layout, far if end else near, sites, end)


@kernel
def run_loop_worms(layout: Layout, worm: LoopWorm, sector: int, key: int) -> int:
    """Run worms in proportion to the arrows that may move, and return the new sector."""
    count, flipped = _find_arrows(layout, worm), 0
    _set_weights(worm, 0, sector)
    for number in range(-(-count // _ARROWS_PER_WORM)):
        own_key = derive(key, number)
        sector, flip = _run_worm(worm, np.int64(worm.starts[pick(own_key, 0, count)]), sector, own_key)
        flipped ^= flip
    for index in range(count):
        site = np.int64(worm.starts[index])
        if worm.arrows[_MOVED, site] != worm.arrows[_STORED, site]:
            for row in (_STORED, _MOVED):
                _store_link(layout, worm, site, np.int64(worm.arrows[row, site]))
    layout.cores[0, 0] ^= (flipped & worm.colors) << LEDGER_SHIFT
    return sector


def compile_loop_worms(layout: Layout, worm: LoopWorm) -> None:
    """Load or compile the kernel, with worms that may make no step."""
    run_loop_worms(layout, replace(worm, journal=worm.journal[:0]), 0, 0)
