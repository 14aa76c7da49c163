"""ln Z / V at μ > 0, without crossing the nuclear transition. The part of pure gauge theory is left out.

With λ = N N_t μ_q, the density is n = N_t ∂(ln Z / V)/∂λ. Dilute matter is reached from μ = 0, and dense
matter from μ = ∞, where a baryon on every site gives N (μ_q + ln γ):

    dilute = quarks' part + ∫_0^λ n dλ' / N_t,         dense = N (μ_q + ln γ) + ∫_λ^∞ (1 − n) dλ' / N_t.

The variables are sinh²(λ'/2) and e^(−λ'), in which an ideal gas of baryons or of holes has a constant
integrand. So the chain at the end alone may do. Where both phases last, Z is the sum of theirs.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from hpcdual.thermodynamics.nodes import DENSE, DILUTE, Node, Place
from hpcdual.thermodynamics.paths import Path, quark_part
from hpcdual.thermodynamics.quadrature import DIVISIONS, Integral
from hpcdual.thermodynamics.quantity import QUADRATURE, Quantity, function_of
from hpcdual.thermodynamics.scans import Scans, together

# Two starts have ended in different phases if their densities differ by this much, and by so many errors.
_JUMP, _SIGMAS = 0.05, 5
# A phase is left out if the other outweighs it by e to this power.
_OUTWEIGHED = 12
# The variable is taken to one of these powers, since a Fermi sea thins out more slowly than an ideal gas.
_POWERS = (1, 2, 4, 8)
# How far the chains of the transition may lie from cold_mu_c, in λ.
_NEAR = 0.1
# mu_c is found for every target, so it should seldom cost a path of its own.
_SLACK = 4
_ROUGH = "its path in mu crosses a transition"


class Phase(NamedTuple):
    """`log_z` is ln Z / V, `gas` what baryons or holes add to it, and `node` the chain at the end."""

    log_z: Quantity
    gas: Quantity
    node: Node


class Coexistence(NamedTuple):
    """The chains at about cold_mu_c, and the μ_q at which their phases weigh the same, if they are two."""

    dilute: Node
    dense: Node
    mu_c: Quantity | None


def cold_mu_c(scans: Scans, target: Place) -> Quantity:
    """Where saturated matter weighs as much as the vacuum."""
    return quark_part(scans, target) / target.theory.group.colors - math.log(target.couplings.gamma)


def _height(x: float, node: Node, power: int = 1) -> Quantity:
    place = node.place
    density = replace(node.density, truncation=0.0, shift=0.0)
    defects = density * -1 + 1 if place.scan == DENSE else density * math.tanh(place.log_fugacity / 2)
    return defects * (power / (x * place.theory.lattice.shape[0]))


def _path(end: Place, power: int) -> Path:
    def place(x: float) -> Place:
        last, step = end.log_fugacity, power * math.log(x)
        if end.scan == DENSE:
            log_fugacity = last - step
        else:
            log_fugacity = (
                last + step if last > 200 else 2 * math.asinh(math.exp(step / 2) * math.sinh(last / 2))
            )
        return end.moved(mu_q=end.couplings.mu_q * log_fugacity / last)

    return Path(place, partial(_height, power=power))


def _stiffness(node: Node) -> Quantity | None:
    """d ln h/dx of the integrand at the end: 0 for an ideal gas, and −1 for a cold Fermi sea."""
    place, height = node.place, _height(1, node)
    if not (susceptibility := node.get("baryon_susceptibility")) or height.value < 3 * height.spread:
        return None
    slope = susceptibility / place.theory.lattice.shape[0] ** 2 / height
    if place.scan == DENSE:
        return slope - 1
    half = math.tanh(place.log_fugacity / 2)
    return slope * half**2 - half / math.tanh(place.log_fugacity)


def _ideal_gas(node: Node) -> Quantity:
    """The integral from the chain at the end alone. The correction for its slope counts as an error."""
    height, stiffness, source = _height(1, node), _stiffness(node), f"{QUADRATURE}-{node.place.digest}"
    if stiffness is None:
        return height.with_noise(source, abs(height.value))
    size = math.hypot(stiffness.value, stiffness.spread)
    error = height.value * size / 2 / max(1 - size, 0.01)
    return (height / (1 + max(stiffness.value, -1) / 2)).with_noise(source, error)


def _path_to(scans: Scans, node: Node) -> Path:
    paths = {power: _path(node.place, power) for power in _POWERS}
    stiffness = _stiffness(node)
    wanted = 1.2 / max(1 + stiffness.value, 0.1) if stiffness else 1
    ranked = sorted(_POWERS, key=lambda power: abs(math.log(power / wanted)))
    stored = [power for power in ranked if scans.has(paths[power].places(DIVISIONS[0]))]
    return paths[(stored or ranked)[0]]


def _is_smooth(integral: Integral, path: Path, node: Node, noise: float) -> bool:
    """A chain may outlast its phase, and leave it only after the last node. The end shows that."""
    height = path.height(1, node)
    miss = integral.at_end - height
    allowed = _SIGMAS * miss.spread + 0.1 * abs(height.value) + 10 * integral.error
    small = integral.is_converged(noise) or integral.error < 1e-3 * abs(integral.result.value)
    return small and abs(miss.value) <= allowed


def _gas(scans: Scans, node: Node, noise: float, finest: int) -> Quantity:
    ideal, path = _ideal_gas(node), _path_to(scans, node)
    is_stored = scans.has(path.places(DIVISIONS[0]))
    is_enough = ideal.quadrature_error <= math.hypot(
        noise, node.density.spread / node.place.theory.lattice.shape[0]
    )
    if not is_stored and (is_enough or _stiffness(node) is None or not scans.can_grow):
        return ideal
    integral = path.integral(scans, noise, finest)
    if _is_smooth(integral, path, node, noise):
        return integral.result
    return integral.result.warned(
        f"the density is not smooth on the way to {node.place}, so chains may have outlasted their phase: "
        "give more sweeps, or take a multicanonical run",
        _ROUGH,
    )


def phase_of(scans: Scans, node: Node, finest: int = DIVISIONS[-1], slack: float = 1) -> Phase:
    """From the side of the node's scan. The quadrature may be `slack` times rougher than usual."""
    place, vacuum = node.place, quark_part(scans, node.place)
    gas = _gas(scans, node, slack * vacuum.spread, finest)
    # The energy of a baryon or a hole is taken to be as uncertain as that of the site which it fills.
    defects = min(abs(node.density.value), abs(1 - node.density.value))
    gas = replace(gas, truncation=abs(vacuum.truncation) * defects * (1 if place.scan == DENSE else -1))
    if place.scan == DILUTE:
        return Phase(vacuum + gas, gas, node)
    saturated = place.theory.group.colors * (place.couplings.mu_q + math.log(place.couplings.gamma))
    return Phase(gas + saturated, gas, node)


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
    if not are_two:
        return Coexistence(dilute, dense, None)
    below, above = together(*(partial(phase_of, scans, node, slack=_SLACK) for node in (dilute, dense)))
    jump = replace(dense.density - dilute.density, truncation=0.0, shift=0.0)
    step = (below.log_z - above.log_z) / jump
    # The next term in μ_B is added, and the one after it taken as an error.
    slopes = [
        found.value if (found := node.get("baryon_susceptibility")) else 0.0 for node in (dilute, dense)
    ]
    bend = (slopes[0] - slopes[1]) * step.value**2 / (2 * jump.value)
    step = (step + bend).with_noise(f"{QUADRATURE}-step-{dense.place.digest}", abs(bend * time * step.value))
    return Coexistence(dilute, dense, step / colors + dense.place.couplings.mu_q)


def equilibrium(scans: Scans, target: Place) -> list[Phase]:
    """The phase or the two phases that make up Z at the target's μ > 0."""
    line = coexistence(scans, target)
    if line.mu_c and not line.mu_c.doubt:
        distance, jump = target.couplings.mu_q - line.mu_c.value, line.dense.density - line.dilute.density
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
            if (phase := phase_of(scans, node, finest)).gas.doubt != _ROUGH:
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
