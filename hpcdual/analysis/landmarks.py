"""Peaks and crossings of profiles. Their errors are those of the equation that they solve, over its slope:

peak:      f′(x) = 0,       δx = −δf′ / f″
crossing:  f(x) = g(x),     δx = −(δf − δg) / (f′ − g′)
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from hpcdual.analysis.profiles import Profile

GRID_POINTS = 21
# A linear error needs the slope of the equation to be this many of its own errors.
SLOPE_SIGMAS = 3
# Steps of derivatives, and the precision of places, as shares of the range.
_STEP, _PRECISION = 1e-4, 1e-6


@dataclass
class Landmark:
    """A place `x` on the axis, and the `height` of the observable there."""

    x: float
    x_error: float
    height: float
    height_error: float
    warnings: list[str] = field(default_factory=list)


def _slope(x: float, step: float, factor: float = 1.0) -> dict[float, float]:
    return {x + step: factor / (2 * step), x - step: -factor / (2 * step)}


def _sum(profile: Profile, terms: dict[float, float]) -> float:
    return sum(factor * profile.value(x) for x, factor in terms.items())


def _highest(profile: Profile) -> float | None:
    grid, width = np.linspace(profile.low, profile.high, GRID_POINTS), profile.high - profile.low
    best = int(np.nan_to_num([profile.value(x) for x in grid], nan=-np.inf).argmax())
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, GRID_POINTS - 1)]
    options = {"xatol": _PRECISION * width}
    x = float(
        minimize_scalar(lambda x: -profile.value(x), bounds=bounds, method="bounded", options=options).x
    )
    return x if profile.low + 2 * _STEP * width < x < profile.high - 2 * _STEP * width else None


def _coarse(x: float, error: float, rougher: float | None) -> list[str]:
    if rougher is not None and abs(rougher - x) <= error:
        return []
    return ["the points are too far apart: a lower degree of interpolation moves this by more than its error"]


def find_peak(profile: Profile) -> Landmark | None:
    """The highest maximum, or None if the profile is highest at an end."""
    if (x := _highest(profile)) is None:
        return None
    step = _STEP * (profile.high - profile.low)
    bend = {x - step: 1 / step**2, x: -2 / step**2, x + step: 1 / step**2}
    if not (curvature := _sum(profile, bend)) < 0:
        return None
    peak = Landmark(x, profile.error(_slope(x, step)) / -curvature, profile.value(x), profile.error({x: 1}))
    if -curvature < SLOPE_SIGMAS * profile.error(bend):
        peak.warnings.append("the peak does not stand out from the noise, so its error cannot be believed")
    if rougher := profile.rougher():
        peak.warnings += _coarse(x, peak.x_error, _highest(rougher))
    peak.warnings += profile.warnings(x)
    return peak


def value_at_peak(peak: Landmark, peaked: Profile, other: Profile) -> tuple[float, float]:
    """`other` at the peak, with an error that bounds the noise of the peak's place, however correlated."""
    slope = _sum(other, _slope(peak.x, _STEP * (peaked.high - peaked.low)))
    return other.value(peak.x), other.error({peak.x: 1}) + abs(slope) * peak.x_error


def _roots(one: Profile, other: Profile) -> list[float]:
    low, high = max(one.low, other.low), min(one.high, other.high)
    if low >= high:
        return []

    def gap(x: float) -> float:
        return one.value(x) - other.value(x)

    grid = np.linspace(low, high, GRID_POINTS)
    gaps = np.array([gap(x) for x in grid])
    changes = np.flatnonzero(((gaps[:-1] < 0) != (gaps[1:] < 0)) & np.isfinite(gaps[:-1] * gaps[1:]))
    return [brentq(gap, grid[i], grid[i + 1], xtol=_PRECISION * (high - low)) for i in changes]


def find_crossings(one: Profile, other: Profile) -> list[Landmark]:
    """Where two profiles from independent runs meet."""
    crossings, rougher = [], (one.rougher(), other.rougher())
    for x in _roots(one, other):
        step = min(_STEP * (one.high - one.low), x - one.low, one.high - x) or _PRECISION
        slopes = [_sum(profile, _slope(x, step)) for profile in (one, other)]
        errors, angle = [profile.error({x: 1}) for profile in (one, other)], abs(slopes[0] - slopes[1])
        if not angle:
            continue
        height_error = math.hypot(errors[0] * slopes[1], errors[1] * slopes[0]) / angle
        crossing = Landmark(x, math.hypot(*errors) / angle, one.value(x), height_error)
        if angle < SLOPE_SIGMAS * math.hypot(*(profile.error(_slope(x, step)) for profile in (one, other))):
            crossing.warnings.append("the curves are parallel within the noise, so this crossing may be none")
        if any(rougher):
            roots = _roots(rougher[0] or one, rougher[1] or other)
            crossing.warnings += _coarse(
                x, crossing.x_error, min(roots, key=lambda r: abs(r - x), default=None)
            )
        crossing.warnings += dict.fromkeys(one.warnings(x) + other.warnings(x))
        crossings.append(crossing)
    return crossings
