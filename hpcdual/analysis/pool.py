"""The rows of the dual chains of one theory, and the weight that each has at other couplings."""

from collections.abc import Sequence

import numpy as np

from hpcdual.analysis.mixture import Mixture
from hpcdual.analysis.weights import FORBIDDEN, counts_of, exponents
from hpcdual.chain import Arrays, RunData
from hpcdual.errors import InputError
from hpcdual.statistics.multicanonical.walks import is_multicanonical, saturation
from hpcdual.statistics.rows import count_rows
from hpcdual.theory import Couplings, Theory


class Pool:
    """`ensembles` are lists of chains with one distribution. Their rows lie end to end, in bins of `size`.

    Attributes
    ----------
    chains
        The series of each chain, without the first rows that fill no bin.
    starts
        The first row of each chain, and the end.
    """

    def __init__(self, ensembles: Sequence[Sequence[RunData]], size: int) -> None:
        self.runs = [run for ensemble in ensembles for run in ensemble]
        self.theory, self.size = Theory.from_parameters(self.runs[0].parameters), size
        self.chains = [_whole_bins(run.series, size) for run in self.runs]
        self.starts = np.cumsum([0, *map(count_rows, self.chains)])
        self.counts = counts_of(self.theory)
        if not self.counts:
            raise InputError(
                "without quarks and at order 0 there is one configuration, and nothing to reweight"
            )
        self._columns = [
            np.concatenate([count.column(each) for each in self.chains]) for count in self.counts
        ]

        leaders = [ensemble[0] for ensemble in ensembles]
        self._tilted = {number: run for number, run in enumerate(leaders) if is_multicanonical(run)}
        self._quarks = next((j for j, count in enumerate(self.counts) if count.coupling == "mu_q"), 0)
        sampled = np.array(
            [exponents(self.theory, Couplings.from_parameters(run.parameters)) for run in leaders]
        )
        if self._tilted:
            # The weights of the baryon number take the place of the fugacity.
            sampled[list(self._tilted), self._quarks] = 0
        self._forbidden, self._reference = sampled == FORBIDDEN, sampled.max(axis=0)
        self._sampled = sampled - self._reference

        self._first_rows, cell = self._cells()
        ends = self.starts[np.cumsum([len(ensemble) for ensemble in ensembles])]
        log_weights = self._log_weights(self._counts_at(self._first_rows))
        self.mixture = Mixture(log_weights, np.split(cell, ends[:-1]), size)

    def _cells(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows share a cell if they agree in each count that the ensembles weigh differently."""
        key = np.zeros(self.starts[-1], np.uint64)
        factors = np.random.default_rng(0).integers(2**64, size=len(self.counts), dtype=np.uint64) | 1
        for j, column in enumerate(self._columns):
            if self._sampled[:, j].any() or (self._tilted and j == self._quarks):
                key += column.astype(np.uint64) * factors[j]
        return np.unique(key, return_index=True, return_inverse=True)[1:]

    def _counts_at(self, rows: Sequence[int] | np.ndarray) -> np.ndarray:
        return np.array([column[rows] for column in self._columns], np.int64).T

    def _log_weights(self, counts: np.ndarray) -> np.ndarray:
        """[row, ensemble], from counts [row, count]."""
        found = counts @ self._sampled.T
        for number, run in self._tilted.items():
            sector = counts[:, self._quarks] // self.theory.group.colors + saturation(run)
            found[:, number] += np.maximum(run.constants["baryon_log_weights"][sector], FORBIDDEN)
        return found

    def _shift(self, couplings: Couplings) -> np.ndarray:
        wanted = exponents(self.theory, couplings)
        unseen = self._forbidden & (wanted != FORBIDDEN)
        if unseen.any(axis=1).all():
            name = self.counts[unseen[unseen.sum(axis=1).argmin()].argmax()].coupling
            raise InputError(f"runs at {name} = 0 lack the configurations of {name} > 0: add a run there")
        if self._tilted and couplings.mu_q < 0:
            raise InputError("a multicanonical run serves mu ≥ 0, and Z is even in mu")
        return wanted - self._reference

    def weights(self, couplings: Couplings) -> tuple[np.ndarray, int, float]:
        """The rows' weights at `couplings`, with a mean of 1; the heaviest row; and what lies beyond it.

        That is the largest weight of a configuration that differs from the heaviest row by a step in one
        count. It is infinite if no row can occur at `couplings`.
        """
        shift, logs = self._shift(couplings), -self.mixture.log_density[self.mixture.cell]
        for change, column in zip(shift, self._columns, strict=True):
            if change:
                logs += change * column
        row = int(logs.argmax())
        weights, heaviest = np.exp(logs - logs[row]), self._counts_at([row])
        if heaviest[0, shift < FORBIDDEN / 2].any():
            return weights / weights.mean(), row, np.inf
        beyond = [0.0]
        for j, count in enumerate(self.counts):
            for step in (count.step, -count.step):
                near = heaviest + step * (np.arange(len(shift)) == j)
                if step and count.lowest <= near[0, j] <= count.highest:
                    beyond.append(
                        near[0] @ shift - self.mixture.log_density_of(self._log_weights(near)[0]) - logs[row]
                    )
        return weights / weights.mean(), row, float(np.exp(min(max(beyond), 100)) / weights.mean())


def _whole_bins(series: Arrays, size: int) -> Arrays:
    rows = count_rows(series)
    return {name: values[rows % size : rows] for name, values in series.items()}
