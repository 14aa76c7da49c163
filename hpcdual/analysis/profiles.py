"""An observable as a smooth function of one coupling, whose linear combinations have errors."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from scipy.interpolate import make_interp_spline

from hpcdual.analysis.reweighting import Reweighting
from hpcdual.analysis.scan import Curve
from hpcdual.statistics.autocorrelation import analyse, memory
from hpcdual.statistics.binning import Linearized


class Profile(Protocol):
    """It is known from `low` to `high`."""

    low: float
    high: float

    def value(self, x: float) -> float: ...

    def error(self, terms: Mapping[float, float]) -> float:
        """That of Σ c · value(x), for `terms` {x: c}, with all correlations."""

    def warnings(self, x: float) -> list[str]: ...

    def rougher(self) -> "Profile | None":
        """A worse interpolation of the same points, if this is one."""


class ReweightedProfile:
    """`scale` times an observable along the axis `x`."""

    def __init__(
        self,
        reweighting: Reweighting,
        observable: str,
        x: str,
        between: tuple[float, float],
        scale: float = 1.0,
    ) -> None:
        self.reweighting, self.observable, self.axis, self.scale = reweighting, observable, x, scale
        self.low, self.high = between

    def _linear(self, x: float, observable: str = "") -> Linearized:
        target = self.reweighting.target(self.reweighting.couplings(**{self.axis: x}))
        if (formula := target.recipe.formulas.get(observable or self.observable)) is None:
            return Linearized(np.nan, np.zeros(len(target.bins.primaries)), 0.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return target.bins.linearize(formula)

    def value(self, x: float) -> float:
        return self.scale * self._linear(x).value

    def error(self, terms: Mapping[float, float]) -> float:
        series = self.scale * np.sum(
            [factor * self._linear(x).fluctuations for x, factor in terms.items()], axis=0
        )
        if not np.isfinite(series).all():
            return np.inf
        slow = ("condensate", "baryon_density", "plaquette", "sign", self.observable)
        others = [self._linear(next(iter(terms)), name).fluctuations for name in slow]
        return float(analyse(series, max(map(memory, [series, *others]))).dvalue)

    def warnings(self, x: float) -> list[str]:
        return self.reweighting.at(**{self.axis: x}).warnings

    def rougher(self) -> None:
        return None


class InterpolatedProfile:
    """`scale` times a spline through the independent points of a curve."""

    def __init__(
        self, curve: Curve, between: tuple[float, float], scale: float = 1.0, degree: int = 3
    ) -> None:
        self.curve, self.scale, self.degree = curve, scale, min(degree, len(curve.x) - 1)
        self.low, self.high = max(between[0], curve.x[0]), min(between[1], curve.x[-1])
        self._shares = make_interp_spline(curve.x, scale * np.eye(len(curve.x)), self.degree)
        self._values, self._errors = curve.values, curve.errors

    def value(self, x: float) -> float:
        return float(self._shares(x) @ self._values)

    def error(self, terms: Mapping[float, float]) -> float:
        return float(np.linalg.norm(list(terms.values()) @ self._shares(list(terms)) * self._errors))

    def warnings(self, x: float) -> list[str]:
        nearest = [self.curve.points[number] for number in np.argsort(np.abs(self.curve.x - x))[:2]]
        return [f"in a run beside it, {warning}" for point in nearest for warning in point.warnings]

    def rougher(self) -> "InterpolatedProfile | None":
        between = self.low, self.high
        return (
            InterpolatedProfile(self.curve, between, self.scale, self.degree - 1) if self.degree > 1 else None
        )
