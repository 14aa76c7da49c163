"""Canonical partition functions Z_B = q(B) ⟨sign⟩_B and the transition, with their errors and warnings."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hpcdual.errors import InputError
from hpcdual.features.multicanonical.distribution import TRANSITION, Distribution, Transition
from hpcdual.features.multicanonical.sectors import Sectors
from hpcdual.statistics import diagnostics
from hpcdual.statistics.binning import Bins
from hpcdual.statistics.controls import Controls
from hpcdual.statistics.estimator import Estimator
from hpcdual.statistics.results import Estimate, brief
from hpcdual.statistics.reweighting.peaks import noisy

# The logarithm of a sign has a meaningful error only this many errors away from zero.
RESOLVED_SIGMAS = 3


def _log_ratio(sectors: Sectors, baryons: int, signed: bool = True) -> np.ndarray:
    """ln(Z_B / Z_0), or without the signs ln(q(B) / q(0))."""
    difference = (sectors.baryons == abs(baryons)) - (sectors.baryons == 0).astype(float)
    signs = np.where(signed & (difference != 0), sectors.signs, 1)
    return noisy(difference @ (sectors.log_weights + np.log(signs)), difference, signed * difference / signs)


class Canonical:
    """What a multicanonical run says about the sectors of the baryon number. Errors are computed on demand.

    If the signs of `sectors` come from an expansion of their logarithms, `rougher` has those of worse
    expansions. The remainder of a result is then the sum of its distances from theirs.

    Attributes
    ----------
    baryons
        The baryon numbers, from 0 to saturation.
    round_trips
        Through the baryon number that has the fewest, summed over the chains.
    """

    def __init__(
        self,
        sectors: Sectors,
        round_trips: float,
        bins: Bins,
        spacing: float,
        ensemble: str,
        rougher: Sequence[Sectors] | None = None,
    ) -> None:
        self.baryons, self.round_trips = range(sectors.baryons[-1] + 1), round_trips
        self._sectors, self._rougher, self._bins, self._spacing = sectors, rougher, bins, spacing
        slowest = sectors.linearize(_log_ratio(sectors, self.baryons[-1], signed=False))
        self._estimator = Estimator(bins, spacing, ensemble, [slowest], Controls.screen(bins.controls[:, :0]))

    def log_z(self, baryons: int) -> Estimate | None:
        """ln(Z_B / Z_0), signs included; None unless both sectors' signs are resolved above zero."""
        if baryons == 0:
            return self._estimator.exact("log_z_0", 0.0, "Z_0 is the unit")
        if not all(self._is_resolved(self.sign(each)) for each in (0, baryons)):
            return None
        return self._estimate(lambda sectors: _log_ratio(sectors, baryons))

    def sign(self, baryons: int) -> Estimate:
        """The mean sign of a sector. Its error is 0 if the sign never changed there."""
        if abs(baryons) not in self.baryons:
            raise InputError(f"there is no sector of {baryons} baryons: the lattice holds {self.baryons[-1]}")
        chosen = (self._sectors.baryons == abs(baryons)).astype(float)
        return self._estimate(lambda sectors: noisy(chosen @ sectors.signs, 0 * chosen, chosen))

    def mean_sign(self, mu_q: float) -> Estimate:
        """That of all sectors together."""
        return self._estimate(lambda sectors: Distribution(sectors, mu_q).sign())

    def density(self, mu_q: float) -> Estimate:
        """The baryon density from the Z_B alone, which is quick enough for a fine curve."""
        return self._estimate(lambda sectors: Distribution(sectors, mu_q).mean() / self.baryons[-1])

    def transition(self) -> tuple[dict[str, Estimate], dict[str, str], list[str]]:
        """The observables `TRANSITION`, or why they are left out; and warnings."""
        peaks = {sectors: Transition(sectors) for sectors in (self._sectors, *(self._rougher or ()))}
        sign = self._estimate(lambda sectors: peaks[sectors].there.sign())
        failure = next((peak.failure for peak in peaks.values() if peak.failure), "")
        # μ_c moves with the logarithm of the sign, as ln Z_B does.
        if not self._is_resolved(sign):
            failure = "the sign is not resolved from zero at the peak"
        if failure:
            return {}, dict.fromkeys(TRANSITION, failure), []

        def estimate(name: str) -> Estimate:
            return self._estimate(lambda sectors: peaks[sectors].results[name])

        series = {"mu_c": self._sectors.linearize(peaks[self._sectors].results["mu_c"]).fluctuations}
        warnings = [
            *(f"at mu_c {warning}" for warning in diagnostics.check_sign(sign) if self._rougher is None),
            *diagnostics.check_thermalization(series, self._bins, self._spacing),
            *diagnostics.check_replicas(series, self._bins),
        ]
        return {name: estimate(name) for name in TRANSITION}, {}, warnings

    def check_sector_signs(self) -> Iterator[str]:
        """A chain that keeps a negative sign throughout has small errors, and its round trips look fine."""
        below = self._sectors.baryons[(self._sectors.signs < 0) & (self._sectors.baryons >= 0)]
        if negative := [b for b in below if -(sign := self.sign(b)).value > RESOLVED_SIGMAS * sign.error]:
            yield (
                f"Z_B came out negative for {len(negative)} of B = {negative[0]} to {negative[-1]}: a chain "
                "has kept a negative sign for too long, and no error covers that where these sectors matter; "
                "run longer, with fewer windows"
            )

    @cached_property
    def _listing(self) -> list[tuple[int, Estimate | None, Estimate]]:
        return [(baryons, self.log_z(baryons), self.sign(baryons)) for baryons in self.baryons]

    def table(self) -> tuple[list[str], list[list[Any]]]:
        """The headings and rows that `summary --canonical` prints."""
        rows = [[b, brief(log_z) if log_z else "unresolved", brief(sign)] for b, log_z, sign in self._listing]
        return ["baryons", "ln(Z_B/Z_0)", "sign"], rows

    def to_json(self) -> list[dict[str, Any]]:
        """Each sector's `log_z` and `sign`, as {value, error} or None; with a remainder if there is one."""

        def entry(estimate: Estimate | None) -> dict[str, float] | None:
            names = ("value", "error") if self._rougher is None else ("value", "error", "remainder")
            return {name: getattr(estimate, name) for name in names} if estimate else None

        return [
            {"baryons": b, "log_z": entry(log_z), "sign": entry(sign)} for b, log_z, sign in self._listing
        ]

    def _is_resolved(self, sign: Estimate) -> bool:
        """An expansion gives the logarithm itself, whatever its error."""
        return self._rougher is not None or sign.value > RESOLVED_SIGMAS * sign.error

    def _estimate(self, result: Callable[[Sectors], np.ndarray]) -> Estimate:
        observable = self._sectors.linearize(result(self._sectors))
        if not observable.varies:
            observable = replace(observable, fluctuations=0 * observable.fluctuations)
        remainder = math.fsum(abs(result(other)[0] - observable.value) for other in self._rougher or ())
        return replace(self._estimator.estimate("canonical", observable)[0], remainder=remainder)
