"""Values and errors of the observables of one run, which all feel the run's slowest mode."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pyerrors as pe

from hpcdual.statistics.autocorrelation import analyse, memory, with_floor
from hpcdual.statistics.binning import Bins, Linearized
from hpcdual.statistics.controls import Controls
from hpcdual.statistics.results import Estimate


class Estimator:
    """`spacing` is the number of sweeps to a row, and `ensemble` the run's name in pyerrors."""

    def __init__(
        self, bins: Bins, spacing: float, ensemble: str, observables: Iterable[Linearized], controls: Controls
    ) -> None:
        self.bins, self.spacing, self.ensemble, self.controls = bins, spacing, ensemble, controls
        self.slowest = max((memory(observable.fluctuations) for observable in observables), default=1)

    def estimate(self, name: str, observable: Linearized) -> tuple[Estimate, np.ndarray]:
        """The estimate, and the fluctuations that the control variates leave."""
        value, fluctuations, rows = observable.value, observable.fluctuations, self.bins.rows
        raw = analyse(value + fluctuations, self.slowest, self.ensemble)
        tau = 0.5
        if observable.varies and observable.row_variance > 0:
            tau = max(tau, float(rows * raw.dvalue**2 / (2 * observable.row_variance)))
        correction = None if name == "sign" else self.controls.correction(fluctuations, tau / self.bins.size)
        if correction is None:
            return Estimate(raw, tau * self.spacing), fluctuations
        remainder = fluctuations - correction
        obs = analyse(value + remainder, max(self.slowest, memory(remainder)), self.ensemble)
        # One more independent sample, if no control foresaw it, would move the mean by this much.
        obs = with_floor(obs, raw.dvalue * math.sqrt(2 * tau / rows), f"{self.ensemble}-{name}")
        return Estimate(obs, tau * self.spacing, float(raw.dvalue / obs.dvalue) ** 2), remainder

    def rarely_changing_sign(self, estimates: Mapping[str, Estimate]) -> Estimate:
        """The sign, with no less error than one more excursion, as long as the slowest observable's."""
        excursion = 2 * max(estimate.tau_int for estimate in estimates.values()) / self.spacing
        floor = min(1.0, 2 * excursion / self.bins.rows)
        sign = estimates["sign"]
        return replace(sign, obs=with_floor(sign.obs, floor, f"{self.ensemble}-sign"))

    def exact(self, name: str, value: float, reason: str) -> Estimate:
        return Estimate(pe.cov_Obs(value, 0.0, f"{self.ensemble}-{name}"), self.spacing / 2, exact=reason)
