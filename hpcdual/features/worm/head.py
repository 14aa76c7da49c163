"""The path of the meson worm's head, from site to site."""

from dataclasses import dataclass

import numpy as np

from hpcdual.features.worm.columns import (
    VISIT_MONOMERS,
    VISITS,
)
from hpcdual.features.worm.correlator import Correlator, note_head, note_monomers
from hpcdual.features.worm.exits import (
    ACTIVE,
    DRESSED_EXITS,
    MONOMER_EXIT,
    PLAQUETTE_EXIT,
    Exits,
    add_dressed_exits,
    find_dressed_exit,
    list_plain_exits,
    scatter,
)
from hpcdual.features.worm.plaquette_updates import update_plaquette_nearby
from hpcdual.jit import inline, routine
from hpcdual.sampling.moves.machine import Machine
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.streams import derive
from hpcdual.sampling.state.geometry import (
    Geometry,
    add_dimers,
    fetch,
    leg_of,
    neighbour,
    opposite,
    place,
    put,
)
from hpcdual.sampling.state.layout import Layout
from hpcdual.sampling.state.site_words import (
    DRESSED_SITE,
    far_end,
    leg_code,
    set_link,
)
from hpcdual.sampling.weights.tables import Tables

# Entries of `Worm.tally`: the change of sign since the first worm, the part of it that is not yet in the
# sites' ledger, the monomers, and the steps made.
NEGATIVE, UNBOOKED, MONOMERS, STEPS, TALLY_LENGTH = range(5)
# The `ends` of a worm that may end anywhere.
FREE = (-1, -1)


@dataclass(frozen=True, eq=False)
class Worm(Bundle):
    massless: bool
    tables: Tables  # for the plaquette updates
    geometry: Geometry
    exits: Exits
    correlator: Correlator
    tally: np.ndarray  # int64


@inline
def add_monomer(layout: Layout, worm: Worm, site: int, change: int) -> None:
    layout.cores[place(layout, site)] += change
    worm.tally[MONOMERS] += change
    note_monomers(worm.geometry, worm.correlator, site, change)


@inline
def _pass_sign(worm: Worm, exit: int) -> None:
    flipped = worm.exits.weights[exit] < 0
    worm.tally[NEGATIVE] ^= flipped
    worm.tally[UNBOOKED] ^= flipped


@inline
def _cross_dressed_link(layout: Layout, worm: Worm, site: int, exit: int) -> tuple[int, int, int]:
    """Leave `site` by `exit`. Returns the next site, and the heading and code that lead back from it."""
    geometry, sites, heading = worm.geometry, worm.exits.sites, worm.exits.headings[exit]
    far, leg = neighbour(geometry, site, heading), leg_of(geometry, heading)
    back = far_end(leg_code(sites, 0, leg))
    fetch(layout, far, sites, 1)
    set_link(sites, 0, 1, leg, worm.exits.codes[exit], True)
    put(layout, site, sites, 0)
    put(layout, far, sites, 1)
    return far, opposite(geometry, heading), back


@inline
def _update_plaquette(machine: Machine, worm: Worm, head: int, tail: int, key: int) -> int:
    # At m = 0 a monomer has no weight, so the tail stands aside as a source.
    machine.layout.cores[place(machine.layout, tail)] -= worm.massless
    head, flipped, gained = update_plaquette_nearby(
        machine, worm.tables, worm.geometry, worm.correlator, head, worm.massless, key
    )
    machine.layout.cores[place(machine.layout, tail)] += worm.massless
    worm.tally[NEGATIVE] ^= flipped
    worm.tally[MONOMERS] += gained
    return head


@routine
def move_head(
    machine: Machine, worm: Worm, start: int, side: int, ends: tuple[int, int], key: int, sums: np.ndarray
) -> None:
    """Run one worm. Unless `ends` is FREE, it ends on one of them, and changes only dimers and DOIs."""
    layout, geometry, exits, tally = machine.layout, worm.geometry, worm.exits, worm.tally
    headings = 2 * geometry.dimension
    add_monomer(layout, worm, start, 1 - 2 * side)
    # After a dressed link, `entry` is its heading and `entry_code` its former code.
    site, entry, entry_code, step = start, headings + MONOMER_EXIT, -1, 0
    while True:
        count, void = list_plain_exits(layout, geometry, exits, site, side), False
        if layout.cores[place(layout, site)] & DRESSED_SITE:
            count, void = add_dressed_exits(layout, geometry, machine.tables.pieces, exits, site, side)
            if entry_code >= 0:
                entry, entry_code = find_dressed_exit(geometry, exits, count, entry, entry_code), -1
                _pass_sign(worm, entry)
        if ends[0] >= 0:
            exits.weights[headings + MONOMER_EXIT] *= site == ends[0] or site == ends[1]
            exits.weights[headings + PLAQUETTE_EXIT] = 0.0
        bits = derive(key, step)
        step += 1
        exit, total = scatter(exits, count, entry, bits)
        # The head also passes through configurations of no weight, which must not be counted.
        if side == ACTIVE and ends[0] < 0 and not void:
            weight = (1 - 2 * tally[NEGATIVE]) / total
            sums[VISITS] += weight
            sums[VISIT_MONOMERS] += weight * tally[MONOMERS]
            note_head(geometry, worm.correlator, site, weight)

        if exit < headings:
            site = add_dimers(layout, geometry, site, exit, 2 * side - 1)
            entry, side = opposite(geometry, exit), 1 - side
        elif exit >= headings + DRESSED_EXITS:
            _pass_sign(worm, exit)
            site, entry, entry_code = _cross_dressed_link(layout, worm, site, exit)
            side = 1 - side
        elif exit == headings + PLAQUETTE_EXIT:
            site = _update_plaquette(machine, worm, site, start, derive(key, step))
            entry, step = exit, step + 1
        else:
            add_monomer(layout, worm, site, 2 * side - 1)
            tally[STEPS] += step
            return
