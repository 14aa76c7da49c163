"""ln Z / V at μ = 0: the part of pure gauge theory, and what quarks add to it.

The first is the integral of the plaquette from β = 0. For the second, heavy quarks give N ln 2m, and the
condensate σ leads down from there. With s = √(m² + c) and c = γ² + 2(d − 1), the function N ln(m + s) has
the same limit and is finite at m = 0, so only the difference is integrated:

    quarks' part = N ln(m + s) + ∫_m^∞ (N/s − σ) dm'.

In the variable u = c/(m + s)², which runs from 0 to 1, the integrand is smooth. Near m = 0 a finite lattice
turns σ to zero within 1/V, so light quarks get a second stretch, in the variable m^(1/3).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hpcdual.declarations.registry import stored_setup
from hpcdual.features.surfaces.relevance import has_cubes, sheet_weights
from hpcdual.features.truncation_error import model
from hpcdual.features.truncation_error.single_run import MARGIN
from hpcdual.tensors.states import plaquette_weights
from hpcdual.thermodynamics.nodes import GAUGE, PLAQUETTES, VACUUM, Node, Place
from hpcdual.thermodynamics.quadrature import DIVISIONS, Integral, abscissas, integrate
from hpcdual.thermodynamics.quantity import QUADRATURE, Quantity, weighted_sum
from hpcdual.thermodynamics.scans import Scans, together

# In units of √c: quarks are light below the first mass, and their stretch ends at the second. From the third
# on, the expansion in 1/m needs no chain.
LIGHT, _JOINT, _HEAVY = 0.018, 0.06, 15.0
# As β grows, the energy of a baryon moves this many times as far as the quarks' part. So may its truncation.
BARYON_RESPONSE = 3
# The load of the smallest closed surface, a cube.
_CUBE_LOAD = 24
# Up to so many times the error of one unseen surface, a node has seen only a few.
_FEW_SURFACES = 5
# A rule whose error is this many times the statistical one has met something that is not smooth.
_ROUGH = 3


class Path(NamedTuple):
    """A stretch x = 0 … 1: the `place` at x, and the integrand that its node gives there."""

    place: Callable[[float], Place]
    height: Callable[[float, Node], Quantity]

    def places(self, divisions: int) -> list[Place]:
        return list(map(self.place, abscissas(divisions)))

    def integral(self, scans: Scans, other_noise: float = 0.0, finest: int = DIVISIONS[-1]) -> Integral:
        """The nodes are doubled until the rule's error is small. Those that are stored are always used."""
        for divisions in DIVISIONS:
            places = self.places(divisions)
            heights = list(map(self.height, abscissas(divisions), scans.nodes(places)))
            found = integrate(heights, places[0].digest)
            is_final = found.is_converged(other_noise) or divisions >= finest or not scans.can_grow
            if is_final and not scans.has(self.places(2 * divisions)):
                break
        return found


def _checked(integral: Integral, variable: str) -> Quantity:
    if integral.is_converged(_ROUGH * integral.noise) or integral.error < 1e-5:
        return integral.result
    return integral.result.warned(
        f"the integral over {variable} at mu = 0 has not converged, and the error allows for that. The path "
        "may cross a transition: compare a smaller lattice, or another gamma"
    )


def mass_scale(place: Place) -> float:
    """√c, near the largest eigenvalue of the Dirac operator at strong coupling."""
    return math.sqrt(place.couplings.gamma**2 + 2 * (place.theory.lattice.dimension - 1))


def _heavy_path(end: Place) -> Path:
    colors, scale, mass = end.theory.group.colors, mass_scale(end), end.couplings.mass
    last = (scale / (mass + math.hypot(mass, scale))) ** 2

    def place(x: float) -> Place:
        return end.moved(mass=scale * (1 - x * last) / (2 * math.sqrt(x * last)))

    def height(x: float, node: Node) -> Quantity:
        return (node["condensate"] * -math.hypot(node.place.couplings.mass, scale) + colors) / (2 * x)

    return Path(place, height)


def _light_path(end: Place, joint: float) -> Path:
    colors, scale = end.theory.group.colors, mass_scale(end)
    first, span = end.couplings.mass ** (1 / 3), joint ** (1 / 3) - end.couplings.mass ** (1 / 3)

    def height(x: float, node: Node) -> Quantity:
        reference = colors / math.hypot(node.place.couplings.mass, scale)
        return (node["condensate"] - reference) * (-3 * span * (first + span * x) ** 2)

    return Path(lambda x: end.moved(mass=max((first + span * x) ** 3, 1e-9)), height)


def quark_part(scans: Scans, target: Place) -> Quantity:
    """What quarks add to ln Z / V at μ = 0."""
    end, colors, scale = target.moved(VACUUM, mu_q=0), target.theory.group.colors, mass_scale(target)
    mass = end.couplings.mass
    if mass > _HEAVY * scale:
        dimers = (end.couplings.gamma**2 + end.theory.lattice.dimension - 1) / (2 * mass) ** 2
        first_terms = Quantity(colors * (math.log(2 * mass) + dimers))
        return first_terms.with_noise(f"{QUADRATURE}-{end.digest}", 3 * colors * dimers**2)
    paths = [_heavy_path(end)]
    if mass < LIGHT * scale:
        paths = [_heavy_path(end.moved(mass=_JOINT * scale)), _light_path(end, _JOINT * scale)]
    integrals = _integrals(scans, paths)
    total = weighted_sum([1] * len(paths), [_checked(each, "the mass") for each in integrals])
    return total + colors * math.log(mass + math.hypot(mass, scale))


def _integrals(scans: Scans, paths: Sequence[Path]) -> list[Integral]:
    """Each is made as fine as the noise of all needs it."""
    coarse = together(*(partial(path.integral, scans, finest=DIVISIONS[0]) for path in paths))
    noise = math.hypot(*(each.noise for each in coarse))
    return together(*(partial(path.integral, scans, noise) for path in paths))


def _gauge_path(end: Place) -> Path:
    """Both β grow as x. The integrand is what the closed surfaces, or Taylor's states, add."""
    betas, lattice = np.array([end.couplings.beta_t, end.couplings.beta_s]), end.theory.lattice
    slopes = betas * lattice.plaquette_counts / lattice.volume

    def height(x: float, node: Node) -> Quantity:
        offsets = [kind.offset for kind in plaquette_weights(end.theory, node.place.couplings)]
        # A node at which no surface was seen might have had one for a few sweeps.
        unseen = Quantity(0.0).with_noise(
            f"rare-{node.place.digest}", 10 / (x * lattice.volume * node.sweeps)
        )
        excess = [
            (found - offset if (found := node.get(name)) else Quantity(0.0))
            for name, offset in zip(PLAQUETTES[1:], offsets, strict=True)
        ]
        total = weighted_sum(slopes, excess) + unseen
        # Near β = 0 surfaces are rare events by design, and `unseen` covers their error.
        return replace(total, warnings=()) if total.error < _FEW_SURFACES * unseen.error else total

    return Path(lambda x: end.moved(beta_t=x * betas[0], beta_s=x * betas[1]), height)


def gauge_part(scans: Scans, target: Place) -> Quantity:
    """ln Z / V of pure gauge theory at the same truncation."""
    theory = replace(target.theory, quarks=False)
    end = Place(GAUGE, theory, replace(target.couplings, mass=0.0, mu_q=0.0, gamma=1.0))
    logs = [kind.log_normalization for kind in plaquette_weights(theory, end.couplings)]
    free = Quantity(float(model.plane_counts(theory) @ logs))
    setup = stored_setup(theory.to_parameters() | end.couplings.to_parameters())
    if not max(end.couplings.beta_t, end.couplings.beta_s):
        return free
    has_pairs = theory.expansion == "taylor" and theory.order >= 2
    found = free
    if has_pairs or has_cubes(setup) or sheet_weights(setup):
        found = _checked(_gauge_path(end).integral(scans), "beta") + free
    missing = model.missing_load(theory, end.couplings, 0.0).surfaces / _CUBE_LOAD
    if theory.expansion == "taylor":
        # The pairs of the full theory sum to ln c_0.
        full = plaquette_weights(replace(theory, expansion="character"), end.couplings)
        missing += abs(model.plane_counts(theory) @ [kind.log_normalization for kind in full] - found.value)
    return replace(found, truncation=MARGIN * missing, shift=missing)
