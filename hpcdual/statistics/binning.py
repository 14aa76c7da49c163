"""One pass over the rows, after which the analysis costs the same for a run of any length.

The primaries of a row are w, s w and s w x for each column x (see `recipe`). They are averaged over bins
of equal length, and the bins of all replicas are put end to end. Fluctuations are then taken from the
common mean, so that a scatter between replicas enters the error.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.declarations.recipe import Formula, Recipe

BINS = 4096
CHUNK_ROWS = 1 << 14
COMPLEX_STEP = 1e-30


def count_rows(series: Arrays) -> int:
    return min((len(rows) for rows in series.values()), default=0)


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

    def linearize(self, formula: Formula) -> Linearized:
        """The gradient comes from a complex step, which is exact to rounding."""
        means = self.primaries.mean(axis=0)
        stepped = means[:, None] + 1j * COMPLEX_STEP * np.eye(len(means))
        averages = {"sign": stepped[1] / stepped[0]}
        if means[1]:
            averages |= dict(zip(self.names, stepped[2:] / stepped[1], strict=True))
        result = formula(averages)
        gradient = result.imag / COMPLEX_STEP
        # Averages do not change when all primaries are scaled, so gradient · means = 0.
        row_variance = float(gradient @ self.row_moments @ gradient)
        return Linearized(float(result[0].real), (self.primaries - means) @ gradient, row_variance)


def bin_size(replicas: Sequence[Arrays]) -> int:
    """Rows to a bin: about `BINS` bins in all, but enough for each replica to show its history."""
    rows = [count_rows(series) for series in replicas]
    return max(1, min(-(-sum(rows) // BINS), max(rows) // 32))


def _chunks(series: Arrays, size: int) -> Iterator[Arrays]:
    """Whole bins at a time. The rows that fill no bin are the first, as they are the least thermalized."""
    rows, step = count_rows(series), size * max(1, CHUNK_ROWS // size)
    for start in range(rows % size, rows, step):
        yield {name: values[start : min(start + step, rows)] for name, values in series.items()}


def bin_rows(replicas: Sequence[Arrays], recipe: Recipe, size: int) -> Bins:
    primaries, controls, moments = [], [], []
    changes = {counter.column: 0 for counter in recipe.counters}
    lasts: list[dict[str, float]] = [{} for _ in replicas]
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
            signs = sign.reshape(-1, 1, size)
            controls.append((signs @ zero_mean.reshape(len(signs), size, -1))[:, 0] / size)
            table = np.array([sign, ones, *columns.values()]) * (sign * weight)
            moments.append(table @ table.T)
            primaries.append(table.reshape(len(table), -1, size).mean(axis=2).T)
    lengths = [count_rows(series) // size for series in replicas]
    row_moments = np.sum(moments, axis=0) / (size * sum(lengths))
    return Bins(
        size, lengths, list(columns), np.vstack(primaries), row_moments, np.vstack(controls), changes, lasts
    )
