"""The path of one meson worm, from port to port."""

from dataclasses import dataclass

import numpy as np

from hpcdual.features.worm.columns import (
    VISIT_MONOMERS,
    VISITS,
)
from hpcdual.features.worm.correlator import Correlator, note_head, note_monomers
from hpcdual.features.worm.ports import (
    ACTIVE,
    DRESSED_PORTS,
    MONOMER_PORT,
    REST_PORT,
    Ports,
    add_dressed_ports,
    find_dressed_port,
    list_plain_ports,
    scatter,
)
from hpcdual.features.worm.rests import rest
from hpcdual.jit import inline, routine
from hpcdual.sampling.machine import Machine
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.streams import derive
from hpcdual.sampling.state.geometry import (
    Terrain,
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
    tables: Tables  # for `rest`
    terrain: Terrain
    ports: Ports
    correlator: Correlator
    tally: np.ndarray  # int64


@inline
def add_monomer(layout: Layout, worm: Worm, site: int, change: int) -> None:
    layout.cores[place(layout, site)] += change
    worm.tally[MONOMERS] += change
    note_monomers(worm.terrain, worm.correlator, site, change)


@inline
def _pass_sign(worm: Worm, port: int) -> None:
    flipped = worm.ports.weights[port] < 0
    worm.tally[NEGATIVE] ^= flipped
    worm.tally[UNBOOKED] ^= flipped


@inline
def _cross_dressed_link(layout: Layout, worm: Worm, site: int, port: int) -> tuple[int, int, int]:
    """Leave `site` by `port`. Returns the next site, with the way and the code that lead back from it."""
    terrain, sites, way = worm.terrain, worm.ports.sites, worm.ports.ways[port]
    far, leg = neighbour(terrain, site, way), leg_of(terrain, way)
    back = far_end(leg_code(sites, 0, leg))
    fetch(layout, far, sites, 1)
    set_link(sites, 0, 1, leg, worm.ports.codes[port], True)
    put(layout, site, sites, 0)
    put(layout, far, sites, 1)
    return far, opposite(terrain, way), back


@inline
def _rest(machine: Machine, worm: Worm, head: int, tail: int, key: int) -> int:
    # At m = 0 a monomer has no weight, so the tail stands aside as a source.
    machine.layout.cores[place(machine.layout, tail)] -= worm.massless
    head, flipped, gained = rest(
        machine, worm.tables, worm.terrain, worm.correlator, head, worm.massless, key
    )
    machine.layout.cores[place(machine.layout, tail)] += worm.massless
    worm.tally[NEGATIVE] ^= flipped
    worm.tally[MONOMERS] += gained
    return head


@routine
def crawl(
    machine: Machine, worm: Worm, start: int, side: int, ends: tuple[int, int], key: int, sums: np.ndarray
) -> None:
    """Run one worm. Unless `ends` is FREE, it ends on one of them, and neither rests nor measures."""
    layout, terrain, ports, tally = machine.layout, worm.terrain, worm.ports, worm.tally
    ways = 2 * terrain.dimension
    add_monomer(layout, worm, start, 1 - 2 * side)
    # After a dressed link, `entry` is its way and `entry_code` its former code.
    site, entry, entry_code, step = start, ways + MONOMER_PORT, -1, 0
    while True:
        count, void = list_plain_ports(layout, terrain, ports, site, side), False
        if layout.cores[place(layout, site)] & DRESSED_SITE:
            count, void = add_dressed_ports(layout, terrain, machine.tables.pieces, ports, site, side)
            if entry_code >= 0:
                entry, entry_code = find_dressed_port(terrain, ports, count, entry, entry_code), -1
                _pass_sign(worm, entry)
        if ends[0] >= 0:
            ports.weights[ways + MONOMER_PORT] *= site == ends[0] or site == ends[1]
            ports.weights[ways + REST_PORT] = 0.0
        bits = derive(key, step)
        step += 1
        port, total = scatter(ports, count, entry, bits)
        # The head also passes through configurations of no weight, which must not be counted.
        if side == ACTIVE and ends[0] < 0 and not void:
            weight = (1 - 2 * tally[NEGATIVE]) / total
            sums[VISITS] += weight
            sums[VISIT_MONOMERS] += weight * tally[MONOMERS]
            note_head(terrain, worm.correlator, site, weight)

        if port < ways:
            site = add_dimers(layout, terrain, site, port, 2 * side - 1)
            entry, side = opposite(terrain, port), 1 - side
        elif port >= ways + DRESSED_PORTS:
            _pass_sign(worm, port)
            site, entry, entry_code = _cross_dressed_link(layout, worm, site, port)
            side = 1 - side
        elif port == ways + REST_PORT:
            site = _rest(machine, worm, site, start, derive(key, step))
            entry, step = port, step + 1
        else:
            add_monomer(layout, worm, site, 2 * side - 1)
            tally[STEPS] += step
            return
