"""The directed meson worm. `ports` gives its steps.

It starts on a random site: a passive one gains a monomer, an active one loses one to the head. At m = 0 all
starts are passive, and that one monomer is the worm's tail. While it is open, the configuration has the
weight u = (term of Z⟨χ̄χ(x)⟩) / 2m, which is finite at m = 0. The head visits it in proportion to u S, with
S the sum of its ports' weights. So for each passive start

    ⟨Σ_visits sign / S⟩ = ⟨χ̄χ⟩ / 2m,        ⟨Σ_visits sign M(y) / S⟩ = (1/V) Σ_x ⟨χ̄χ(x) χ̄χ(y)⟩.

The worm keeps the windings of the quark flux, and so the baryon number.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.jit import inline, kernel, routine
from hpcdual.sampling.bundle import Bundle
from hpcdual.sampling.layout import Layout
from hpcdual.sampling.machine import Machine
from hpcdual.sampling.site_words import (
    COUNT_MASK,
    DRESSED_LINK,
    DRESSED_SITE,
    LEDGER_SHIFT,
    far_end,
    leg_code,
    link_field,
    monomers,
    outflow,
    set_link,
)
from hpcdual.sampling.streams import derive
from hpcdual.sampling.worm.columns import (
    START_MONOMERS,
    START_PAIRS,
    STARTS,
    VISIT_MONOMERS,
    VISITS,
    WORM_COLUMNS,
)
from hpcdual.sampling.worm.correlator import Correlator, finish_correlator, note_head, note_monomers
from hpcdual.sampling.worm.ports import (
    ACTIVE,
    DRESSED_PORTS,
    MONOMER_PORT,
    PASSIVE,
    REST_PORT,
    Ports,
    add_dressed_ports,
    find_dressed_port,
    list_plain_ports,
    scatter,
)
from hpcdual.sampling.worm.rests import rest
from hpcdual.sampling.worm.terrain import (
    Terrain,
    add_dimers,
    fetch,
    leg_of,
    neighbour,
    opposite,
    parity,
    pick,
    place,
    put,
)

# Entries of `Worm.tally`: the change of sign since the first worm, the part of it that is not yet in the
# sites' ledger, the monomers, and the steps made.
_NEGATIVE, _UNBOOKED, _MONOMERS, _STEPS, TALLY_LENGTH = range(5)


@dataclass(frozen=True, eq=False)
class Worm(Bundle):
    massless: bool
    terrain: Terrain
    ports: Ports
    correlator: Correlator
    tally: np.ndarray  # int64


@inline
def _survey(layout: Layout, worm: Worm, currents: np.ndarray) -> None:
    """Count the monomers, and sum the chiral current ε(x) (d + d̄)/2 of each direction."""
    terrain, sites, total = worm.terrain, worm.ports.sites, 0
    for site in range(len(terrain.neighbours)):
        core, sign = layout.cores[place(layout, site)], parity(terrain, site)
        total += monomers(core)
        if core & DRESSED_SITE:
            fetch(layout, site, sites, 0)
        for direction in range(terrain.dimension):
            field = link_field(core, direction)
            flux = abs(outflow(leg_code(sites, 0, 2 * direction))) if field & DRESSED_LINK else 0
            currents[direction] += sign * ((field & COUNT_MASK) + flux / 2)
            worm.correlator.monomers[terrain.slices[site, direction]] += sign * monomers(core)
    worm.tally[_NEGATIVE], worm.tally[_MONOMERS], worm.tally[_STEPS] = 0, total, 0


@inline
def _add_monomer(layout: Layout, worm: Worm, site: int, change: int) -> None:
    layout.cores[place(layout, site)] += change
    worm.tally[_MONOMERS] += change
    note_monomers(worm.terrain, worm.correlator, site, change)


@inline
def _pass_sign(worm: Worm, port: int) -> None:
    flipped = worm.ports.weights[port] < 0
    worm.tally[_NEGATIVE] ^= flipped
    worm.tally[_UNBOOKED] ^= flipped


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
def _rest(machine: Machine, worm: Worm, head: int, tail: int, key: int) -> None:
    # At m = 0 a monomer has no weight, so the tail stands aside as a source.
    machine.layout.cores[place(machine.layout, tail)] -= worm.massless
    flipped, gained = rest(machine, worm.terrain, worm.correlator, head, key)
    machine.layout.cores[place(machine.layout, tail)] += worm.massless
    worm.tally[_NEGATIVE] ^= flipped
    worm.tally[_MONOMERS] += gained


@routine
def _crawl(machine: Machine, worm: Worm, start: int, side: int, key: int, sums: np.ndarray) -> None:
    """One worm, until it is closed."""
    layout, terrain, ports, tally = machine.layout, worm.terrain, worm.ports, worm.tally
    ways = 2 * terrain.dimension
    _add_monomer(layout, worm, start, 1 - 2 * side)
    # After a dressed link, `entry` is its way and `entry_code` its former code.
    site, entry, entry_code, step = start, ways + MONOMER_PORT, -1, 0
    while True:
        count = list_plain_ports(layout, terrain, ports, site, side)
        if layout.cores[place(layout, site)] & DRESSED_SITE:
            count = add_dressed_ports(layout, terrain, machine.tables.pieces, ports, site, side)
            if entry_code >= 0:
                entry, entry_code = find_dressed_port(terrain, ports, count, entry, entry_code), -1
                _pass_sign(worm, entry)
        bits = derive(key, step)
        step += 1
        port, total = scatter(ports, count, entry, bits)
        if side == ACTIVE:
            weight = (1 - 2 * tally[_NEGATIVE]) / total
            sums[VISITS] += weight
            sums[VISIT_MONOMERS] += weight * tally[_MONOMERS]
            note_head(terrain, worm.correlator, site, weight)

        if port < ways:
            site = add_dimers(layout, terrain, site, port, 2 * side - 1)
            entry, side = opposite(terrain, port), 1 - side
        elif port >= ways + DRESSED_PORTS:
            _pass_sign(worm, port)
            site, entry, entry_code = _cross_dressed_link(layout, worm, site, port)
            side = 1 - side
        elif port == ways + REST_PORT:
            _rest(machine, worm, site, start, derive(key, step))
            entry, step = port, step + 1
        else:
            _add_monomer(layout, worm, site, 2 * side - 1)
            tally[_STEPS] += step
            return


@kernel
def run_worms(machine: Machine, worm: Worm, worms: int, key: int, row: np.ndarray) -> int:
    """Run `worms` worms, and return their steps.

    `row` gets the columns of the series `worm`, the chiral currents before the worms, and the correlator.
    """
    layout, terrain, tally = machine.layout, worm.terrain, worm.tally
    sums, correlator = row[:WORM_COLUMNS], row[WORM_COLUMNS + terrain.dimension :]
    for column in range(len(row)):
        row[column] = 0.0
    _survey(layout, worm, row[WORM_COLUMNS:])
    sides = 1 if worm.massless else 2
    for number in range(worms):
        sign, count = 1.0 - 2 * tally[_NEGATIVE], tally[_MONOMERS]
        sums[STARTS] += sign
        sums[START_MONOMERS] += sign * count
        sums[START_PAIRS] += sign * count * (count - 1)
        side, site = divmod(pick(key, 2 * number, sides * len(terrain.neighbours)), len(terrain.neighbours))
        if side == PASSIVE or monomers(layout.cores[place(layout, site)]):
            _crawl(machine, worm, site, side, derive(key, 2 * number + 1), sums)
    layout.cores[0, 0] ^= tally[_UNBOOKED] << LEDGER_SHIFT
    tally[_UNBOOKED] = 0
    finish_correlator(terrain, worm.correlator, correlator)
    for column in range(WORM_COLUMNS):
        sums[column] *= (sides if column >= VISITS else 1) / max(worms, 1)
    for column in range(len(correlator)):
        correlator[column] *= sides / max(worms, 1)
    return tally[_STEPS]
