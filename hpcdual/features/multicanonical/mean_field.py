"""The Bethe approximation of the mesons at β = 0. It guides proposals and first guesses, and biases nothing.

A dimer on a leg weighs u = γ²/S in time and 1/S in space, where S = 2m + the u of the far site's other legs.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hpcdual.theory import Theory

_ITERATIONS = 60


class MeanField(NamedTuple):
    """Each has the shape of the masses given."""

    temporal: Any  # u
    spatial: Any
    monomers: Any  # on the whole lattice
    log_z: Any


def mean_field(theory: Theory, mass: Any, gamma: float) -> MeanField:
    sideways, two_m = 2 * theory.lattice.dimension - 2, 2 * np.asarray(mass, float)
    temporal, spatial = np.ones((2, *two_m.shape))
    for _ in range(_ITERATIONS):
        temporal = np.sqrt(temporal * gamma**2 / (two_m + temporal + sideways * spatial))
        spatial = np.sqrt(spatial / (two_m + 2 * temporal + (sideways - 1) * spatial))
    site, quarks = two_m + 2 * temporal + sideways * spatial, theory.group.colors * theory.lattice.volume
    log_z = np.log(site) - np.log1p((temporal / gamma) ** 2) - sideways / 2 * np.log1p(spatial**2)
    return MeanField(temporal, spatial, quarks * two_m / site, quarks * log_z)


def log_free_line(theory: Theory, mass: float, gamma: float) -> float:
    """ln of the sum over the dimers and monomers of a temporal line alone, over the weight of a baryon."""
    colors, extent = theory.group.colors, theory.lattice.shape[0]
    link = [math.factorial(colors - k) / math.factorial(k) for k in range(colors + 1)]
    transfer = np.zeros((colors + 1, colors + 1))
    for k, j in np.ndindex(transfer.shape):
        if (left := colors - k - j) >= 0:
            site = (2 * mass / gamma) ** left / math.factorial(left)
            transfer[k, j] = site * math.sqrt(link[k] * link[j])
    return np.logaddexp.reduce(extent * np.log(np.abs(np.linalg.eigvalsh(transfer)) + 1e-300))
