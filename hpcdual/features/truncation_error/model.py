"""What a truncation leaves out, as a load.

The load of a site is the sum of the orders of the plaquettes that touch it, so order n bounds it by n. With
the mean load λ, and the weight u = c_F / (N c_0) of a face, each further order is taken to add ρ times as
much load as the one before:

    ρ = GROWTH (d − 1) u + CROWDING λ / (n + 1)

The first term is a surface that grows by a face, and the second a plaquette that meets others by chance. Then

    missing load = [ LOOPS λ ρ^n + CUBES λ_cubes ρ^(CUBE_POWER n) + λ_sheets ρ^(n − 3) ] / (1 − ρ).

The first term belongs to quark loops. The others are closed surfaces, whose load is known at leading order;
below n = 3 they are missing whole, with no power of ρ. The five constants are fitted to the plaquettes of the
tuning half of scripts/truncation_study.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hpcdual.groups.character_coefficients import LARGEST_BETA, coefficient_ratio, log_singlet_coefficient
from hpcdual.groups.gauge_group import Group
from hpcdual.groups.irreps import fundamental
from hpcdual.theory import Couplings, Theory

GROWTH, CROWDING, LOOPS, CUBES, CUBE_POWER = 0.26, 1.3, 3.0, 0.95, 0.225
# Beyond this the series is taken to diverge, and its sum is only large.
LARGEST_RATIO = 0.9
# The order of a cube at each of its sites, and as one bubble.
_CUBE_ORDER, _CUBE_FACES = 3, 6


class Faces(NamedTuple):
    """u, du/dβ and the plaquette without any surface, each for temporal and for spatial plaquettes."""

    weights: np.ndarray
    derivatives: np.ndarray
    free_plaquettes: np.ndarray


class Missing(NamedTuple):
    """The load that quark loops and closed surfaces would add to a site."""

    loops: float
    surfaces: float


@lru_cache(maxsize=1024)
def _face(group: Group, beta: float) -> tuple[float, float, float]:
    weight, derivative, _ = coefficient_ratio(group, fundamental(group), beta)
    return weight / group.colors, derivative / group.colors, log_singlet_coefficient(group, beta)[1]


def faces(theory: Theory, couplings: Couplings) -> Faces:
    betas = couplings.beta_t, couplings.beta_s
    return Faces(*np.array([_face(theory.group, min(beta, LARGEST_BETA)) for beta in betas]).T)


def plane_counts(theory: Theory) -> np.ndarray:
    """Temporal and spatial plaquettes for each site."""
    return np.array(theory.lattice.plaquette_counts) / theory.lattice.volume


def mean_face_weight(theory: Theory, couplings: Couplings) -> float:
    return float(np.average(faces(theory, couplings).weights, weights=plane_counts(theory)))


def loop_load(theory: Theory, couplings: Couplings) -> float:
    """That of quark loops in the full theory, to a factor of 2."""
    return theory.quarks * 3.5 * mean_face_weight(theory, couplings) / (1 + 2 * couplings.mass**2)


def typical_load(theory: Theory, couplings: Couplings) -> float:
    """The mean load at the theory's order, for when no run has measured it. It saturates near order/4."""
    full = loop_load(theory, couplings) + (theory.order >= _CUBE_ORDER) * _surface_loads(theory, couplings)[0]
    return full * math.tanh(theory.order / (4 * full)) if full else 0.0


def _surface_loads(theory: Theory, couplings: Couplings) -> tuple[float, float]:
    """Of cubes, which weigh N² u⁶, and of flat sheets that wind the lattice, which weigh u^area."""
    (temporal, spatial), lattice, group = faces(theory, couplings).weights, theory.lattice, theory.group
    orientations, space = 1 if group.special and group.colors == 2 else 2, lattice.dimension - 1
    cubes = math.comb(space, 2) * temporal**4 * spatial**2 + math.comb(space, 3) * spatial**6
    sheets = sum(
        (spatial if mu else temporal) ** (lattice.shape[mu] * lattice.shape[nu]) for mu, nu in lattice.planes
    )
    # Each face has four corners.
    return 4 * orientations * _CUBE_FACES * group.colors**2 * cubes, 4 * orientations * sheets


def missing_load(theory: Theory, couplings: Couplings, load: float) -> Missing:
    """What the character expansion leaves out at the theory's order, where it has the mean `load`."""
    order: float = theory.order
    surface_order = order
    if theory.truncation == "bubble":
        # A bubble spreads its order over several sites, and has no room for a cube until it reaches 6.
        order = min(order, (order + 2) / 2)
        surface_order = _CUBE_ORDER * (theory.order >= _CUBE_FACES)
    face = mean_face_weight(theory, couplings)
    ratio = GROWTH * (theory.lattice.dimension - 1) * face + CROWDING * load / (order + 1)
    ratio = min(max(ratio, face**2), LARGEST_RATIO)
    cubes, sheets = _surface_loads(theory, couplings)
    loops = LOOPS * load * ratio**order if order else loop_load(theory, couplings)
    cubes *= ratio ** (CUBE_POWER * surface_order) if surface_order >= _CUBE_ORDER else 1
    surfaces = CUBES * cubes + sheets * ratio ** max(surface_order - _CUBE_ORDER, 0)
    if not theory.quarks:
        loops, surfaces = 0.0, surfaces + loops
    return Missing(loops / (1 - ratio), surfaces / (1 - ratio))


def plaquette_shifts(theory: Theory, couplings: Couplings, load: float) -> np.ndarray:
    """What a `load` adds to the temporal and the spatial plaquette, if it is spread in proportion to u."""
    weights, derivatives, _ = faces(theory, couplings)
    return load * derivatives / (4 * plane_counts(theory) @ weights or math.inf)
