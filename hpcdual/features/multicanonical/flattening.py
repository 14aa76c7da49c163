"""Learning ln g by the method of Wang and Landau, until a test finds the visits flat.

Each visit lowers ln g of its sector by gain / target, so a chain that stays anywhere is driven out, whatever
its moves. An *epoch* ends once every sector has had a fair part of its target. Then the gain is halved, but
not below 1 / sweeps. An epoch passes the test if its visits were flat although ln g hardly moved.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from hpcdual.chain import Arrays

_FIRST_GAIN = 1 / 64
# Of its target, that ends an epoch.
_FAIR_PART = 0.3
# The most that ln g may sink on average in an epoch that passes.
_MOST_SINKING = 0.5
# Too high a weight is soon worn down, but too low a one waits for all others to sink. So once they have sunk
# by _OVERDUE, the sectors that still lack visits rise, _LIFT times as fast.
_OVERDUE, _LIFT = 1.0, 4.0
_LONGEST_PERIOD = 64


class Flattening:
    """Arrays cover the sectors of a window.

    Attributes
    ----------
    log_weights
        ln g, up to a constant.
    """

    def __init__(self, target: np.ndarray, log_weights: np.ndarray) -> None:
        self._target, self.log_weights = target, log_weights
        self._recent, self._visits = np.zeros((2, len(target)))
        self._gain, self._passed = _FIRST_GAIN, False

    @property
    def is_flat(self) -> bool:
        """Whether the last epoch has passed, and the present one still may."""
        return self._passed and self._sinking <= _MOST_SINKING

    @property
    def _sinking(self) -> float:
        """Of ln g in the present epoch, on average."""
        return self._gain * self._visits.sum()

    def visit(self, index: int, age: int) -> bool:
        """Count a sweep that has ended in a sector. Returns whether the weights have changed."""
        if 0 <= index < len(self._target):
            self._recent[index] += 1
        depth = self._gain * len(self._target)
        if age % min(int(0.5 / depth) + 1, _LONGEST_PERIOD) or not self._recent.any():
            return False
        self.log_weights -= self._gain * self._relative(self._recent, depth)
        self._visits += self._recent
        lacking = self._relative(self._visits, depth) < _FAIR_PART * self._visits.sum()
        if self._sinking > _OVERDUE:
            self.log_weights += _LIFT * self._gain * self._recent.sum() * lacking
        self._recent[:] = 0
        if not lacking.any():
            self._passed = self._sinking <= _MOST_SINKING
            self._gain, self._visits[:] = min(self._gain, max(self._gain / 2, 1 / age)), 0
        return True

    def _relative(self, visits: np.ndarray, depth: float) -> np.ndarray:
        """Visits over their targets. One lowers its sector by about `depth`: what exceeds 1 is spread out."""
        shares = visits / self._target
        return shares if depth <= 1 else (shares + (depth - 1) * gaussian_filter1d(shares, depth)) / depth

    def state(self) -> Arrays:
        return {
            "flattening": np.array([self.log_weights, self._recent, self._visits]),
            "flattening_gain": np.array([self._gain, self._passed]),
        }

    def restore(self, state: Arrays) -> None:
        self.log_weights, self._recent, self._visits = state["flattening"].copy()
        self._gain, self._passed = float(state["flattening_gain"][0]), bool(state["flattening_gain"][1])
