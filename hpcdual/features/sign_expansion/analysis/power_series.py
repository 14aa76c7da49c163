"""Truncated power series that act as numbers, so that an analytic formula is expanded by calling it."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin


class PowerSeries(NDArrayOperatorsMixin):
    """Σ_k coefficients[k] t^k, up to a fixed power. A coefficient is a number or an array, real or complex.

    Arithmetic, powers and numpy's exp, log, sqrt and circular and hyperbolic functions work on it. Anything
    that is not analytic, such as abs or a comparison, raises TypeError.
    """

    def __init__(self, coefficients: Sequence[Any] | np.ndarray) -> None:
        self.coefficients = np.array(np.broadcast_arrays(*coefficients))

    @property
    def order(self) -> int:
        return len(self.coefficients) - 1

    def terms(self, t: float) -> np.ndarray:
        """coefficients[k] t^k for each k."""
        return np.array([coefficient * t**k for k, coefficient in enumerate(self.coefficients)])

    def starting_at(self, constant: Any) -> "PowerSeries":
        """The series with another constant term."""
        return PowerSeries([constant, *self.coefficients[1:]])

    def integral(self) -> "PowerSeries":
        """∫_0^t, which is known to one power more."""
        return PowerSeries([0.0, *(each / (k + 1) for k, each in enumerate(self.coefficients))])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        # Augmented assignments give `out`. They get a new series, as they would get a new number.
        if method != "__call__" or set(options) - {"out"} or ufunc not in _RULES:
            return NotImplemented
        if ufunc is np.power and not isinstance(inputs[1], PowerSeries):
            return _power(*inputs)
        order = min(each.order for each in inputs if isinstance(each, PowerSeries))
        return _RULES[ufunc](*(_as_series(each, order) for each in inputs))


def binomials(counts: Any, order: int) -> list[Any]:
    """binom(counts, k) for k = 0 … order: the coefficients of (1 + t)^counts, which may be negative."""
    found = [np.ones_like(counts, float)]
    for k in range(order):
        found.append(found[-1] * (counts - k) / (k + 1))
    return found


def _as_series(value: Any, order: int) -> PowerSeries:
    if isinstance(value, PowerSeries):
        return PowerSeries(value.coefficients[: order + 1])
    return PowerSeries([value, *[0.0] * order])


def _add(left: PowerSeries, right: PowerSeries) -> PowerSeries:
    return PowerSeries([a + b for a, b in zip(left.coefficients, right.coefficients, strict=True)])


def _multiply(left: PowerSeries, right: PowerSeries) -> PowerSeries:
    a, b = left.coefficients, right.coefficients
    return PowerSeries([sum(a[j] * b[k - j] for j in range(k + 1)) for k in range(len(a))])


def _divide(above: PowerSeries, below: PowerSeries) -> PowerSeries:
    a, b = above.coefficients, below.coefficients
    ratio: list[Any] = []
    for k in range(len(a)):
        ratio.append((a[k] - sum(b[j] * ratio[k - j] for j in range(1, k + 1))) / b[0])
    return PowerSeries(ratio)


def _compose(series: PowerSeries, taylor: Callable[[Any, int], Any]) -> PowerSeries:
    """f(series), where taylor(x, k) is the k-th derivative of f at x over k!."""
    start, step = series.coefficients[0], series.starting_at(0.0)
    result = _as_series(taylor(start, series.order), series.order)
    for k in reversed(range(series.order)):
        result = result * step + taylor(start, k)
    return result


def _power(series: PowerSeries, exponent: float) -> PowerSeries:
    if exponent >= 0 and exponent == int(exponent):
        # Products need no constant term other than 0.
        return math.prod([series] * int(exponent), start=_as_series(1.0, series.order))
    factors = binomials(exponent, series.order)
    return _compose(series, lambda x, k: factors[k] * x ** (exponent - k))


def _log(series: PowerSeries) -> PowerSeries:
    return _compose(series, lambda x, k: -((-1 / x) ** k) / k if k else np.log(x))


def _cyclic(*derivatives: Callable[[Any], Any]) -> Callable[[PowerSeries], PowerSeries]:
    """The function whose `derivatives`, from the 0th on, repeat."""
    return lambda series: _compose(
        series, lambda x, k: derivatives[k % len(derivatives)](x) / math.factorial(k)
    )


_RULES: dict[np.ufunc, Callable[..., Any]] = {
    np.add: _add,
    np.subtract: lambda left, right: left + -right,
    np.negative: lambda series: PowerSeries(-series.coefficients),
    np.positive: lambda series: series,
    np.multiply: _multiply,
    np.true_divide: _divide,
    np.power: lambda base, exponent: np.exp(exponent * np.log(base)),
    np.square: lambda series: series * series,
    np.sqrt: lambda series: _power(series, 0.5),
    np.log: _log,
    np.exp: _cyclic(np.exp),
    np.sinh: _cyclic(np.sinh, np.cosh),
    np.cosh: _cyclic(np.cosh, np.sinh),
    np.tanh: lambda series: np.sinh(series) / np.cosh(series),
    np.sin: _cyclic(np.sin, np.cos, lambda x: -np.sin(x), lambda x: -np.cos(x)),
    np.cos: _cyclic(np.cos, lambda x: -np.sin(x), lambda x: -np.cos(x), np.sin),
}
