"""An observable as a smooth function of one coupling, whose values are the noisy numbers of `peaks`."""

from typing import Protocol

import numpy as np
from scipy.interpolate import make_interp_spline

from hpcdual.analysis.reweighting import Reweighting
from hpcdual.analysis.scan import Curve
from hpcdual.statistics.autocorrelation import analyse, memory
from hpcdual.statistics.reweighting.peaks import noisy

_SLOW = ("condensate", "baryon_density", "plaquette", "sign")


class Profile(Protocol):
    """It is known from `low` to `high`."""

    low: float
    high: float

    def __call__(self, x: float) -> np.ndarray: ...

    def error(self, number: np.ndarray, x: float) -> float:
        """That of a noisy number which is made of values near `x`."""

    def remainder(self, number: np.ndarray) -> float:
        """That of a noisy number, whose last responses are to what the estimator leaves out."""

    def warnings(self, x: float) -> list[str]: ...

    def rougher(self) -> "Profile | None":
        """A worse interpolation of the same points, if this is one."""


class ReweightedProfile:
    """`scale` times an observable along the axis `x`. It responds to each bin, and to each worse variant."""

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
        middle = reweighting.couplings(**{x: sum(between) / 2})
        self._variants = reweighting.variants(middle)
        self._noise = slice(1, 1 + len(reweighting.target(middle).pool.layout().primaries))

    def _noisy(self, x: float, observable: str) -> np.ndarray:
        point = self.reweighting.point(self.reweighting.couplings(**{self.axis: x}))
        recipes = self._variants(point)
        if any(observable not in recipe.formulas for recipe in recipes):
            return noisy(np.nan, np.zeros(self._noise.stop - 2 + len(recipes)))
        with np.errstate(divide="ignore", invalid="ignore"):
            best, *others = (point.bin(recipe).linearize(recipe.formulas[observable]) for recipe in recipes)
        return noisy(best.value, best.fluctuations, np.array([each.value - best.value for each in others]))

    def __call__(self, x: float) -> np.ndarray:
        return self.scale * self._noisy(x, self.observable)

    def error(self, number: np.ndarray, x: float) -> float:
        if not np.isfinite(series := number[self._noise]).all():
            return np.inf
        others = [self._noisy(x, name)[self._noise] for name in (*_SLOW, self.observable)]
        return float(analyse(series, max(map(memory, [series, *others]))).dvalue)

    def remainder(self, number: np.ndarray) -> float:
        return float(np.abs(number[self._noise.stop :]).sum())

    def warnings(self, x: float) -> list[str]:
        return self.reweighting.at(**{self.axis: x}).warnings

    def rougher(self) -> None:
        return None


class InterpolatedProfile:
    """`scale` times a spline through independent points. It responds to each one's error, and remainder."""

    def __init__(
        self, curve: Curve, between: tuple[float, float], scale: float = 1.0, degree: int = 3
    ) -> None:
        self.curve, self.scale, self.degree = curve, scale, min(degree, len(curve.x) - 1)
        self.low, self.high = max(between[0], curve.x[0]), min(between[1], curve.x[-1])
        points = np.column_stack([curve.values, np.diag(curve.errors), np.diag(curve.remainders)])
        self._spline = make_interp_spline(curve.x, scale * points, self.degree)

    def __call__(self, x: float) -> np.ndarray:
        return self._spline(x)

    def error(self, number: np.ndarray, x: float) -> float:
        return float(np.linalg.norm(number[1 : 1 + len(self.curve.x)]))

    def remainder(self, number: np.ndarray) -> float:
        return float(np.abs(number[1 + len(self.curve.x) :]).sum())

    def warnings(self, x: float) -> list[str]:
        nearest = [self.curve.points[number] for number in np.argsort(np.abs(self.curve.x - x))[:2]]
        # Each warning keeps its kind.
        return [type(each)(f"in a run beside it, {each}") for point in nearest for each in point.warnings]

    def rougher(self) -> "InterpolatedProfile | None":
        between = self.low, self.high
        return (
            InterpolatedProfile(self.curve, between, self.scale, self.degree - 1) if self.degree > 1 else None
        )
