"""The distribution of the baryon number at any μ, and the transition that it shows.

    Z(μ) = Σ_B Z_B e^(λ B),      λ = μ_q N N_t,      Z_B = Z_(−B) = q(B) ⟨sign⟩_B

μ_c is where the variance of B, and so the baryon susceptibility, is largest. Results are noisy numbers, as
`Sectors.linearize` takes them.
"""

import math

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import softmax

from hpcdual.features.multicanonical.sectors import Sectors
from hpcdual.statistics.reweighting.peaks import highest, noisy, peak_place, value_at

TRANSITION = ("mu_c", "peak_susceptibility", "peak_kurtosis")
# Sectors with a negative Z_B may cancel at most this share of Z at μ_c.
NEGATIVE_SHARE = 0.01
# The grid round the first guess of the peak, and the step of derivatives, in widths of the peak.
_GRID, _STEP = np.linspace(-4, 4, 33), 2e-4


class Distribution:
    """That of B over −V_s … V_s, at one μ_q."""

    def __init__(self, sectors: Sectors, mu_q: float) -> None:
        self._baryons = np.arange(-sectors.baryons[-1], sectors.baryons[-1] + 1)
        self._sectors, self._index = sectors, np.searchsorted(sectors.baryons, np.abs(self._baryons))
        self._shares = softmax(sectors.log_weights[self._index] + mu_q * sectors.slope * self._baryons)
        self._signs = sectors.signs[self._index]
        self._sign = self._shares @ self._signs
        self._chances = self._shares * self._signs / (self._sign or math.nan)
        self._apart = self._baryons - self._chances @ self._baryons

    def _noisy(self, value: float, change: np.ndarray) -> np.ndarray:
        """A result that changes by `change` with the chance of each B."""
        by_sign = np.bincount(self._index, self._shares * change / (self._sign or math.nan))
        return noisy(value, by_sign * self._sectors.signs, by_sign)

    def sign(self) -> np.ndarray:
        by_sign = np.bincount(self._index, self._shares)
        return noisy(self._sign, by_sign * (self._sectors.signs - self._sign), by_sign)

    def negative_share(self) -> float:
        return float(-np.minimum(self._chances, 0).sum())

    def mean(self) -> np.ndarray:
        return self._noisy(self._chances @ self._baryons, self._apart)

    def moment(self, order: int) -> np.ndarray:
        """⟨(B − ⟨B⟩)^order⟩."""
        value, lower = self._chances @ self._apart**order, self._chances @ self._apart ** (order - 1)
        return self._noisy(value, self._apart**order - value - order * lower * self._apart)

    def susceptibility(self) -> np.ndarray:
        lattice = self._sectors.theory.lattice
        return self.moment(2) * lattice.shape[0] ** 2 / lattice.volume

    def kurtosis(self) -> np.ndarray:
        second, fourth = self.moment(2), self.moment(4)
        return noisy(fourth[0], fourth[1:] - 2 * fourth[0] / second[0] * second[1:]) / second[0] ** 2


class Transition:
    """The highest susceptibility at μ ≥ 0. The search starts where one sector overtakes another.

    Attributes
    ----------
    there
        The distribution at that μ.
    results, failure
        The observables `TRANSITION`; or none, and why.
    """

    def __init__(self, sectors: Sectors) -> None:
        def susceptibility(mu_q: float) -> np.ndarray:
            return Distribution(sectors, mu_q).susceptibility()

        def kurtosis(mu_q: float) -> np.ndarray:
            return Distribution(sectors, mu_q).kurtosis()

        def variance(mu_q: float) -> float:
            return float(np.nan_to_num(Distribution(sectors, mu_q).moment(2)[0]))

        signs = np.maximum(sectors.signs, 1e-3 * sectors.sizes + np.finfo(float).tiny)
        log_z = (sectors.log_weights + np.log(signs))[sectors.baryons >= 0]
        overtakings = np.maximum([0, *isotonic_regression(-np.diff(log_z)).x], 0) / sectors.slope
        guess = max(np.unique(overtakings), key=variance)
        width = 1 / (sectors.slope * math.sqrt(max(variance(guess), 0.25)))
        grid, step = np.union1d(overtakings, np.maximum(guess + width * _GRID, 0)), width * _STEP
        mu_q = highest(susceptibility, grid, step)

        self.there, self.results, self.failure = Distribution(sectors, mu_q), {}, ""
        # No distribution has a kurtosis below 1.
        if not (self.there.negative_share() <= NEGATIVE_SHARE and self.there.kurtosis()[0] >= 1):
            self.failure = "sectors that shape the peak have a negative Z_B"
        elif (mu_c := peak_place(susceptibility, mu_q, (grid[0], grid[-1]), step)) is None:
            self.failure = "the baryon susceptibility has no peak at mu > 0"
        else:
            found = mu_c, value_at(susceptibility, mu_c, step), value_at(kurtosis, mu_c, step)
            self.results = dict(zip(TRANSITION, found, strict=True))
