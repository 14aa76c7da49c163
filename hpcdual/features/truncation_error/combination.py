"""From one quantity at several orders to its best value, with a truncation error.

Each order's value is first moved by the shift that its own run expects, if it expects one. What drift is left
between two orders is then continued, in proportion to the load that is still missing:

    truncation_error = max( SHIFT_ERROR × expected size,  DRIFT_ERROR × drift × missing / load between them )

to which the remainder of a sign expansion is added. The order with the least total error gives the result.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from hpcdual.features.truncation_error.single_run import Expected

SHIFT_ERROR, DRIFT_ERROR = 0.7, 1.5
# Where the drift is the only measure, it may be small by chance.
LONE_DRIFT_ERROR = 3.0


class AtOrder(NamedTuple):
    """A quantity at one order, with the `load` and the `missing` load of that order's run."""

    order: int
    value: float
    error: float
    remainder: float
    load: float
    missing: float
    expected: Expected | None = None

    @property
    def shift(self) -> float:
        return self.expected.shift if self.expected else 0.0

    @property
    def noise(self) -> float:
        return math.hypot(self.error, self.remainder)


class Combined(NamedTuple):
    """The result is `source.value + source.shift`, with the statistical error of `source`."""

    source: AtOrder
    truncation_error: float | None


def _continued_drift(own: AtOrder, other: AtOrder) -> float:
    drift = abs(own.value + own.shift - other.value - other.shift)
    noise = math.hypot(own.noise, other.noise)
    # Where there is another measure of the error, noise need not pass for a drift. Else it may hide one.
    alone = not own.expected and other.order < own.order
    drift = max(drift, noise) if alone else max(drift - noise, 0)
    between = max(abs(own.load - other.load), abs(own.missing - other.missing))
    return drift * own.missing / between if between else 0.0


def _truncation_error(own: AtOrder, orders: Sequence[AtOrder]) -> float | None:
    if not own.expected and all(other.order >= own.order for other in orders):
        return None
    drift = max((_continued_drift(own, other) for other in orders if other is not own), default=0.0)
    if not own.expected:
        return own.remainder + LONE_DRIFT_ERROR * drift
    shift, size, known = own.expected
    return own.remainder + max(SHIFT_ERROR * (size - known), size - abs(shift), DRIFT_ERROR * drift)


def combine(orders: Sequence[AtOrder]) -> Combined:
    """The truncation error is None for a quantity that only one order has, and whose run expects nothing."""
    found = [Combined(own, _truncation_error(own, orders)) for own in orders]

    def total_error(each: Combined) -> tuple[float, int]:
        size = math.inf if each.truncation_error is None else each.truncation_error
        return size + 2 * each.source.error, -each.source.order

    return min(found, key=total_error)
