"""Peaks and crossings of profiles, with errors and warnings.

A crossing solves f(x) = g(x), so it responds to noise with δx = −(δf − δg) / (f′ − g′).
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq

from hpcdual.analysis.profiles import Profile
from hpcdual.statistics.results import Caveat
from hpcdual.statistics.reweighting.peaks import curvature, highest, peak_place, slope, value_at

GRID_POINTS = 21
# A linear error needs the slope of the equation to be this many of its own errors.
SLOPE_SIGMAS = 3
# Steps of derivatives, and the precision of places, as shares of the range.
_STEP, _PRECISION = 1e-4, 1e-6


@dataclass
class Landmark:
    """A place `x` on the axis, and the `height` of the observable there. Errors are as in `Estimate`."""

    x: float
    x_error: float
    height: float
    height_error: float
    warnings: list[str] = field(default_factory=list)
    x_remainder: float = 0.0
    height_remainder: float = 0.0
    x_truncation_error: float | None = None
    height_truncation_error: float | None = None

    @property
    def sampling_warnings(self) -> list[str]:
        """As those of a `Summary`."""
        return [warning for warning in self.warnings if not isinstance(warning, Caveat)]


def _step(profile: Profile) -> float:
    return _STEP * (profile.high - profile.low)


def _peak_place(profile: Profile) -> np.ndarray | None:
    x = highest(profile, np.linspace(profile.low, profile.high, GRID_POINTS), _step(profile))
    return peak_place(profile, x, (profile.low, profile.high), _step(profile))


def _coarse(x: float, error: float, rougher: float | None) -> list[str]:
    if rougher is not None and abs(rougher - x) <= error:
        return []
    return ["the points are too far apart: a lower degree of interpolation moves this by more than its error"]


def find_peak(profile: Profile) -> Landmark | None:
    """The highest maximum, or None if the profile is highest at an end."""
    if (place := _peak_place(profile)) is None:
        return None
    x, height = float(place[0]), profile(place[0])
    peak = Landmark(x, profile.error(place, x), float(height[0]), profile.error(height, x))
    peak.x_remainder, peak.height_remainder = profile.remainder(place), profile.remainder(height)
    bend = curvature(profile, x, _step(profile))
    if -bend[0] < SLOPE_SIGMAS * profile.error(bend, x):
        peak.warnings.append("the peak does not stand out from the noise, so its error cannot be believed")
    if rougher := profile.rougher():
        other = _peak_place(rougher)
        peak.warnings += _coarse(x, peak.x_error, None if other is None else other[0])
    peak.warnings += profile.warnings(x)
    return peak


def value_at_peak(peak: Landmark, peaked: Profile, other: Profile) -> tuple[float, float, float]:
    """`other`, a profile of the same rows, at the peak: its value, error and remainder."""
    place = peak_place(peaked, peak.x, (peaked.low, peaked.high), _step(peaked))
    assert place is not None
    found = value_at(other, place, _step(peaked))
    return float(found[0]), other.error(found, peak.x), other.remainder(found)


def _roots(one: Profile, other: Profile) -> list[float]:
    low, high = max(one.low, other.low), min(one.high, other.high)
    if low >= high:
        return []

    def gap(x: float) -> float:
        return float(one(x)[0] - other(x)[0])

    grid = np.linspace(low, high, GRID_POINTS)
    gaps = np.array([gap(x) for x in grid])
    changes = np.flatnonzero(((gaps[:-1] < 0) != (gaps[1:] < 0)) & np.isfinite(gaps[:-1] * gaps[1:]))
    return [brentq(gap, grid[i], grid[i + 1], xtol=_PRECISION * (high - low)) for i in changes]


def find_crossings(one: Profile, other: Profile) -> list[Landmark]:
    """Where two profiles from independent runs meet."""
    crossings, rougher = [], (one.rougher(), other.rougher())
    for x in _roots(one, other):
        step = min(_step(one), x - one.low, one.high - x) or _PRECISION
        f, g, f_slope, g_slope = one(x), other(x), slope(one, x, step), slope(other, x, step)
        if not (angle := float(abs(f_slope[0] - g_slope[0]))):
            continue
        # The height responds with (f′ δg − g′ δf) / (f′ − g′).
        levers = np.array([[1, 1], [g_slope[0], f_slope[0]]]) / angle
        x_error, height_error = np.linalg.norm(levers * [one.error(f, x), other.error(g, x)], axis=1).tolist()
        remainders = np.abs(levers) @ [one.remainder(f), other.remainder(g)]
        crossing = Landmark(x, x_error, float(f[0]), height_error, [], *remainders.tolist())
        if angle < SLOPE_SIGMAS * math.hypot(one.error(f_slope, x), other.error(g_slope, x)):
            crossing.warnings.append("the curves are parallel within the noise, so this crossing may be none")
        if any(rougher):
            roots = _roots(rougher[0] or one, rougher[1] or other)
            crossing.warnings += _coarse(
                x, crossing.x_error, min(roots, key=lambda r: abs(r - x), default=None)
            )
        crossing.warnings += dict.fromkeys(one.warnings(x) + other.warnings(x))
        crossings.append(crossing)
    return crossings
