"""Plaquette moves while the worm is open.

Some arrangements of plaquettes and quark flux leave the dimers no way to fill the lattice, unless there are
two sources. They count in the susceptibility, but at m = 0 no closed configuration has them. So the head now
and then *rests* on an active site, where the configuration has its true weight, and a plaquette nearby gets
the sweep's move. To that move a source is just a unit of room that its site lacks.
"""

import math

from hpcdual.jit import inline, routine
from hpcdual.sampling.machine import Machine
from hpcdual.sampling.plaquette_moves import _heat_bath, _propose
from hpcdual.sampling.plaquettes import surroundings
from hpcdual.sampling.ring import LEG, PRESENT, survey, try_ring
from hpcdual.sampling.site_words import CORE, LEDGER_SHIFT, monomers
from hpcdual.sampling.streams import derive, uniform
from hpcdual.sampling.worm.correlator import Correlator, note_monomers
from hpcdual.sampling.worm.terrain import Terrain, fetch, neighbour, opposite, pick, place, put

# Counters of a rest's random numbers.
_PLANE, _CORNER, _PROPOSAL, _RING, _MOTIF, _STROLL = range(6)
_LONGEST_STROLL = 64


@inline
def _nearby_plaquette(terrain: Terrain, site: int, key: int) -> tuple[int, int, int, int]:
    """The lowest corner, plane, μ and ν of a plaquette at the end of a short random walk from `site`."""
    dimension = terrain.dimension
    for step in range(_LONGEST_STROLL):
        way = pick(key, _STROLL + step, 4 * dimension)
        if way >= 2 * dimension:
            break
        site = neighbour(terrain, site, way)
    plane = pick(key, _PLANE, dimension * (dimension - 1) // 2)
    mu, nu = 0, plane + 1
    while nu >= dimension:
        mu += 1
        nu += mu + 1 - dimension
    corner = pick(key, _CORNER, 4)
    site = neighbour(terrain, site, dimension + mu) if corner & 1 else site
    site = neighbour(terrain, site, dimension + nu) if corner & 2 else site
    return site, plane, mu, nu


@routine
def rest(machine: Machine, terrain: Terrain, correlator: Correlator, head: int, key: int) -> tuple[bool, int]:
    """Try a plaquette near the head. Returns whether the sign has changed, and the change of the monomers."""
    layout, tables, ring = machine.layout, machine.tables, machine.ring
    site, plane, mu, nu = _nearby_plaquette(terrain, head, key)
    ways, sites, kind = (
        (mu, nu, opposite(terrain, mu), opposite(terrain, nu)),
        ring.sites[PRESENT],
        min(mu, 1),
    )
    for corner in range(4):
        fetch(layout, site, sites, corner)
        ring.path[corner, LEG] = 2 * (nu if corner & 1 else mu) + (corner >> 1)
        site = neighbour(terrain, site, ways[corner])
    survey(ring, 4)
    isolated, level = surroundings(tables.pieces, ring, plane, tables.weights.colors)
    shift, log_factor = _propose(tables, ring, plane, kind, level, uniform(key, _PROPOSAL))
    moved = log_factor > -math.inf and try_ring(
        tables.pieces, tables.weights, ring, 4, shift, log_factor, derive(key, _RING)
    )
    if isolated:
        moved |= _heat_bath(tables, ring, plane, kind, uniform(key, _MOTIF))
    flipped, gained = False, 0
    for corner in range(4 if moved else 0):
        before, after = layout.cores[place(layout, site)], sites[corner, CORE]
        flipped ^= (before ^ after) >> LEDGER_SHIFT & 1 != 0
        change = monomers(after) - monomers(before)
        if change:
            note_monomers(terrain, correlator, site, change)
            gained += change
        put(layout, site, sites, corner)
        site = neighbour(terrain, site, ways[corner])
    return flipped, gained
