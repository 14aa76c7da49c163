"""Plaquette moves while the worm is open.

Some arrangements of plaquettes and quark flux leave the dimers no way to fill the lattice, unless there are
two sources. They count in the susceptibility, but at m = 0 no closed configuration has them. So the head now
and then stops on an active site, where the configuration has its true weight, and a plaquette nearby gets
the sweep's move. Either the head stays, and to that move it is just a unit of room that its site lacks. Or
it is *carried*: it counts as a monomer, and one of the plaquette's monomers, if their number is kept, becomes
the head again. That lets a plaquette split the corner of a baryon line, which takes a monomer to start.
"""

import math

import numpy as np

from hpcdual.features.worm.correlator import Correlator, note_monomers
from hpcdual.jit import inline, routine
from hpcdual.sampling.moves.machine import Machine
from hpcdual.sampling.moves.paths import add_to_path
from hpcdual.sampling.moves.plaquette_views import surroundings
from hpcdual.sampling.moves.plaquettes import draw_isolated, propose_plaquette
from hpcdual.sampling.moves.ring import PRESENT, note_flux_and_room, try_ring
from hpcdual.sampling.simd.streams import derive, pick, uniform
from hpcdual.sampling.state.geometry import Geometry, leg_of, neighbour, opposite, place, put
from hpcdual.sampling.state.site_words import CORE, LEDGER_SHIFT, monomers
from hpcdual.sampling.weights.tables import Tables

# Counters of an update's random numbers.
_PLANE, _CORNER, _CARRY, _WHICH_MOVE, _PROPOSAL, _RING, _MARK, _WALK = range(8)
_HEAT_BATH_SHARE = 0.75
# At m = 0 the moves take the weights of this mass. With the monomers kept, its value cancels.
STAND_IN_MASS = 1e-9
_LONGEST_STROLL = 64


@inline
def _nearby_plaquette(geometry: Geometry, site: int, most_steps: int, key: int) -> tuple[int, int, int, int]:
    """The lowest corner, plane, μ and ν of a plaquette at the end of a short random walk from `site`."""
    dimension = geometry.dimension
    for step in range(most_steps):
        heading = pick(key, _WALK + step, 4 * dimension)
        if heading >= 2 * dimension:
            break
        site = neighbour(geometry, site, heading)
    plane = pick(key, _PLANE, dimension * (dimension - 1) // 2)
    mu, nu = 0, plane + 1
    while nu >= dimension:
        mu += 1
        nu += mu + 1 - dimension
    corner = pick(key, _CORNER, 4)
    site = neighbour(geometry, site, dimension + mu) if corner & 1 else site
    site = neighbour(geometry, site, dimension + nu) if corner & 2 else site
    return site, plane, mu, nu


@inline
def _move(machine: Machine, tables: Tables, plane: int, kind: int, key: int) -> bool:
    """One of the sweep's two moves, each of which is reversible."""
    ring = machine.ring
    isolated, level = surroundings(tables.pieces, ring, plane, tables.weights.colors)
    if isolated and uniform(key, _WHICH_MOVE) < _HEAT_BATH_SHARE:
        return draw_isolated(tables, ring, machine.verdict, plane, kind, uniform(key, _PROPOSAL))
    shift, log_factor = propose_plaquette(machine, tables, 0, plane, kind, level, uniform(key, _PROPOSAL))
    ring_key = derive(key, _RING)
    return log_factor > -math.inf and try_ring(
        tables.pieces, tables.weights, ring, 4, shift, log_factor, ring_key
    )


@inline
def _count_monomers(sites: np.ndarray) -> int:
    count = 0
    for corner in range(4):
        count += monomers(sites[corner, CORE])
    return count


@routine
def update_plaquette_nearby(
    machine: Machine,
    tables: Tables,
    geometry: Geometry,
    correlator: Correlator,
    head: int,
    massless: bool,
    key: int,
) -> tuple[int, bool, int]:
    """Try a plaquette. Returns the head's site, whether the sign has changed, and the gain in monomers."""
    layout, ring, sites = machine.layout, machine.ring, machine.ring.sites[PRESENT]
    carried = uniform(key, _CARRY) < 0.5
    site, plane, mu, nu = _nearby_plaquette(geometry, head, 0 if carried else _LONGEST_STROLL, key)
    headings = mu, nu, opposite(geometry, mu), opposite(geometry, nu)
    for corner in range(4):
        row, cell = place(layout, site)
        add_to_path(
            layout, ring, 0, corner, np.int64(row), np.int64(cell), leg_of(geometry, headings[corner])
        )
        sites[corner, CORE] += carried and site == head
        site = neighbour(geometry, site, headings[corner])
    note_flux_and_room(ring, 4)
    count = _count_monomers(sites)
    if not _move(machine, tables, plane, min(mu, 1), key):
        return head, False, 0
    gained = _count_monomers(sites) - count
    if gained and (carried or massless):
        return head, False, 0
    flipped, marked = False, pick(key, _MARK, count) if carried else -1
    for corner in range(4):
        here = monomers(sites[corner, CORE])
        if 0 <= marked < here:
            sites[corner, CORE] -= 1
            head = site
        marked -= here
        before, after = layout.cores[place(layout, site)], sites[corner, CORE]
        flipped ^= (before ^ after) >> LEDGER_SHIFT & 1 != 0
        if monomers(after) != monomers(before):
            note_monomers(geometry, correlator, site, monomers(after) - monomers(before))
        put(layout, site, sites, corner)
        site = neighbour(geometry, site, headings[corner])
    return head, flipped, gained
