"""Pooled rows at one point of the couplings: their weights there, and the recipe that holds there.

Only functions of the configuration can be reweighted in every coupling. Control variates and the plaquette
insertion are averages over moves made at the run's own couplings, and are not used. Each feature says the
like of its own series, in `Feature.reweightable`.
"""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property

import numpy as np

from hpcdual.chain import Arrays, RunData
from hpcdual.declarations.recipe import Recipe
from hpcdual.declarations.registry import all_features
from hpcdual.errors import InputError
from hpcdual.statistics.binning import Bins
from hpcdual.statistics.dual_recipe import dual_recipe
from hpcdual.statistics.ensembles import rounded
from hpcdual.statistics.reweighting.cumulants import add_binders
from hpcdual.statistics.reweighting.pool import Pool
from hpcdual.statistics.reweighting.weights import FORBIDDEN, constants_at, exponents
from hpcdual.statistics.rows import chunks, count_rows, read_rows
from hpcdual.theory import Couplings


def series_limits(runs: Sequence[RunData]) -> dict[str, Collection[str]]:
    """For each series that cannot be reweighted in all couplings, those in which it can."""
    limits: dict[str, Collection[str]] = {"controls": (), "plaquette_insertion": ()}
    for feature in all_features():
        limits |= feature.reweightable(runs)
    return limits


def reweightable_series(runs: Sequence[RunData]) -> list[str]:
    """Those that can be reweighted in some coupling."""
    limits = series_limits(runs)
    return [name for name in runs[0].series if limits.get(name, True)]


def _why_not(series: Sequence[str], limits: Mapping[str, Collection[str]]) -> str:
    if allowed := next((limits[name] for name in series if limits.get(name)), None):
        return f"its estimator can be reweighted in {', '.join(allowed).replace('mu_q', 'mu')} only"
    if all(name in limits for name in series):
        return "its estimator cannot be reweighted"
    return "not all runs have measured it"


class Target:
    """The rows of a `pool` at `couplings`, with weights whose mean is 1.

    `examples` are the runs with all that they have measured. `binder` adds the Binder cumulants.

    Attributes
    ----------
    sums, squares
        Those of the weights in each chain.
    heaviest_chain, heaviest
        The row with the largest weight, as series of one row.
    """

    def __init__(self, pool: Pool, couplings: Couplings, examples: Sequence[RunData], binder: bool) -> None:
        self.pool, self.couplings, self._examples, self._binder = pool, couplings, examples, binder
        self._bins: dict[Hashable, Bins] = {}
        wanted = exponents(pool.theory, couplings)
        unseen = (pool.sampled == FORBIDDEN) & (wanted != FORBIDDEN)
        if unseen.any(axis=1).all():
            name = pool.counts[unseen[unseen.sum(axis=1).argmin()].argmax()].coupling
            raise InputError(f"runs at {name} = 0 lack the configurations of {name} > 0: add a run there")
        self._shift, self._log_unit = wanted - pool.reference, 0.0

        logs = [np.concatenate([self._log_weights(rows) for rows in chunks(run.series)]) for run in pool.runs]
        self.heaviest_chain = int(np.argmax([each.max() for each in logs]))
        row = int(logs[self.heaviest_chain].argmax())
        self.heaviest = read_rows(pool.runs[self.heaviest_chain].series, row, row + 1)
        weights = [np.exp(each - logs[self.heaviest_chain][row]) for each in logs]
        mean = sum(each.sum() for each in weights) / sum(map(len, weights))
        self._log_unit = logs[self.heaviest_chain][row] + np.log(mean)
        self.sums = np.array([each.sum() for each in weights]) / mean
        self.squares = np.array([each @ each for each in weights]) / mean**2

    def _log_weights(self, rows: Arrays) -> np.ndarray:
        """θ · counts − ln D."""
        logs = -self.pool.mixture.log_density[self.pool.cells(rows)]
        for change, count in zip(self._shift, self.pool.counts, strict=True):
            if change:
                logs += change * count.column(rows)
        return logs - self._log_unit

    @cached_property
    def beyond(self) -> float:
        """The largest weight of a configuration that is at most a step in one count from the heaviest row.

        It is infinite if no row can occur at these couplings.
        """
        pool = self.pool
        heaviest = np.array([count.column(self.heaviest)[0] for count in pool.counts], np.int64)
        if heaviest[self._shift < FORBIDDEN / 2].any():
            return np.inf
        near = [heaviest]
        for j, count in enumerate(pool.counts):
            for step in (count.step, -count.step):
                if count.lowest <= heaviest[j] + step <= count.highest:
                    near.append(heaviest + step * (np.arange(len(heaviest)) == j))
        logs = near @ self._shift - [pool.mixture.log_density_of(L) for L in pool.log_weights(np.array(near))]
        return float(np.exp(min(logs.max(), logs[0] + 100) - self._log_unit))

    @cached_property
    def run(self) -> RunData:
        """A run at these couplings that ends in the heaviest row, on which a recipe centres its counts."""
        own, limits = self.pool.runs[self.heaviest_chain], series_limits(self._examples)
        moved = {
            name
            for name, value in asdict(self.couplings).items()
            if any(rounded(run.parameters[name]) != rounded(value) for run in self.pool.runs)
        }
        usable = [name for name in self.heaviest if name != "cell" and moved <= set(limits.get(name, moved))]
        return replace(
            own,
            parameters=own.parameters | self.couplings.to_parameters(),
            series={name: self.heaviest[name] for name in usable},
            constants=own.constants | constants_at(self.pool.theory, self.couplings),
        )

    def recipe_of(self, run: RunData) -> Recipe:
        """It sees only the series of `run`, and has no controls."""
        recipe = dual_recipe(run)
        if self._binder:
            add_binders(recipe, run)

        def columns(rows: Arrays) -> Arrays:
            own = {name: rows[name] for name in run.series} | {"controls": np.empty((count_rows(rows), 0))}
            return {name: values for name, values in recipe.columns(own).items() if name != "controls"}

        return replace(recipe, columns=columns)

    @cached_property
    def recipe(self) -> Recipe:
        return self.recipe_of(self.run)

    def lost(self) -> dict[str, str]:
        """The observables that some run has measured, but that cannot be had here; each with the reason."""
        reasons, limits, run = dict[str, str](), series_limits(self._examples), self.run
        for feature in all_features():
            for example in self._examples:
                own = {name: example.series[name] for name in feature.series if name in example.series}
                if unused := [name for name in own if name not in run.series]:
                    wider = replace(run, series=run.series | own, constants=example.constants | run.constants)
                    names = [name for name in dual_recipe(wider).formulas if name not in self.recipe.formulas]
                    reasons |= dict.fromkeys(names, _why_not(unused, limits))
                    break
        return reasons

    def bin(self, recipe: Recipe) -> Bins:
        """Recipes that differ only in their formulas share one pass over the rows."""
        key = recipe.columns, *recipe.counters
        if key not in self._bins:
            self._bins[key] = self.pool.bin(recipe, lambda rows: np.exp(self._log_weights(rows)))
        return self._bins[key]
