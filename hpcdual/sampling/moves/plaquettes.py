"""Moves on plaquettes: they excite and remove gauge corrections, and bend, make and remove baryon loops.

A vector pass picks the few plaquettes that are to be tried. An isolated one gets a heat bath from a table.
Any other gets the general move: Metropolis on the ratio of ring sums, and then a heat bath of its links.
"""

import math

import numpy as np

from hpcdual.jit import inline, routine
from hpcdual.sampling.moves.machine import Machine, count_attempt
from hpcdual.sampling.moves.paths import put_path, settle_path, trial_is_allowed
from hpcdual.sampling.moves.plaquette_views import (
    fetch_plaquette,
    note_picks,
    path_corner,
    screen,
    surroundings,
)
from hpcdual.sampling.moves.ring import (
    BAR_ROOM,
    FLUX,
    LEG,
    PRESENT,
    TRIAL,
    Ring,
    copy_sites,
    flux_fits,
    try_ring,
)
from hpcdual.sampling.moves.verdict import Verdict, is_appointed
from hpcdual.sampling.simd.lanes import WIDTH, bitmask, gather, load, store, total, where
from hpcdual.sampling.simd.streams import CERTAIN, derive, passes, random_lanes, uniform
from hpcdual.sampling.state import columns
from hpcdual.sampling.state.layout import PICK_CELLS, Layout, unsigned
from hpcdual.sampling.state.site_words import (
    CORE,
    CORNERS,
    LEDGER_SHIFT,
    corner_state,
    finish_site,
    is_full,
    leg_code,
    set_corner,
    set_link,
    site_order,
)
from hpcdual.sampling.weights.isolated import CODES, NEGATIVE, STATE, TABLE_ORDER, USED
from hpcdual.sampling.weights.tables import Tables

# Counters of a plaquette's random numbers. A verdict takes the one after each move, and shifts the rest.
_PROPOSAL, _RING, _HEAT_BATH = range(3)


@inline
def present_state(ring: Ring, plane: int) -> int:
    return corner_state(ring.sites[PRESENT, 0, CORNERS], path_corner(plane, 0))


@inline
def order_left(tables: Tables, ring: Ring, state: int) -> int:
    """The highest order that the plaquette's state may have."""
    used = 0
    for site in range(4):
        used = max(used, site_order(ring.sites[PRESENT, site, CORE]))
    return tables.weights.order - used + tables.weights.state_orders[state]


@inline
def set_state(tables: Tables, sites: np.ndarray, plane: int, old: int, new: int) -> None:
    change = tables.weights.state_orders[new] - tables.weights.state_orders[old]
    for site in range(4):
        set_corner(sites, site, path_corner(plane, site), new, change)


@inline
def _lacks_a_corner(ring: Ring, verdict: Verdict, state: int) -> bool:
    """Whether an empty plaquette has a site with no room for its corner."""
    full = False
    for site in range(4 if is_appointed(verdict) and state == 0 else 0):
        full |= is_full(ring.sites[PRESENT, site, CORNERS])
    return full


@inline
def propose_plaquette(
    machine: Machine, tables: Tables, offset: int, plane: int, kind: int, level: int, chance: float
) -> tuple[int, float]:
    """Set up the trial that `chance` selects. Returns its flux shift and ln of its factor, −∞ for none."""
    ring, verdict, orders = machine.ring, machine.verdict, tables.weights.state_orders
    proposals, state, number = tables.proposals, present_state(ring, plane), 0
    while chance >= proposals.cumulative[kind, level, state, number]:
        number += 1
    target = np.int64(proposals.target[kind, level, state, number])
    shift = np.int64(proposals.shift[kind, level, state, number])
    if target < 0 or orders[target] > order_left(tables, ring, state):
        return 0, -math.inf
    if not flux_fits(ring, 4, shift):
        return 0, -math.inf
    copy_sites(ring, PRESENT, TRIAL, 4)
    if target == state and shift == 0:
        return 0, math.inf
    set_state(tables, ring.sites[TRIAL], plane, state, target)
    judged = is_appointed(verdict) and orders[target] > orders[state]
    if judged and (
        _lacks_a_corner(ring, verdict, state)
        or not trial_is_allowed(machine.layout, ring, verdict, offset, 4)
    ):
        return 0, -math.inf
    return int(shift), proposals.log_factor[kind, level, state, number]


@inline
def _term_is_negative(tables: Tables, ring: Ring, state: int, first: int, end: int) -> bool:
    """The sign of the present term, which is one of the entries from `first` to `end`."""
    sites, table = ring.sites[PRESENT], tables.isolated.table
    for entry in range(first, end):
        term = tables.isolated.listed[entry]
        same = table[term, STATE] == state
        for link in range(4):
            same &= table[term, CODES + link] == leg_code(sites, link, ring.path[link, LEG])
        if same:
            return table[term, NEGATIVE] != 0
    return False


@inline
def draw_isolated(tables: Tables, ring: Ring, verdict: Verdict, plane: int, kind: int, chance: float) -> bool:
    """Draw an isolated plaquette's term, the dressed ones for small `chance`. Bare stays as it is.

    The plaquette is a bubble of its own, which any truncation allows.
    """
    terms, sites, state = tables.isolated, ring.sites[PRESENT], present_state(ring, plane)
    if tables.weights.state_orders[state] > TABLE_ORDER or _lacks_a_corner(ring, verdict, state):
        return False
    room = 0
    for site in range(4):
        room = room * (tables.weights.colors + 1) + ring.path[site, BAR_ROOM]
    entry, bare_end = terms.bounds[room, 0], terms.bounds[room, 1]
    end = terms.bounds[room, 2 + min(order_left(tables, ring, state), TABLE_ORDER)]
    drawn = (1.0 - chance) * terms.cumulative[kind, end - 1]
    bare = state == 0 and ring.path[0, FLUX] == 0
    if drawn > terms.cumulative[kind, bare_end - 1]:
        entry = bare_end
    elif bare:
        return False
    while terms.cumulative[kind, unsigned(entry)] < drawn:
        entry += 1

    term = terms.table[terms.listed[entry]]
    flipped = term[NEGATIVE] != 0
    if terms.any_negative and not bare:
        flipped ^= _term_is_negative(tables, ring, state, bare_end, end)
    sites[0, CORE] ^= flipped << LEDGER_SHIFT
    set_state(tables, sites, plane, state, np.int64(term[STATE]))
    for link in range(4):
        set_link(sites, link, (link + 1) & 3, ring.path[link, LEG], term[CODES + link], term[STATE] != 0)
    for site in range(4):
        finish_site(sites, site, ring.path[site, BAR_ROOM] - term[USED + site])
    return True


@inline
def pick_plaquettes(layout: Layout, tables: Tables, row: int, start: int, mu: int, nu: int, key: int) -> int:
    """A bit for each of 16 plaquettes that is to be tried. Their thresholds go to `layout.vectors`."""
    thresholds = tables.proposals.thresholds[min(mu, 1)]
    dressed_index = len(thresholds) - 1
    level_index = dressed_index - 1 - tables.weights.colors
    bare, dressed, index, level = screen(layout, tables.weights, row, start, mu, nu)
    threshold = gather(thresholds, where(bare, index, where(dressed, dressed_index, level_index + level)))
    store(layout.vectors, 0, threshold)
    return bitmask(passes(random_lanes(key, load(layout.positions, start)), threshold))


@inline
def _move_plaquette(machine: Machine, offset: int, plane: int, kind: int, rate: float, key: int) -> None:
    """Try the plaquette in the ring, which was picked with probability `rate`."""
    layout, tables, ring, verdict = machine.layout, machine.tables, machine.ring, machine.verdict
    isolated, level = surroundings(tables.pieces, ring, plane, tables.weights.colors)

    chance = rate * uniform(key, _PROPOSAL)
    shift, log_factor = propose_plaquette(machine, tables, offset, plane, kind, level, chance)
    if log_factor > -math.inf:
        moved = try_ring(tables.pieces, tables.weights, ring, 4, shift, log_factor, derive(key, _RING))
        count_attempt(machine, columns.GENERAL, moved)
        if moved:
            settle_path(layout, ring, verdict, offset, 4, uniform(key, _RING + 1))

    if isolated:
        counter = _HEAT_BATH + is_appointed(verdict)
        drawn = draw_isolated(tables, ring, verdict, plane, kind, rate * uniform(key, counter))
        count_attempt(machine, columns.ISOLATED_MOVE, drawn)
        if drawn and tables.isolated.any_negative:
            settle_path(layout, ring, verdict, offset, 4, uniform(key, counter + 1))
        elif drawn:  # Nothing cancels, before or after.
            put_path(layout, ring, offset, 4)


@routine
def update_plaquette_row(
    machine: Machine, offset: int, plane: int, mu: int, nu: int, row: int, pick_key: int, move_key: int
) -> None:
    """Visit the plaquettes of one plane whose lowest corners stand in `row`. They share no site."""
    layout = machine.layout
    for first in range(0, layout.cells, PICK_CELLS):
        count = 0
        for start in range(first, min(first + PICK_CELLS, layout.cells), WIDTH):
            picked = pick_plaquettes(layout, machine.tables, row, start, mu, nu, pick_key)
            count = note_picks(layout, offset, row, start, mu, nu, picked, count)
        for pick in range(count):
            cell, rate = np.int64(layout.picks[pick, 0]), layout.picks[pick, 1] / CERTAIN
            fetch_plaquette(layout, machine.ring, offset, row, cell, mu, nu)
            _move_plaquette(
                machine, offset, plane, min(mu, 1), rate, derive(move_key, layout.positions[cell])
            )


@inline
def update_plaquettes(machine: Machine, offset: int, plane: int, mu: int, nu: int, key: int) -> None:
    """Visit the plaquettes of one plane inside the hypercubes at `offset`."""
    for row in range(1 << machine.layout.dimension):
        if not (row ^ offset) & (1 << mu | 1 << nu):
            pick_key, move_key = derive(key, 2 * row), derive(key, 2 * row + 1)
            update_plaquette_row(machine, offset, plane, mu, nu, row, pick_key, move_key)


@routine
def measure_insertions(
    layout: Layout, tables: Tables, ring: Ring, offset: int, plane: int, mu: int, nu: int, sums: np.ndarray
) -> None:
    """Count isolated excitations in two ways: as they are, and as the bare plaquettes expect them."""
    kind = min(mu, 1)
    insertions, inserted = tables.isolated.insertions[kind], 0
    for row in range(1 << layout.dimension):
        if (row ^ offset) & (1 << mu | 1 << nu):
            continue
        for first in range(0, layout.cells, PICK_CELLS):
            count = 0
            for start in range(first, min(first + PICK_CELLS, layout.cells), WIDTH):
                bare, dressed, index, _ = screen(layout, tables.weights, row, start, mu, nu)
                inserted += total(gather(insertions, where(bare, index, 0)))
                count = note_picks(layout, offset, row, start, mu, nu, bitmask(dressed), count)
            for pick in range(count):
                fetch_plaquette(layout, ring, offset, row, np.int64(layout.picks[pick, 0]), mu, nu)
                state = present_state(ring, plane)
                isolated, _ = surroundings(tables.pieces, ring, plane, tables.weights.colors)
                counted = isolated and tables.weights.state_orders[state] <= TABLE_ORDER
                sums[columns.STATES + columns.PER_STATE * state + columns.ISOLATED + kind] += counted
    sums[columns.INSERTION + kind] += inserted
