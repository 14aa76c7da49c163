"""The peak of a curve f(x), and what is measured there.

A *noisy* number is an array: its value, and then its response, to first order, to each source of noise.
Sums and multiples of such arrays are noisy numbers again, with all correlations. The place of a peak solves
f′(x) = 0, so it responds with δx = −δf′ / f″, and another curve g there with δg + g′ δx.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

NoisyCurve = Callable[[float], np.ndarray]


def noisy(value: float, *responses: np.ndarray) -> np.ndarray:
    return np.concatenate([[value], *responses])


def slope(curve: NoisyCurve, x: float, step: float) -> np.ndarray:
    return (curve(x + step) - curve(x - step)) / (2 * step)


def curvature(curve: NoisyCurve, x: float, step: float) -> np.ndarray:
    return (curve(x + step) - 2 * curve(x) + curve(x - step)) / step**2


def highest(curve: NoisyCurve, grid: np.ndarray, step: float) -> float:
    """The maximum beside the highest point of a rising `grid`, to a hundredth of `step`."""

    def depth(x: float) -> float:
        return -float(np.nan_to_num(curve(x)[0], nan=-(np.finfo(float).max ** 0.25)))

    best = int(np.argmin([depth(x) for x in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(minimize_scalar(depth, bounds=bounds, method="bounded", options={"xatol": step / 100}).x)


def peak_place(curve: NoisyCurve, x: float, ends: tuple[float, float], step: float) -> np.ndarray | None:
    """The `highest` place x as a noisy number; None if it is no peak, but one of the `ends` of the range."""
    if not (ends[0] + 2 * step < x < ends[1] - 2 * step and (bend := curvature(curve, x, step)[0]) < 0):
        return None
    return noisy(x, -slope(curve, x, step)[1:] / bend)


def value_at(curve: NoisyCurve, place: np.ndarray, step: float) -> np.ndarray:
    """A curve at a noisy place."""
    return curve(place[0]) + slope(curve, place[0], step)[0] * noisy(0, place[1:])
