"""Canonical partition functions, and the transition that they show.

    Z(μ) = Σ_B Z_B e^(λ B),      λ = μ_q N N_t,      Z_B = Z_(−B) = q(B) ⟨sign⟩_B

With the cumulants κ_n = ∂ⁿlnZ/∂λⁿ of B, μ_c is where κ_2, the baryon susceptibility, is largest: κ_3 = 0.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import softmax

from hpcdual.errors import InputError
from hpcdual.statistics import diagnostics
from hpcdual.statistics.binning import Bins, Linearized
from hpcdual.statistics.controls import Controls
from hpcdual.statistics.estimator import Estimator
from hpcdual.statistics.multicanonical.sectors import Sectors
from hpcdual.statistics.results import Estimate

TRANSITION = ("mu_c", "peak_susceptibility", "peak_kurtosis")
# The logarithm of a sign has a meaningful error only this many errors away from zero.
RESOLVED_SIGMAS = 3
# Sectors with a negative Z_B may cancel at most this share of Z at μ_c.
NEGATIVE_SHARE = 0.01
_ZOOMS, _ZOOM_POINTS = 7, 21


def _is_resolved(sign: Estimate) -> bool:
    return sign.value > RESOLVED_SIGMAS * sign.error


class _Distribution:
    """That of B at one λ, over −V_s … V_s, with its central moments."""

    def __init__(self, sectors: Sectors, potential: float) -> None:
        top = sectors.baryons[-1]
        baryons = np.arange(-top, top + 1)
        self.sectors, self.index = sectors, np.searchsorted(sectors.baryons, np.abs(baryons))
        self.shares = softmax(sectors.log_weights[self.index] + potential * baryons)
        self.sign = self.shares @ sectors.signs[self.index]
        chances = self.shares * sectors.signs[self.index] / (self.sign or math.nan)
        self.mean = chances @ baryons
        self.powers = np.vander(baryons - self.mean, 6, increasing=True).T
        self.moments = self.powers @ chances

    def change(self, order: int) -> np.ndarray:
        """How a central moment changes with the chance of each B."""
        return self.powers[order] - self.moments[order] - order * self.moments[order - 1] * self.powers[1]

    def linearize(self, value: float, change: np.ndarray) -> Linearized:
        by_sign = self._fold(self.shares * change / self.sign)
        return self.sectors.linearize(value, by_sign * self.sectors.signs, by_sign)

    def mean_sign(self) -> Linearized:
        by_sign = self._fold(self.shares)
        return self.sectors.linearize(self.sign, by_sign * (self.sectors.signs - self.sign), by_sign)

    def _fold(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.index, values)


def _peak(sectors: Sectors) -> float:
    """λ ≥ 0 of the largest variance. The search starts where one sector overtakes another."""

    def variance(potential: float) -> float:
        return float(np.nan_to_num(_Distribution(sectors, potential).moments[2]))

    physical = sectors.baryons >= 0
    log_z = (sectors.log_weights + np.log(np.maximum(sectors.signs, 1e-3)))[physical]
    best = max(np.unique([0, *isotonic_regression(-np.diff(log_z)).x]), key=variance)
    reach = 3 / math.sqrt(max(variance(best), 0.25))
    for _ in range(_ZOOMS):
        best = max(best + reach * np.linspace(-1, 1, _ZOOM_POINTS), key=variance)
        reach *= 3 / _ZOOM_POINTS
    return abs(float(best))


class Canonical:
    """What a multicanonical run says about the sectors of the baryon number. Errors are computed on demand.

    Attributes
    ----------
    baryons
        The baryon numbers, from 0 to saturation.
    round_trips
        Between vacuum and saturation, summed over the chains; with windows, those of the slowest.
    """

    def __init__(
        self, sectors: Sectors, round_trips: float, bins: Bins, spacing: float, ensemble: str
    ) -> None:
        self.baryons, self.round_trips = range(sectors.baryons[-1] + 1), round_trips
        self._sectors, self._bins, self._spacing = sectors, bins, spacing
        slowest = self._log_ratio(self.baryons[-1], signed=False)
        self._estimator = Estimator(bins, spacing, ensemble, [slowest], Controls.screen(bins.controls[:, :0]))

    def log_z(self, baryons: int) -> Estimate | None:
        """ln(Z_B / Z_0), signs included; None unless both sectors' signs are resolved above zero."""
        if baryons == 0:
            return self._estimator.exact("log_z_0", 0.0, "Z_0 is the unit")
        if not all(_is_resolved(self.sign(each)) for each in (0, baryons)):
            return None
        return self._estimate(self._log_ratio(baryons, signed=True))

    def sign(self, baryons: int) -> Estimate:
        """The mean sign of a sector. Its error is 0 if the sign never changed there."""
        chosen = self._choose(baryons)
        return self._estimate(self._sectors.linearize(chosen @ self._sectors.signs, 0 * chosen, chosen))

    def density(self, mu_q: float) -> Estimate:
        """The baryon density from the Z_B alone, which is quick enough for a fine curve."""
        at_mu, top = _Distribution(self._sectors, mu_q * self._sectors.slope), self.baryons[-1]
        return self._estimate(at_mu.linearize(at_mu.mean / top, at_mu.powers[1] / top))

    def transition(self) -> tuple[dict[str, Estimate], dict[str, str], list[str]]:
        """The observables `TRANSITION`, or why they are left out; and warnings."""
        slope, lattice = self._sectors.slope, self._sectors.theory.lattice
        potential = _peak(self._sectors)
        peak = _Distribution(self._sectors, potential)
        # μ_c moves with the logarithm of the sign, as ln Z_B does.
        if not peak.sign or not _is_resolved(sign := self._estimate(peak.mean_sign())):
            return {}, dict.fromkeys(TRANSITION, "the sign is not resolved from zero at the peak"), []
        _, _, second, third, fourth, fifth = peak.moments
        negative_share = -peak.shares @ np.minimum(self._sectors.signs[peak.index], 0) / peak.sign
        # No distribution has a kurtosis below 1.
        if negative_share > NEGATIVE_SHARE or fourth < second**2:
            return {}, dict.fromkeys(TRANSITION, "sectors that shape the peak have a negative Z_B"), []
        kappa_4, kappa_5 = fourth - 3 * second**2, fifth - 10 * second * third
        if potential * math.sqrt(second) < 1e-3 or kappa_4 >= 0:
            return {}, dict.fromkeys(TRANSITION, "the baryon susceptibility has no peak at mu > 0"), []
        shift, unit = -peak.change(3) / kappa_4, lattice.shape[0] ** 2 / lattice.volume
        kurtosis_change = (
            peak.change(4) + kappa_5 * shift - 2 * fourth / second * peak.change(2)
        ) / second**2
        linear = (
            peak.linearize(potential / slope, shift / slope),
            peak.linearize(unit * second, unit * peak.change(2)),
            peak.linearize(fourth / second**2, kurtosis_change),
        )
        estimates = dict(zip(TRANSITION, map(self._estimate, linear), strict=True))
        warnings = [f"at mu_c {warning}" for warning in diagnostics.check_sign(sign)]
        return estimates, {}, [*warnings, *self._check({"mu_c": linear[0].fluctuations})]

    def check_sector_signs(self) -> Iterator[str]:
        """A chain that keeps a negative sign throughout has small errors, and its round trips look fine."""
        negative = self._sectors.baryons[(self._sectors.signs < 0) & (self._sectors.baryons >= 0)]
        if len(negative):
            yield (
                f"Z_B came out negative for {len(negative)} of B = {negative[0]} to {negative[-1]}: a chain "
                "has kept a negative sign for too long, and no error covers that where these sectors matter; "
                "run longer, with fewer windows"
            )

    def to_json(self) -> list[dict[str, Any]]:
        """Each sector's `log_z` and `sign`, as {value, error} or None."""

        def pair(estimate: Estimate | None) -> dict[str, float] | None:
            return {"value": estimate.value, "error": estimate.error} if estimate else None

        return [
            {"baryons": b, "log_z": pair(self.log_z(b)), "sign": pair(self.sign(b))} for b in self.baryons
        ]

    def _check(self, series: diagnostics.Fluctuations) -> Iterator[str]:
        yield from diagnostics.check_thermalization(series, self._bins, self._spacing)
        yield from diagnostics.check_replicas(series, self._bins)

    def _choose(self, baryons: int) -> np.ndarray:
        if abs(baryons) not in self.baryons:
            raise InputError(f"there is no sector of {baryons} baryons: the lattice holds {self.baryons[-1]}")
        return (self._sectors.baryons == abs(baryons)).astype(float)

    def _log_ratio(self, baryons: int, signed: bool) -> Linearized:
        sectors, difference = self._sectors, self._choose(baryons) - self._choose(0)
        signs = np.where(signed & (difference != 0), sectors.signs, 1)
        value = difference @ (sectors.log_weights + np.log(signs))
        return sectors.linearize(value, difference, signed * difference / signs)

    def _estimate(self, observable: Linearized) -> Estimate:
        if not observable.varies:
            observable = replace(observable, fluctuations=0 * observable.fluctuations)
        return self._estimator.estimate("canonical", observable)[0]
