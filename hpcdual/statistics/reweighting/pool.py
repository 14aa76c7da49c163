"""The rows of the dual chains of one theory, as one sample. They are read a chunk at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from hpcdual.chain import Arrays, RunData
from hpcdual.declarations.recipe import Recipe
from hpcdual.declarations.registry import all_features
from hpcdual.errors import InputError
from hpcdual.statistics.binning import Bins, bin_rows
from hpcdual.statistics.replicas import with_common_series
from hpcdual.statistics.reweighting.mixture import Mixture
from hpcdual.statistics.reweighting.weights import FORBIDDEN, counts_of, exponents
from hpcdual.statistics.rows import CHUNK_ROWS, count_rows, read_rows
from hpcdual.theory import Couplings, Theory

_MOST_NUMBERS_HELD = 1 << 26


def baryon_weights(run: RunData) -> np.ndarray | None:
    """ln g [B + V_s], if the chain had such weights of the baryon number in place of the fugacity."""
    found = (feature.baryon_weights(run) for feature in all_features())
    return next((log_g for log_g in found if log_g is not None), None)


class Pool:
    """`ensembles` are lists of chains with one distribution. Their rows lie end to end, in bins of `size`.

    Rows share a cell of the `mixture` if they agree in each count that the ensembles weigh differently.

    Attributes
    ----------
    runs
        All chains, without the first rows that fill no bin.
    counts, sampled
        The counts of `weights`, and their exponents θ [ensemble, count].
    reference
        The θ from which all logarithms of weights are counted, which keeps them small.
    cell_counts
        [cell, count]: those of some row in each cell; 0 for a count that all ensembles weigh alike.
    """

    def __init__(self, ensembles: Sequence[Sequence[RunData]], size: int) -> None:
        self.runs = [_whole_bins(run, size) for ensemble in ensembles for run in ensemble]
        self.theory, self.size = Theory.from_parameters(self.runs[0].parameters), size
        self.counts = counts_of(self.theory)
        if not self.counts:
            raise InputError(
                "without quarks and at order 0 there is one configuration, and nothing to reweight"
            )
        leaders = [ensemble[0] for ensemble in ensembles]
        self.sampled = np.array(
            [exponents(self.theory, Couplings.from_parameters(run.parameters)) for run in leaders]
        )
        self._tilts = {k: g for k, run in enumerate(leaders) if (g := baryon_weights(run)) is not None}
        self._tilted = np.array([bool(self._tilts) and count.coupling == "mu_q" for count in self.counts])
        self.sampled[np.ix_(np.array(list(self._tilts), int), self._tilted)] = 0
        self.reference = self.sampled.max(axis=0)
        self._distinguishing = np.flatnonzero(np.ptp(self.sampled, axis=0).astype(bool) | self._tilted)
        # A cell's key is a hash of its counts. If there is only one, the cells are in its order.
        self._hash = np.random.default_rng(0).integers(2**62, size=len(self._distinguishing)) | 1
        self._hash[:1] = 1

        visits = self._find_cells()
        lengths = [sum(count_rows(run.series) // size for run in ensemble) for ensemble in ensembles]
        self.mixture = Mixture(self.log_weights(self.cell_counts), visits, lengths)

    def log_weights(self, counts: np.ndarray) -> np.ndarray:
        """L [row, ensemble], from counts [row, count]."""
        found = counts @ (self.sampled - self.reference).T
        for k, log_g in self._tilts.items():
            baryons = counts[:, self._tilted.argmax()] // self.theory.group.colors
            found[:, k] += np.maximum(log_g[baryons + len(log_g) // 2], FORBIDDEN)
        return found

    def _distinguishing_series(self, run: RunData) -> Arrays:
        names = [self.counts[j].series for j in self._distinguishing] or ["sign"]
        return {name: run.series[name] for name in names}

    def _keys(self, rows: Arrays) -> np.ndarray:
        keys = np.zeros(count_rows(rows), np.int64)
        for j, factor in zip(self._distinguishing, self._hash, strict=True):
            keys += self.counts[j].column(rows) * factor
        return keys

    def _find_cells(self) -> csr_array:
        """Set the cells, and return the share of each in the rows of each bin."""
        keys, examples, entries, done, known = [], [], [], 0, 0
        for run in self.runs:
            for rows in _long_chunks(self._distinguishing_series(run), self.size):
                met, first, cell = np.unique(self._keys(rows), return_index=True, return_inverse=True)
                pairs, visits = np.unique(
                    (done + np.arange(len(cell))) // self.size * len(met) + cell, return_counts=True
                )
                keys.append(met)
                examples.append([self.counts[j].column(rows)[first] for j in self._distinguishing])
                entries.append([visits, pairs // len(met), known + pairs % len(met)])
                done, known = done + len(cell), known + len(met)
        self._cell_keys, first, cell = np.unique(np.concatenate(keys), return_index=True, return_inverse=True)
        self.cell_counts = np.zeros((len(first), len(self.counts)), np.int64)
        for j, parts in zip(self._distinguishing, zip(*examples, strict=True), strict=True):
            self.cell_counts[:, j] = np.concatenate(parts)[first]
        visits, bins, places = np.concatenate(entries, axis=1)
        return csr_array((visits / self.size, (bins, cell[places])), shape=(done // self.size, len(first)))

    def cells(self, rows: Arrays) -> np.ndarray:
        return rows["cell"] if "cell" in rows else np.searchsorted(self._cell_keys, self._keys(rows))

    def keep(self, choose: Callable[[Sequence[RunData]], Sequence[str]]) -> None:
        """Keep the chosen ones of the series that all chains have. If they fit in memory they stay there."""
        self.runs = with_common_series(self.runs)
        names = choose(self.runs)
        kept = [{name: run.series[name] for name in names} for run in self.runs]
        if sum(math.prod(values.shape) for series in kept for values in series.values()) < _MOST_NUMBERS_HELD:
            kept = [read_rows(series, 0, count_rows(series)) for series in kept]
            kept = [series | {"cell": self.cells(series)} for series in kept]
        self.runs = [replace(run, series=series) for run, series in zip(self.runs, kept, strict=True)]

    def layout(self) -> Bins:
        """Bins with no column, for results that bring their own fluctuations."""
        lengths = [count_rows(run.series) // self.size for run in self.runs]
        nothing = np.empty((sum(lengths), 0))
        return Bins(self.size, lengths, [], nothing, np.empty((0, 0)), nothing, {}, [])

    def last_row_in(self, cell: int) -> tuple[RunData, int]:
        """The last chain that has met a cell, and its last row there."""
        end = (self.mixture.visits[:, [cell]].nonzero()[0].max() + 1) * self.size
        for run in self.runs:
            if end <= count_rows(run.series):
                break
            end -= count_rows(run.series)
        cells = self.cells(read_rows(self._distinguishing_series(run), end - self.size, end))
        return run, int(end - self.size + np.flatnonzero(cells == cell)[-1])

    def bin(self, recipe: Recipe, weigh: Callable[[Arrays], np.ndarray]) -> Bins:
        """The bins of `recipe`, with the influence of the free energies. `weigh` gives weights ∝ 1/D.

        The controls get it too, so their mean must be zero among the rows of equal weight.
        """
        by_cell = list[np.ndarray]()

        def columns(rows: Arrays) -> Arrays:
            rows = rows | {"cell": self.cells(rows)}
            found, factor = dict(recipe.columns(rows)), weigh(rows)
            controls = {"controls": found.pop("controls") * factor[:, None]} if "controls" in found else {}
            weight, sign = factor * found.pop("weight", 1), found.pop("sign", np.ones(len(factor)))
            primaries = [weight, weight * sign, *(weight * sign * values for values in found.values())]
            if not by_cell:
                by_cell.extend(np.zeros(len(self.cell_counts)) for _ in primaries)
            for sums, primary in zip(by_cell, primaries, strict=True):
                np.add.at(sums, rows["cell"], primary)
            return found | controls | {"weight": weight, "sign": sign}

        bins = bin_rows([run.series for run in self.runs], replace(recipe, columns=columns), self.size)
        primaries, moments = self.mixture.influence(
            bins.primaries, bins.row_moments, np.array(by_cell) / bins.rows
        )
        return replace(bins, primaries=primaries, row_moments=moments)


def _whole_bins(run: RunData, size: int) -> RunData:
    rows = count_rows(run.series)
    return replace(run, series={name: values[rows % size : rows] for name, values in run.series.items()})


def _long_chunks(series: Arrays, size: int) -> Iterator[Arrays]:
    """Chunks of a bin or more, so that there are no more of them than bins."""
    step = max(size, CHUNK_ROWS)
    return (read_rows(series, start, start + step) for start in range(0, count_rows(series), step))
