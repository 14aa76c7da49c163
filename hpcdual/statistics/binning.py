"""One pass over the rows, after which the analysis costs the same for a run of any length.

The primaries of a row are w, s w and s w x for each column x (see `recipe`). They are averaged over bins
of equal length, and the bins of all replicas are put end to end. Fluctuations are then taken from the
common mean, so that a scatter between replicas enters the error.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.declarations.recipe import Formula, Recipe
from hpcdual.statistics.rows import chunk_rows, count_rows, read_rows

BINS = 4096
COMPLEX_STEP = 1e-30


@dataclass(frozen=True)
class Linearized:
    """An observable's value, its first-order fluctuation in each bin, and the variance of that in a row."""

    value: float
    fluctuations: np.ndarray
    row_variance: float

    @property
    def varies(self) -> bool:
        """By more than rounding."""
        return bool(np.ptp(self.fluctuations) > 1e-14 * abs(self.value))


@dataclass(frozen=True)
class Bins:
    """Bins of `size` rows. `lengths` are the numbers of bins of the replicas."""

    size: int
    lengths: list[int]
    names: list[str]
    primaries: np.ndarray  # [bin, primary]
    row_moments: np.ndarray  # mean over the rows of the products of two primaries
    controls: np.ndarray  # [bin, control] means of s C
    changes: dict[str, int]  # how often a counter differs from the row before
    last: list[dict[str, float]]  # the counters' last values in each replica

    @property
    def rows(self) -> int:
        return self.size * len(self.primaries)

    @cached_property
    def stepped(self) -> dict[str, np.ndarray]:
        """The averages, each as an array with a complex step in one primary after another."""
        means = self.primaries.mean(axis=0)
        stepped = means[:, None] + 1j * COMPLEX_STEP * np.eye(len(means))
        averages = {"sign": stepped[1] / stepped[0]}
        if means[1]:
            averages |= dict(zip(self.names, stepped[2:] / stepped[1], strict=True))
        return averages

    def linear(self, result: np.ndarray) -> Linearized:
        """Of a function of `stepped`. The complex step gives its gradient, exact to rounding."""
        gradient = result.imag / COMPLEX_STEP
        # Averages do not change when all primaries are scaled, so gradient · means = 0.
        row_variance = float(gradient @ self.row_moments @ gradient)
        fluctuations = (self.primaries - self.primaries.mean(axis=0)) @ gradient
        return Linearized(float(result[0].real), fluctuations, row_variance)

    def linearize(self, formula: Formula) -> Linearized:
        return self.linear(formula(self.stepped))


def bin_size(replicas: Sequence[Arrays]) -> int:
    """Rows to a bin: about `BINS` bins in all, but enough for each replica to show its history."""
    rows = [count_rows(series) for series in replicas]
    return max(1, min(-(-sum(rows) // BINS), max(rows) // 32))


def _chunks(series: Arrays, size: int) -> Iterator[Arrays]:
    """Whole bins at a time, or the parts of one long bin.

    The rows that fill no bin are the first, as they are the least thermalized.
    """
    rows, most = count_rows(series), chunk_rows(series)
    step = size * max(1, most // size)
    for start in range(rows % size, rows, step):
        end = min(start + step, rows)
        for first in range(start, end, most):
            yield read_rows(series, first, min(first + most, end))


def bin_rows(replicas: Sequence[Arrays], recipe: Recipe, size: int) -> Bins:
    lengths = [count_rows(series) // size for series in replicas]
    primaries = controls = moments = np.zeros(0)
    changes = {counter.column: 0 for counter in recipe.counters}
    lasts: list[dict[str, float]] = [{} for _ in replicas]
    done = 0
    for series, last in zip(replicas, lasts, strict=True):
        for rows in _chunks(series, size):
            columns = dict(recipe.columns(rows))
            for name in changes:
                values = columns[name]
                changes[name] += int(np.count_nonzero(np.diff(values, prepend=last.get(name, values[0]))))
                last[name] = float(values[-1])
            ones = np.ones(count_rows(columns))
            sign, weight = ones * columns.pop("sign", 1), ones * columns.pop("weight", 1)
            zero_mean = columns.pop("controls", np.empty((len(ones), 0))).astype(float)
            table = np.array([sign, ones, *columns.values()]) * (sign * weight)
            if not done:
                primaries = np.zeros((sum(lengths), len(table)))
                controls = np.zeros((sum(lengths), zero_mean.shape[1]))
                moments = np.zeros((len(table), len(table)))
            count, part = max(1, len(ones) // size), min(size, len(ones))
            bins = slice(done // size, done // size + count)
            primaries[bins] += table.reshape(len(table), count, part).sum(axis=2).T
            controls[bins] += (sign.reshape(count, 1, part) @ zero_mean.reshape(count, part, -1))[:, 0]
            moments += table @ table.T if recipe.row_moments else np.nan
            done += len(ones)
    return Bins(
        size, lengths, list(columns), primaries / size, moments / done, controls / size, changes, lasts
    )
