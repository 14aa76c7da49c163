"""The magnetic flux of U(N), which trajectories change only slowly at weak coupling.

In two dimensions it is the topological charge Q = Σ_p arg det U_p / 2π. A jump multiplies the links by
phases with the constant field ±2π/(L_μ L_ν) in one plane, and so changes a smooth field's Q by ±N.
"""

import math

import numpy as np

from hpcdual.hmc.dynamics import Dynamics
from hpcdual.hmc.sites import Sites


def topological_charge(links: np.ndarray, sites: Sites) -> int:
    """Q of the planes (0, 1)."""
    phases, ahead = np.linalg.det(links), sites.neighbours
    loops = phases[:, 0] * phases[ahead[:, 0], 1] / (phases[:, 1] * phases[ahead[:, 1], 0])
    return round(np.angle(loops).sum() / (2 * math.pi))


def _flux_quantum(sites: Sites, mu: int, nu: int) -> np.ndarray:
    """Angles [site, direction] of the links."""
    x, extents, angles = sites.coordinates, sites.lattice.shape, np.zeros(sites.coordinates.shape)
    angles[:, nu] = x[:, mu] / extents[mu]
    angles[:, mu] = -x[:, nu] * (x[:, mu] == extents[mu] - 1)
    return 2 * math.pi / extents[nu] * angles


def _exact_action(links: np.ndarray, dynamics: Dynamics) -> float:
    if dynamics.quarks is None:
        return dynamics.gauge_action(links)
    dynamics.quarks.set_links(links)
    return dynamics.gauge_action(links) - np.linalg.slogdet(dynamics.quarks.dense())[1]


def try_jump(links: np.ndarray, dynamics: Dynamics, random: np.random.Generator) -> np.ndarray:
    """The links after a Metropolis step with the exact determinant."""
    planes = dynamics.sites.lattice.planes
    plane, downwards = divmod(int(random.integers(2 * len(planes))), 2)
    angles = (-1) ** downwards * _flux_quantum(dynamics.sites, *planes[plane])
    proposal = links * np.exp(1j * angles)[..., None, None]
    change = _exact_action(proposal, dynamics) - _exact_action(links, dynamics)
    return proposal if change < random.exponential() else links
