"""ln Z / V at μ > 0, without crossing the nuclear transition. The part of pure gauge theory is left out.

    dilute = the quarks' part at μ = 0 + its baryons,         dense = N (μ_q + ln γ) + its holes

Where both phases last, Z is the sum of theirs.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from hpcdual.thermodynamics.gases import ROUGH, gas_at
from hpcdual.thermodynamics.nodes import DENSE, DILUTE, Node, Place
from hpcdual.thermodynamics.paths import BARYON_RESPONSE, quark_part
from hpcdual.thermodynamics.quadrature import DIVISIONS
from hpcdual.thermodynamics.quantity import QUADRATURE, Quantity, function_of
from hpcdual.thermodynamics.scans import Scans, together

# Two starts have ended in different phases if their densities differ by this much, and by so many errors.
_JUMP, _SIGMAS = 0.05, 5
# A phase is left out if the other outweighs it by e to this power.
_OUTWEIGHED = 12
# How far the chains of the transition may lie from cold_mu_c, in λ.
_NEAR = 0.1
# mu_c is found for every target, so it should seldom cost a path of its own.
_SLACK = 4


class Phase(NamedTuple):
    """ln Z / V and the baryon density; `node` is the chain at the end of its path."""

    log_z: Quantity
    density: Quantity
    node: Node


class Coexistence(NamedTuple):
    """The densities from both starts at `mu_q`, and the μ_q at which they weigh the same if they differ."""

    mu_q: float
    dilute: Quantity
    dense: Quantity
    mu_c: Quantity | None


def cold_mu_c(scans: Scans, target: Place) -> Quantity:
    """Where saturated matter weighs as much as the vacuum."""
    return quark_part(scans, target) / target.theory.group.colors - math.log(target.couplings.gamma)


def phase_of(scans: Scans, node: Node, finest: int = DIVISIONS[-1], slack: float = 1) -> Phase:
    """From the side of the node's scan. The quadrature may be `slack` times rougher than usual."""
    place, vacuum = node.place, quark_part(scans, node.place)
    gas, density = gas_at(scans, node, slack * vacuum.spread, finest)
    defects = min(abs(density.value), abs(1 - density.value))
    gas = replace(gas, truncation=BARYON_RESPONSE * abs(vacuum.truncation) * defects)
    if place.scan == DILUTE:
        return Phase(vacuum + gas, density, node)
    saturated = place.theory.group.colors * (place.couplings.mu_q + math.log(place.couplings.gamma))
    return Phase(gas + saturated, density, node)


def _both_starts(scans: Scans, place: Place) -> tuple[Node, Node, bool]:
    """And whether they have ended in different phases."""
    dilute, dense = scans.nodes([place.moved(DILUTE), place.moved(DENSE)])
    jump = dense.density - dilute.density
    # A chain that never moved has a large error for what it may have missed, and yet is surely in its phase.
    stuck = dilute.density.value < _JUMP and dense.density.value > 0.5
    return dilute, dense, stuck or jump.value > max(_JUMP, _SIGMAS * jump.spread)


def probes(scans: Scans, target: Place) -> tuple[Node, Node, bool]:
    """`_both_starts` at about cold_mu_c. Stored chains still serve when more sweeps have moved it."""
    cold, unit = cold_mu_c(scans, target).value, 1 / target.moved(mu_q=1).log_fugacity
    fresh = round(max(cold, _NEAR * unit), math.ceil(-math.log10(_NEAR * unit)))
    stored = set(scans.potentials(target.moved(DILUTE))) & set(scans.potentials(target.moved(DENSE)))
    near = [mu for mu in sorted(stored) if abs(mu - cold) < _NEAR * unit]
    return _both_starts(scans, target.moved(mu_q=min(near, key=lambda mu: abs(mu - fresh), default=fresh)))


def coexistence(scans: Scans, target: Place) -> Coexistence:
    colors, time = target.theory.group.colors, target.theory.lattice.shape[0]
    dilute, dense, are_two = probes(scans, target)
    mu_q = dense.place.couplings.mu_q
    if not are_two:
        return Coexistence(mu_q, dilute.density, dense.density, None)
    below, above = together(*(partial(phase_of, scans, node, slack=_SLACK) for node in (dilute, dense)))
    jump = replace(above.density - below.density, truncation=0.0, shift=0.0)
    step = (below.log_z - above.log_z) / jump
    # The next term in μ_B is added, and the one after it taken as an error.
    slopes = [
        found.value if (found := node.get("baryon_susceptibility")) else 0.0 for node in (dilute, dense)
    ]
    bend = (slopes[0] - slopes[1]) * step.value**2 / (2 * jump.value)
    step = (step + bend).with_noise(f"{QUADRATURE}-step-{dense.place.digest}", abs(bend * time * step.value))
    return Coexistence(mu_q, below.density, above.density, step / colors + mu_q)


def equilibrium(scans: Scans, target: Place) -> list[Phase]:
    """The phase or the two phases that make up Z at the target's μ > 0."""
    line = coexistence(scans, target)
    if line.mu_c and line.mu_c.doubt != ROUGH:
        distance, jump = target.couplings.mu_q - line.mu_c.value, line.dense - line.dilute
        slope = target.theory.group.colors * target.theory.lattice.volume * jump.value
        if abs(distance) > _SIGMAS * line.mu_c.spread + _OUTWEIGHED / slope:
            (node,) = scans.nodes([target.moved(DENSE if distance > 0 else DILUTE)])
            return [phase_of(scans, node)]
    dilute, dense, are_two = _both_starts(scans, target)
    if are_two:
        return together(*(partial(phase_of, scans, node) for node in (dilute, dense)))
    nearer, other = (dilute, dense) if dilute.density.value + dense.density.value < 1 else (dense, dilute)
    # If a transition lies between this matter and the nearer end, the way from the other end goes round it.
    for finest in DIVISIONS[1:]:
        for node in (nearer, other):
            if (phase := phase_of(scans, node, finest)).log_z.doubt != ROUGH:
                return [phase]
    return [phase_of(scans, nearer)]


def total_log_z(phases: Sequence[Phase]) -> Quantity:
    volume = phases[0].node.place.theory.lattice.volume
    logs = volume * np.array([phase.log_z.value for phase in phases])
    return function_of(
        logsumexp(logs) / volume, zip(softmax(logs), (each.log_z for each in phases), strict=True)
    )


def average(phases: Sequence[Phase], values: Sequence[Quantity]) -> Quantity:
    """Of an observable that has these `values` in the phases."""
    if len(phases) == 1:
        return values[0]
    volume, excess = phases[0].node.place.theory.lattice.volume, phases[1].log_z - phases[0].log_z
    # The share of a phase is far from linear in its weight, so the slope is that over two errors.
    reach = 2 * max(excess.spread, 1e-3 / volume)
    low, share, high = (
        (1 + math.tanh(volume * (excess.value + step) / 2)) / 2 for step in (-reach, 0, reach)
    )
    slope = (values[1].value - values[0].value) * max(high - share, share - low) / reach
    mean = (1 - share) * values[0].value + share * values[1].value
    parts = [(1 - share, values[0]), (share, values[1]), (slope, replace(excess, truncation=0.0, shift=0.0))]
    return function_of(mean, parts)
