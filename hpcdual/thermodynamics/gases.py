"""What baryons or holes add to ln Z / V, from an integral of their density along μ.

With λ = N N_t μ_q, the density is n = N_t ∂(ln Z / V)/∂λ. Dilute matter is reached from μ = 0, and dense
matter from μ = ∞:

    ∫_0^λ n dλ' / N_t,         ∫_λ^∞ (1 − n) dλ' / N_t.

The variables are sinh²(λ'/2) and e^(−λ'), in which an ideal gas has a constant integrand. So the chain at
the end alone may do.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from hpcdual.thermodynamics.nodes import DENSE, Node, Place
from hpcdual.thermodynamics.paths import Path
from hpcdual.thermodynamics.quadrature import DIVISIONS, Integral
from hpcdual.thermodynamics.quantity import QUADRATURE, Quantity
from hpcdual.thermodynamics.scans import Lacking, Scans

ROUGH = "its path in mu crosses a transition"
# The variable is taken to one of these powers, since a Fermi sea thins out more slowly than an ideal gas.
_POWERS = (1, 2, 4, 8)
_SIGMAS = 5
# The steps in λ to chains with fewer holes.
_THINNINGS = (1.5, 3.0, 4.5)
# Holes on this share of the sites may be as many again as an ideal gas would have; twice it is too many.
_CROWDED = 0.05


class Gas(NamedTuple):
    """Its part of ln Z / V, and the baryon density of the matter that holds it."""

    pressure: Quantity
    density: Quantity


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


def _integrated(scans: Scans, node: Node, noise: float, finest: int) -> Quantity:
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
        ROUGH,
    )


def _from_fewer_holes(scans: Scans, end: Node) -> Gas | None:
    """Without their signs, cold holes gather long before they truly do, and then the sign expansion fails.

    At a larger μ it holds, and an ideal gas leads back from there.
    """
    place = end.place
    for step in _THINNINGS:
        try:
            (node,) = scans.nodes([place.moved(mu_q=place.couplings.mu_q * (1 + step / place.log_fugacity))])
        except Lacking:
            if scans.can_grow:
                raise
            return None
        if not node.density.doubt:
            holes = (replace(node.density, truncation=0.0, shift=0.0) - 1) * -math.exp(step)
            holes = holes.with_noise(f"{QUADRATURE}-{node.place.digest}", holes.value**2 / _CROWDED)
            is_ideal = holes.value < 2 * _CROWDED
            return Gas(holes / place.theory.lattice.shape[0], holes * -1 + 1) if is_ideal else None
    return None


def gas_at(scans: Scans, node: Node, noise: float, finest: int) -> Gas:
    """From the side of the node's scan. `noise` is that of what the result is added to."""
    if not node.density.doubt:
        return Gas(_integrated(scans, node, noise, finest), node.density)
    # No path could mend an unsound end.
    thinned = _from_fewer_holes(scans, node) if node.place.scan == DENSE else None
    return thinned or Gas(
        _height(1, node).with_noise(f"{QUADRATURE}-{node.place.digest}", _height(1, node).value), node.density
    )
