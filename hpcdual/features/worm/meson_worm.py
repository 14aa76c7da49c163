"""The directed meson worm. `exits` gives its steps.

It starts on a random site: a passive one gains a monomer, an active one loses one to the head. At m = 0 all
starts are passive, and that one monomer is the worm's tail. While it is open, the configuration has the
weight u = (term of Z⟨χ̄χ(x)⟩) / 2m, which is finite at m = 0. The head visits it in proportion to u S, with
S the sum of its exits' weights. So for each passive start

    ⟨Σ_visits sign / S⟩ = ⟨χ̄χ⟩ / 2m,        ⟨Σ_visits sign M(y) / S⟩ = (1/V) Σ_x ⟨χ̄χ(x) χ̄χ(y)⟩.

The worm keeps the windings of the quark flux, and so the baryon number.
"""

import numpy as np

from hpcdual.features.worm.columns import (
    START_MONOMERS,
    START_PAIRS,
    STARTS,
    VISITS,
    WORM_COLUMNS,
)
from hpcdual.features.worm.corner_flips import flip_corner
from hpcdual.features.worm.correlator import finish_correlator
from hpcdual.features.worm.exits import (
    PASSIVE,
)
from hpcdual.features.worm.head import FREE, MONOMERS, NEGATIVE, STEPS, UNBOOKED, Worm, move_head
from hpcdual.jit import inline, kernel
from hpcdual.sampling.moves.machine import Machine
from hpcdual.sampling.simd.streams import derive, pick
from hpcdual.sampling.state.geometry import (
    fetch,
    parity,
    place,
)
from hpcdual.sampling.state.layout import Layout
from hpcdual.sampling.state.site_words import (
    COUNT_MASK,
    DRESSED_LINK,
    DRESSED_SITE,
    LEDGER_SHIFT,
    leg_code,
    link_field,
    monomers,
    outflow,
)


@inline
def _count_start(layout: Layout, worm: Worm, currents: np.ndarray) -> None:
    """Count the monomers, and sum the chiral current ε(x) (d + d̄)/2 of each direction."""
    geometry, sites, total = worm.geometry, worm.exits.sites, 0
    for site in range(len(geometry.neighbours)):
        core, sign = layout.cores[place(layout, site)], parity(geometry, site)
        total += monomers(core)
        if core & DRESSED_SITE:
            fetch(layout, site, sites, 0)
        for direction in range(geometry.dimension):
            field = link_field(core, direction)
            flux = abs(outflow(leg_code(sites, 0, 2 * direction))) if field & DRESSED_LINK else 0
            currents[direction] += sign * ((field & COUNT_MASK) + flux / 2)
            worm.correlator.monomers[geometry.slices[site, direction]] += sign * monomers(core)
    worm.tally[NEGATIVE], worm.tally[MONOMERS], worm.tally[STEPS] = 0, total, 0


@kernel
def run_worms(machine: Machine, worm: Worm, worms: int, flips: int, key: int, row: np.ndarray) -> int:
    """Run `worms` worms, and then try `flips` corner flips. Returns the steps of the former.

    `row` gets the columns of the series `worm`, the chiral currents before the worms, and the correlator.
    """
    layout, geometry, tally = machine.layout, worm.geometry, worm.tally
    sums, correlator = row[:WORM_COLUMNS], row[WORM_COLUMNS + geometry.dimension :]
    for column in range(len(row)):
        row[column] = 0.0
    _count_start(layout, worm, row[WORM_COLUMNS:])
    sides = 1 if worm.massless else 2
    for number in range(worms):
        sign, count = 1.0 - 2 * tally[NEGATIVE], tally[MONOMERS]
        sums[STARTS] += sign
        sums[START_MONOMERS] += sign * count
        sums[START_PAIRS] += sign * count * (count - 1)
        side, site = divmod(pick(key, 2 * number, sides * len(geometry.neighbours)), len(geometry.neighbours))
        if side == PASSIVE or monomers(layout.cores[place(layout, site)]):
            move_head(machine, worm, site, side, FREE, derive(key, 2 * number + 1), sums)
    steps = tally[STEPS]
    for number in range(flips):
        flip_corner(machine, worm, derive(key, 2 * worms + number), sums)
    layout.cores[0, 0] ^= tally[UNBOOKED] << LEDGER_SHIFT
    tally[UNBOOKED] = 0
    finish_correlator(geometry, worm.correlator, correlator)
    for column in range(WORM_COLUMNS):
        sums[column] *= (sides if column >= VISITS else 1) / max(worms, 1)
    for column in range(len(correlator)):
        correlator[column] *= sides / max(worms, 1)
    return steps
