"""The terms T_k = (−2)^k [t^k] O(t) of each observable, in each window, with their fluctuations."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcdual.features.sign_expansion.analysis.moments import Moments
from hpcdual.features.sign_expansion.analysis.power_series import PowerSeries
from hpcdual.statistics.autocorrelation import block_means, memory
from hpcdual.statistics.binning import Bins
from hpcdual.statistics.controls import FEWEST_EVENTS, Controls, event_count

# The theory has z = −1.
T_OF_THEORY = -2.0
# The radius of the window that is the whole lattice.
WHOLE = math.inf
# Later terms are driven by too few rows for a fit of control variates.
CONTROLLED_TERMS = 4
# So far from zero, a number is not there by chance.
SURE_SIGMAS = 3.5
_WILDEST = 8
_MOST_BLOCKS, _FEWEST_BLOCKS, _MEMORIES_PER_BLOCK = 256, 24, 4


@dataclass(frozen=True)
class Terms:
    """Those of one observable in one window, as samples [k, bin] whose means are the T_k.

    `raw` has them without control variates. Errors are those of means over `block` bins: quick, and good
    enough to choose by.
    """

    samples: np.ndarray
    raw: np.ndarray
    block: int

    @cached_property
    def values(self) -> np.ndarray:
        return self.samples.mean(axis=1)

    @cached_property
    def errors(self) -> np.ndarray:
        return np.array([self.error_of(each) for each in self.samples])

    def surely_exceeds(self, k: int, size: float) -> bool:
        """Whether `size` is more than the noise of term k.

        A term that is far noisier than the first is a high moment of a wide distribution. Its error rests on
        the tails, which the run has not seen, and says nothing; nor does that of a few rare events.
        """
        tame = self.errors[k] <= max(_WILDEST * self.errors[1], abs(self.values[1]) / 4)
        return size > SURE_SIGMAS * self.errors[k] and tame and event_count(self.samples[k]) >= FEWEST_EVENTS

    def error_of(self, samples: np.ndarray) -> float:
        return block_error(samples, self.block)


# The terms of an observable in each window, by rising radius. The last is the WHOLE lattice.
ByWindow = dict[float, Terms]


def block_error(samples: np.ndarray, block: int) -> float:
    means = block_means(samples, block)[0]
    return float(means.std(ddof=1) / math.sqrt(len(means)))


class TermFinder:
    """Turns series of the stepped means of `bins`, which are those of `moments.recipe`, into `Terms`."""

    def __init__(self, moments: Moments, bins: Bins, dropped_controls: Mapping[int, str]) -> None:
        self._bins, self.mean = bins, bins.stepped
        self.series = {window: moments.means(self.mean, window) for window in (*moments.windows, None)}
        count = len(bins.primaries)
        self.slowest = memory(bins.linear(moments.log_sign(self.mean, None).coefficients[1]).fluctuations)
        self._fewest_bins, self._most_bins = max(1, count // _MOST_BLOCKS), max(1, count // _FEWEST_BLOCKS)
        names = [name for name in self.series[None] if name.startswith("control ")]
        sound = [name for index, name in enumerate(names) if index not in dropped_controls]
        whole = [self._samples(self.series[None][name].starting_at(self.mean[name])) for name in sound]
        self._controls = {
            window: self._by_term(whole + [self._samples(series[name]) for name in series if "drift" in name])
            for window, series in self.series.items()
        }

    def _samples(self, series: PowerSeries) -> np.ndarray:
        linear = [self._bins.linear(term) for term in series.terms(T_OF_THEORY)]
        return np.array([term.value + term.fluctuations for term in linear])

    @staticmethod
    def _by_term(controls: list[np.ndarray]) -> list[Controls]:
        """A control's mean is zero at any z, so each of its terms is a control for that term of others."""
        found = []
        for k in range(CONTROLLED_TERMS + 1 if controls else 0):
            table = np.array([control[k] for control in controls]).T
            spreads = table.std(axis=0)
            found.append(Controls(table[:, spreads > 0] / spreads[spreads > 0], {}))
        return found

    def terms(self, series: PowerSeries, window: int | None) -> Terms:
        raw = self._samples(series)
        block = _MEMORIES_PER_BLOCK * max(self.slowest, memory(raw[0]))
        block = min(max(block, self._fewest_bins), self._most_bins)
        samples = raw.copy()
        for own, controls in zip(samples, self._controls[window], strict=False):
            if variance := own.var():
                tau = len(own) * block_error(own, block) ** 2 / (2 * variance)
                correction = controls.correction(own, tau)
                own -= 0 if correction is None else correction
        return Terms(samples, raw, block)
