"""The Hamiltonian of `links`, and its reversible, area-preserving integration.

A step ε is the second-order scheme of Omelyan, Mryglod and Folk, which takes two forces:
drift λε, kick ε/2, drift (1 − 2λ)ε, kick ε/2, drift λε.
"""

import numpy as np

from hpcdual.hmc.links import drift, kick, plaquette_sums
from hpcdual.hmc.quarks import FORCE_TOLERANCE, Quarks
from hpcdual.hmc.sites import Sites
from hpcdual.theory import Couplings, Theory

LAMBDA = 0.1931833275037836


class Dynamics:
    """Action and motion at one point of the couplings. Without quarks the pseudofermion is None."""

    def __init__(self, theory: Theory, couplings: Couplings, imaginary_mu_q: float = 0.0) -> None:
        self.sites, self.group = Sites(theory.lattice), theory.group
        self.quarks = (
            Quarks(self.sites, theory.group.colors, couplings.mass, couplings.gamma, imaginary_mu_q)
            if theory.quarks
            else None
        )
        self._betas = float(couplings.beta_t), float(couplings.beta_s)
        self._colors = (0,) * theory.group.colors

    def plaquette_sums(self, links: np.ndarray) -> tuple[float, float]:
        return plaquette_sums(links, self.sites.neighbours, self._colors)

    def gauge_action(self, links: np.ndarray) -> float:
        temporal, spatial = self.plaquette_sums(links)
        return -self._betas[0] * temporal - self._betas[1] * spatial

    def draw_pseudofermion(self, links: np.ndarray, random: np.random.Generator) -> np.ndarray | None:
        if self.quarks is None:
            return None
        self.quarks.set_links(links)
        return self.quarks.draw_pseudofermion(random)

    def energy(self, links: np.ndarray, momenta: np.ndarray, pseudofermion: np.ndarray | None) -> float:
        energy = float(np.vdot(momenta, momenta).real) + self.gauge_action(links)
        if self.quarks and pseudofermion is not None:
            self.quarks.set_links(links)
            energy += self.quarks.action(pseudofermion)
        return energy

    def kick(
        self, links: np.ndarray, momenta: np.ndarray, pseudofermion: np.ndarray | None, time: float
    ) -> None:
        if self.quarks and pseudofermion is not None:
            links = self.quarks.set_links(links)
            factors, solution = self.quarks.factors, self.quarks.solve(pseudofermion, FORCE_TOLERANCE)
        else:
            factors, solution = np.zeros(links.shape[:2]), np.zeros((len(links), len(self._colors)), complex)
        neighbours, special = self.sites.neighbours, self.group.special
        kick(momenta, time, links, neighbours, self._betas, factors, solution, special, self._colors)

    def integrate(
        self,
        links: np.ndarray,
        momenta: np.ndarray,
        pseudofermion: np.ndarray | None,
        time: float,
        steps: int,
    ) -> None:
        """Move `links` and `momenta` in place."""
        step = time / steps
        drift(links, LAMBDA * step, momenta, self._colors)
        for share in [1 - 2 * LAMBDA, 2 * LAMBDA] * (steps - 1) + [1 - 2 * LAMBDA, LAMBDA]:
            self.kick(links, momenta, pseudofermion, step / 2)
            drift(links, share * step, momenta, self._colors)
