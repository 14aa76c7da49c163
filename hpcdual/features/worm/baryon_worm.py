"""The baryonic worm: it grows a baryon round time, and pushes the dimers aside as it goes.

The line moves of the sweep wait until no dimer leaves a line, which is exponentially rare in N_t. This worm
takes the sites of a line two by two, and moves dimers onto the link between them, by `detours`, until it
has N. A line of such links weighs as much as a baryon, but for the fugacity. To remove a baryon, it goes the
other way and takes dimers off each link until it stops, with a chance s. The whole is accepted with the
Rosenbluth ratio

    Π_links s(first state) Π_dimers [ w(k + 1)/w(k) ] (1 − s(after)) (Σ detours onto) / (Σ detours off)

or its inverse. It acts on lines whose sites have no monomer, no plaquette and no other flux.
"""

import math
from dataclasses import dataclass

import numpy as np

from hpcdual.features.worm.detours import BLOCKED, LONGEST, Detours, draw_detour, make_detours, take_detour
from hpcdual.features.worm.exits import ACTIVE, PASSIVE, plain_exits
from hpcdual.jit import inline, kernel, routine
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.streams import derive, pick, uniform
from hpcdual.sampling.state.geometry import Geometry, fetch, field_along, neighbour, put
from hpcdual.sampling.state.layout import Layout
from hpcdual.sampling.state.site_words import (
    CODE_BITS,
    CORE,
    CORNERS,
    LEDGER_SHIFT,
    LEGS,
    QUARKS_SHIFT,
    WORDS,
    far_end,
    finish_site,
    leg_code,
    monomers,
    outflow,
    set_link,
)
from hpcdual.theory import Couplings, Theory

# A line holds an antibaryon, only dimers or a baryon: its *kind* is 0, 1 or 2. Any other is left alone.
_EMPTY, _OTHER = 1, 3
# Columns of the journal: a detour's headings, then these.
_START, _SIDE = LONGEST, LONGEST + 1
# Counters of an attempt's random numbers.
_CHARGE, _INSERT, _LINE, _FIRST_SITE, _ACCEPT, _DETOURS = range(6)
# The usual sum of the detours onto a link, for each dimer that it lacks. It only sets s.
_USUAL_SUM = 0.1


@dataclass(frozen=True, eq=False)
class BaryonWorm(Bundle):
    colors: int
    usual_sum: float
    baryon_share: float  # of the attempts; the others are for antibaryons
    geometry: Geometry
    detours: Detours
    log_weights: np.ndarray  # [B + number of lines]
    lines: np.ndarray  # int64 [line]: its site at time 0
    kinds: np.ndarray  # int64 [kind, index]: the lines of each kind
    counts: np.ndarray  # int64 [kind]
    line: np.ndarray  # int64 [time]: the sites of the line at hand
    journal: np.ndarray  # int64 [detour, column]
    sites: np.ndarray  # int64 [2, word]


def make_baryon_worm(theory: Theory, couplings: Couplings, geometry: Geometry) -> BaryonWorm:
    colors, extent = theory.group.colors, theory.lattice.shape[0]
    lines, potential = np.flatnonzero(geometry.slices[:, 0] == 0), colors * extent * float(couplings.mu_q)
    return BaryonWorm(
        colors,
        _USUAL_SUM * couplings.gamma**4,
        0.5 + 0.45 * math.tanh(potential),
        geometry,
        make_detours(geometry, plain_exits(colors, couplings.gamma)),
        potential * np.arange(-len(lines), len(lines) + 1),
        lines,
        np.zeros((_OTHER + 1, len(lines)), np.int64),
        np.zeros(_OTHER + 1, np.int64),
        np.zeros(extent, np.int64),
        np.zeros((colors * extent // 2, LONGEST + 2), np.int64),
        np.zeros((2, WORDS), np.int64),
    )


@inline
def _baryon_code(colors: int, kind: int) -> int:
    return colors if kind > _EMPTY else colors << QUARKS_SHIFT


@inline
def _file_line(worm: BaryonWorm, kind: int, first: int) -> None:
    worm.kinds[kind, worm.counts[kind]] = first
    worm.counts[kind] += 1


@inline
def _sort_lines(layout: Layout, worm: BaryonWorm) -> int:
    """List the lines by kind. Returns the baryon number."""
    sites, quarks = worm.sites, 0
    for kind in range(len(worm.counts)):
        worm.counts[kind] = 0
    for first in worm.lines:
        fetch(layout, first, sites, 0)
        flux = outflow(leg_code(sites, 0, 0))
        kind, site = _EMPTY + (flux > 0) - (flux < 0), first
        code = _baryon_code(worm.colors, kind) * (kind != _EMPTY)
        for _ in range(len(worm.line)):
            fetch(layout, site, sites, 0)
            others = sites[0, LEGS + 1] | sites[0, CORNERS] | monomers(sites[0, CORE])
            if others or sites[0, LEGS] != code | far_end(code) << CODE_BITS:
                kind = _OTHER
            site = neighbour(worm.geometry, site, 0)
        _file_line(worm, kind, first)
        quarks += flux
    return quarks // worm.colors


@routine
def _fill_line(layout: Layout, worm: BaryonWorm, kind: int) -> None:
    """Swap between a baryon and N dimers on every other link. A closed loop of odd flux has the sign −1."""
    sites, line, colors = worm.sites, worm.line, worm.colors
    for time in range(len(line)):
        near, far = line[time], neighbour(worm.geometry, line[time], 0)
        fetch(layout, near, sites, 0)
        fetch(layout, far, sites, 1)
        dimers = (colors | colors << QUARKS_SHIFT) * (1 - (time & 1))
        set_link(sites, 0, 1, 0, dimers if kind == _EMPTY else _baryon_code(colors, kind), False)
        sites[0, CORE] ^= (colors & (time == 0)) << LEDGER_SHIFT
        for end in range(2):
            finish_site(sites, end, 0)
            put(layout, far if end else near, sites, end)


@inline
def _block(worm: BaryonWorm, time: int, mark: int) -> None:
    worm.detours.marks[worm.line[time]] = worm.detours.marks[worm.line[time + 1]] = mark


@routine
def _look_off(layout: Layout, worm: BaryonWorm, lower: int, key: int) -> tuple[float, float]:
    """Draw a detour off the link above `lower`. Returns s, and the sum with the link's own exit."""
    dimers = field_along(layout, worm.geometry, lower, 0)
    total = dimers * draw_detour(layout, worm.geometry, worm.detours, lower, ACTIVE, key) if dimers else 0.0
    usual = worm.usual_sum * (worm.colors + 1 - dimers)
    return usual / (usual + total), total


@routine
def _look_onto(layout: Layout, worm: BaryonWorm, lower: int, key: int) -> float:
    """Draw a detour onto the link above `lower`. Returns the sum with the link's own exit."""
    exit = worm.detours.exits[ACTIVE, 0, field_along(layout, worm.geometry, lower, 0)]
    upper = neighbour(worm.geometry, lower, 0)
    return exit * draw_detour(layout, worm.geometry, worm.detours, upper, PASSIVE, key)


@routine
def _take(layout: Layout, worm: BaryonWorm, made: int, start: int, side: int) -> None:
    entry = worm.journal[made]
    for step in range(LONGEST):
        entry[step] = worm.detours.drawn[step]
    entry[_START], entry[_SIDE] = start, side
    take_detour(layout, worm.geometry, start, side, entry, 1)


@inline
def _clear_line(layout: Layout, worm: BaryonWorm, key: int) -> tuple[float, int]:
    """Returns ln of the Rosenbluth ratio, −∞ at a dead end, and the number of detours made."""
    log_ratio, made = 0.0, 0
    for time in range(0, len(worm.line), 2):
        _block(worm, time, BLOCKED)
        lower = worm.line[time]
        ratio = _look_off(layout, worm, lower, 0)[0]
        for _ in range(field_along(layout, worm.geometry, lower, 0), worm.colors):
            onto = _look_onto(layout, worm, lower, derive(key, made))
            if onto == 0.0:
                return -math.inf, made
            _take(layout, worm, made, worm.line[time + 1], PASSIVE)
            made += 1
            stop, off = _look_off(layout, worm, lower, 0)
            ratio *= (1 - stop) * onto / off
        log_ratio += math.log(ratio)
    return log_ratio, made


@inline
def _release_line(layout: Layout, worm: BaryonWorm, key: int) -> tuple[float, int]:
    """The reverse of `_clear_line`, which returns the same."""
    log_ratio, made, draws = 0.0, 0, 0
    for time in range(0, len(worm.line), 2):
        _block(worm, time, BLOCKED)
    for time in range(len(worm.line) - 2, -1, -2):
        lower, ratio = worm.line[time], 1.0
        while True:
            stop, off = _look_off(layout, worm, lower, derive(key, draws))
            draws += 2
            if uniform(key, draws - 1) < stop:
                break
            _take(layout, worm, made, lower, ACTIVE)
            made += 1
            ratio *= (1 - stop) * _look_onto(layout, worm, lower, 0) / off
        log_ratio += math.log(ratio * stop)
        _block(worm, time, 0)
    return log_ratio, made


@inline
def _try_line(layout: Layout, worm: BaryonWorm, old: int, new: int, log_factor: float, key: int) -> bool:
    """Try to change the kind of the line at hand."""
    if old == _EMPTY:
        log_ratio, made = _clear_line(layout, worm, derive(key, _DETOURS))
        log_factor += log_ratio
    else:
        _fill_line(layout, worm, _EMPTY)
        log_ratio, made = _release_line(layout, worm, derive(key, _DETOURS))
        log_factor -= log_ratio
    for time in range(0, len(worm.line), 2):
        _block(worm, time, 0)
    accepted = uniform(key, _ACCEPT) < math.exp(min(log_factor, 0.0))
    for index in range(-1 if accepted else made - 1, -1, -1):
        entry = worm.journal[index]
        take_detour(layout, worm.geometry, entry[_START], entry[_SIDE], entry, -1)
    if (new if accepted else old) != _EMPTY:
        _fill_line(layout, worm, new if accepted else old)
    return accepted


@kernel
def run_baryon_worms(layout: Layout, worm: BaryonWorm, attempts: int, key: int) -> int:
    """Make `attempts` attempts to add or remove a baryon or an antibaryon. Returns how many succeed."""
    level, successes = _sort_lines(layout, worm) + len(worm.lines), 0
    for attempt in range(attempts):
        own_key = derive(key, attempt)
        charged = _EMPTY + (1 if uniform(own_key, _CHARGE) < worm.baryon_share else -1)
        old, new = (_EMPTY, charged) if uniform(own_key, _INSERT) < 0.5 else (charged, _EMPTY)
        if worm.counts[old] == 0:
            continue
        index = pick(own_key, _LINE, worm.counts[old])
        site = first = worm.kinds[old, index]
        start = pick(own_key, _FIRST_SITE, len(worm.line))
        for time in range(len(worm.line)):
            worm.line[time - start], site = site, neighbour(worm.geometry, site, 0)
        log_factor = worm.log_weights[level + new - old] - worm.log_weights[level]
        log_factor += math.log(worm.counts[old] / (worm.counts[new] + 1))
        if _try_line(layout, worm, old, new, log_factor, own_key):
            worm.counts[old] -= 1
            worm.kinds[old, index] = worm.kinds[old, worm.counts[old]]
            _file_line(worm, new, first)
            level, successes = level + new - old, successes + 1
    return successes
