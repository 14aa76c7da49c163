"""Moves on plaquettes: they excite and remove gauge corrections, and bend, make and remove baryon loops.

A vector pass picks the few plaquettes that are to be tried. An isolated one gets a heat bath over its motifs.
Any other gets the general move: Metropolis on the ratio of ring sums, and then a heat bath of its links.
"""

import math

import numpy as np

from hpcdual.jit import inline, routine
from hpcdual.sampling.moves.plaquette_views import (
    fetch_plaquette,
    glance,
    note_picks,
    path_corner,
    path_row,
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
from hpcdual.sampling.simd.lanes import WIDTH, bitmask, gather, load, store, total, where
from hpcdual.sampling.simd.streams import CERTAIN, derive, passes, random_lanes, uniform
from hpcdual.sampling.state import columns
from hpcdual.sampling.state.layout import PICK_CELLS, Layout, put_site
from hpcdual.sampling.state.site_words import (
    CORE,
    CORNERS,
    LEDGER_SHIFT,
    corner_state,
    finish_site,
    leg_code,
    set_corner,
    set_link,
    site_order,
)
from hpcdual.sampling.weights.isolated import CODES, MOTIF_ORDER, NEGATIVE, STATE, USED
from hpcdual.sampling.weights.tables import Tables

# Counters of a plaquette's random numbers.
_PROPOSAL, _RING, _MOTIF = range(3)


@inline
def count_attempt(attempts: np.ndarray, move: int, accepted: bool) -> None:
    attempts[move, columns.TRIED] += 1
    attempts[move, columns.ACCEPTED] += accepted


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
def propose_plaquette(
    tables: Tables, ring: Ring, plane: int, kind: int, level: int, chance: float
) -> tuple[int, float]:
    """Set up the trial that `chance` selects. Returns its flux shift and ln of its factor, −∞ for none."""
    proposals, state, number = tables.proposals, present_state(ring, plane), 0
    while chance >= proposals.cumulative[kind, level, state, number]:
        number += 1
    target = np.int64(proposals.target[kind, level, state, number])
    shift = np.int64(proposals.shift[kind, level, state, number])
    if target < 0 or tables.weights.state_orders[target] > order_left(tables, ring, state):
        return 0, -math.inf
    if not flux_fits(ring, 4, shift):
        return 0, -math.inf
    copy_sites(ring, PRESENT, TRIAL, 4)
    if target == state and shift == 0:
        return 0, math.inf
    set_state(tables, ring.sites[TRIAL], plane, state, target)
    return int(shift), proposals.log_factor[kind, level, state, number]


@inline
def _motif_is_negative(tables: Tables, ring: Ring, state: int, first: int, end: int) -> bool:
    """The sign of the present motif, which is one of the entries from `first` to `end`."""
    sites, table = ring.sites[PRESENT], tables.motifs.table
    for entry in range(first, end):
        motif = tables.motifs.listed[entry]
        same = table[motif, STATE] == state
        for link in range(4):
            same &= table[motif, CODES + link] == leg_code(sites, link, ring.path[link, LEG])
        if same:
            return table[motif, NEGATIVE] != 0
    return False


@inline
def draw_motif(tables: Tables, ring: Ring, plane: int, kind: int, chance: float) -> bool:
    """Draw an isolated plaquette's motif, the dressed ones for small `chance`. Bare stays as it is."""
    motifs, sites, state = tables.motifs, ring.sites[PRESENT], present_state(ring, plane)
    if tables.weights.state_orders[state] > MOTIF_ORDER:
        return False
    room = 0
    for site in range(4):
        room = room * (tables.weights.colors + 1) + ring.path[site, BAR_ROOM]
    entry, bare_end = motifs.bounds[room, 0], motifs.bounds[room, 1]
    end = motifs.bounds[room, 2 + min(order_left(tables, ring, state), MOTIF_ORDER)]
    drawn = (1.0 - chance) * motifs.cumulative[kind, end - 1]
    bare = state == 0 and ring.path[0, FLUX] == 0
    if drawn > motifs.cumulative[kind, bare_end - 1]:
        entry = bare_end
    elif bare:
        return False
    while motifs.cumulative[kind, entry] < drawn:
        entry += 1

    motif = motifs.table[motifs.listed[entry]]
    flipped = motif[NEGATIVE] != 0
    if motifs.any_negative and not bare:
        flipped ^= _motif_is_negative(tables, ring, state, bare_end, end)
    sites[0, CORE] ^= flipped << LEDGER_SHIFT
    set_state(tables, sites, plane, state, np.int64(motif[STATE]))
    for link in range(4):
        set_link(sites, link, (link + 1) & 3, ring.path[link, LEG], motif[CODES + link], motif[STATE] != 0)
    for site in range(4):
        finish_site(sites, site, ring.path[site, BAR_ROOM] - motif[USED + site])
    return True


@inline
def pick_plaquettes(layout: Layout, tables: Tables, row: int, start: int, mu: int, nu: int, key: int) -> int:
    """A bit for each of 16 plaquettes that is to be tried. Their thresholds go to `layout.vectors`."""
    thresholds = tables.proposals.thresholds[min(mu, 1)]
    dressed_index = len(thresholds) - 1
    level_index = dressed_index - 1 - tables.weights.colors
    bare, dressed, index, level = glance(layout, tables.weights, row, start, mu, nu)
    threshold = gather(thresholds, where(bare, index, where(dressed, dressed_index, level_index + level)))
    store(layout.vectors, 0, threshold)
    return bitmask(passes(random_lanes(key, load(layout.positions, start)), threshold))


@routine
def update_plaquettes(
    layout: Layout,
    tables: Tables,
    ring: Ring,
    offset: int,
    plane: int,
    mu: int,
    nu: int,
    key: int,
    attempts: np.ndarray,
) -> None:
    """Visit the plaquettes of one plane inside the hypercubes at `offset`."""
    kind, colors = min(mu, 1), tables.weights.colors
    for row in range(1 << layout.dimension):
        if (row ^ offset) & (1 << mu | 1 << nu):
            continue
        pick_key, move_key = derive(key, 2 * row), derive(key, 2 * row + 1)
        for first in range(0, layout.cells, PICK_CELLS):
            count = 0
            for start in range(first, min(first + PICK_CELLS, layout.cells), WIDTH):
                picked = pick_plaquettes(layout, tables, row, start, mu, nu, pick_key)
                count = note_picks(layout, offset, row, start, mu, nu, picked, count)
            for pick in range(count):
                cell = np.int64(layout.picks[pick, 0])
                fetch_plaquette(layout, ring, offset, row, cell, mu, nu)
                own_key, rate = derive(move_key, layout.positions[cell]), layout.picks[pick, 1] / CERTAIN
                isolated, own_level = surroundings(tables.pieces, ring, plane, colors)
                chance = rate * uniform(own_key, _PROPOSAL)
                shift, log_factor = propose_plaquette(tables, ring, plane, kind, own_level, chance)
                moved = False
                if log_factor > -math.inf:
                    ring_key = derive(own_key, _RING)
                    moved = try_ring(tables.pieces, tables.weights, ring, 4, shift, log_factor, ring_key)
                    count_attempt(attempts, columns.GENERAL, moved)
                if isolated:
                    drawn = draw_motif(tables, ring, plane, kind, rate * uniform(own_key, _MOTIF))
                    count_attempt(attempts, columns.ISOLATED_MOVE, drawn)
                    moved |= drawn
                for site in range(4 if moved else 0):
                    put_site(layout, offset, path_row(row, mu, nu, site), cell, ring.sites[PRESENT], site)


@routine
def measure_insertions(
    layout: Layout, tables: Tables, ring: Ring, offset: int, plane: int, mu: int, nu: int, sums: np.ndarray
) -> None:
    """Count isolated excitations in two ways: as they are, and as the bare plaquettes expect them."""
    kind = min(mu, 1)
    insertions, inserted = tables.motifs.insertions[kind], 0
    for row in range(1 << layout.dimension):
        if (row ^ offset) & (1 << mu | 1 << nu):
            continue
        for first in range(0, layout.cells, PICK_CELLS):
            count = 0
            for start in range(first, min(first + PICK_CELLS, layout.cells), WIDTH):
                bare, dressed, index, _ = glance(layout, tables.weights, row, start, mu, nu)
                inserted += total(gather(insertions, where(bare, index, 0)))
                count = note_picks(layout, offset, row, start, mu, nu, bitmask(dressed), count)
            for pick in range(count):
                fetch_plaquette(layout, ring, offset, row, np.int64(layout.picks[pick, 0]), mu, nu)
                state = present_state(ring, plane)
                isolated, _ = surroundings(tables.pieces, ring, plane, tables.weights.colors)
                counted = isolated and tables.weights.state_orders[state] <= MOTIF_ORDER
                sums[columns.STATES + columns.PER_STATE * state + columns.ISOLATED + kind] += counted
    sums[columns.INSERTION + kind] += inserted
