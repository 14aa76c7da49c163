"""Observables at other β, m, μ and γ, from one dual run or many."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcdual.analysis import coordinates, overlap
from hpcdual.analysis.collection import Found, check_distinct, check_together, find_chains
from hpcdual.analysis.scan import Scan
from hpcdual.chain import RunData
from hpcdual.declarations.recipe import Recipe
from hpcdual.declarations.registry import all_features, analysis_values
from hpcdual.errors import InputError, UnusableRun
from hpcdual.statistics import Estimate, Summary, diagnostics, replicas, summarize
from hpcdual.statistics.binning import Bins, bin_size
from hpcdual.statistics.chains import group_points
from hpcdual.statistics.ensembles import compared_beginnings, ensemble_key, group_by_ensemble, value_of
from hpcdual.statistics.folders import serve_points
from hpcdual.statistics.point import Point
from hpcdual.statistics.reweighting.pool import Pool, baryon_weights
from hpcdual.statistics.reweighting.target import Target, reweightable_series
from hpcdual.statistics.rows import count_rows
from hpcdual.statistics.summary import FEWEST_BINS, analyse_point, usable_rows
from hpcdual.storage import StorageError
from hpcdual.theory import Couplings

# A run's own warnings are passed on to the points that take this share of their weight from it.
_NOTABLE_SHARE = 0.05


@dataclass
class Reweighted(Summary):
    """A summary at couplings that need not have been sampled. `sweeps` and `replicas` count all runs."""

    effective_samples: float = 0.0
    poor_overlap: bool = False

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {
            "effective_samples": self.effective_samples,
            "poor_overlap": self.poor_overlap,
        }


def _check_runs(runs: Sequence[RunData]) -> None:
    if not runs:
        raise InputError("there is no run to reweight")
    if any(run.parameters["method"] != "dual" for run in runs):
        raise InputError(
            "an HMC run cannot be reweighted, as it does not store how its weight depends on the couplings"
        )
    named = [(f"run {number}", run.parameters) for number, run in enumerate(runs, 1)]
    check_together(named, (), "reweighting takes one theory")
    check_distinct(named)
    if len({run.parameters.get("doi", "sampled") for run in runs}) > 1:
        raise InputError("runs with sampled and with contracted DOIs cannot be reweighted together")


def _check_sign(recipe: Recipe, bins: Bins, estimates: Mapping[str, Estimate], *_: Any) -> Iterator[str]:
    """The other checks of `diagnostics` look at one chain's history, and each run has had them."""
    if "sign" in estimates:
        yield from diagnostics.check_sign(estimates["sign"])


class Reweighting:
    """The runs of one theory and lattice, joined by MBAR.

    Parameters
    ----------
    runs
        Dual chains at any couplings, multicanonical ones included.
    skip
        Sweeps to leave out at the beginning of each chain.
    binder
        Also give `chiral_binder` and `baryon_binder`.
    finished
        Whether each run has reached its length. By default all have.
    options
        As in `summarize`.

    Attributes
    ----------
    measured
        The summaries of the runs at their own couplings.
    notes
        Warnings about chains that are not used. Every result has them.
    """

    def __init__(
        self,
        runs: RunData | Sequence[RunData],
        *,
        skip: int = 0,
        binder: bool = False,
        finished: Sequence[bool] | None = None,
        **options: Any,
    ) -> None:
        runs = [runs] if isinstance(runs, RunData) else runs
        _check_runs(runs)
        order = sorted(
            range(len(runs)), key=lambda number: coordinates.couplings_key(runs[number].parameters)
        )
        points = group_by_ensemble(order, lambda number: runs[number].parameters)
        self.measured, self.notes = Scan([]), list[str]()
        for numbers in points:
            self.measured.points.append(summarize([runs[number] for number in numbers], skip=skip, **options))
            self.measured.points[-1].finished = not finished or all(finished[number] for number in numbers)

        self._options, cut = analysis_values(options), [usable_rows(run, skip) for run in runs]
        size = bin_size([run.series for run in cut])
        # Short runs may be the only ones near their couplings, so bins are made smaller for them.
        size = max(1, size // 8, min(size, min(count_rows(run.series) for run in cut) // FEWEST_BINS))
        ensembles: list[list[RunData]] = []
        self._sources: list[Summary] = []
        for point, numbers in zip(self.measured.points, points, strict=True):
            usable = [cut[n] for n in numbers if count_rows(cut[n].series) >= FEWEST_BINS * size]
            if len(usable) < len(numbers):
                self.notes.append(f"a chain at {self._name(point)} is too short to use")
            if usable:
                # Weights of the baryon number are each chain's own.
                ensembles += [usable] if baryon_weights(usable[0]) is None else [[run] for run in usable]
                self._sources += [point] * len(usable)
        if not ensembles:
            raise InputError("the runs are too short to reweight")
        self._pool, whole = Pool(ensembles, size), [run for ensemble in ensembles for run in ensemble]
        self._pool.keep(reweightable_series)
        self._spacings = np.array([replicas.spacing(run) for run in self._pool.runs])
        self._memories = np.maximum(
            1, [overlap.slowest_sweeps(point) for point in self._sources] / self._spacings
        )
        leaders = np.cumsum([0, *map(len, ensembles[:-1])])
        shared = self._pool.mixture.shared * self._pool.layout().rows
        names = [self._name(self._sources[chain]) for chain in leaders]
        self._gaps = list(overlap.check_joined(shared, self._memories[leaders], names))
        self.target = lru_cache(32)(partial(Target, self._pool, examples=whole, binder=binder))

    def _name(self, point: Summary) -> str:
        named = coordinates.physics([point.parameters])[0]
        return coordinates.describe(point.parameters | named, self.measured.varying or ["mass", "mu_q"])

    def couplings(self, **given: float) -> Couplings:
        """The point with these couplings. Any other must be the same in all runs."""
        couplings = coordinates.couplings_at(self.measured.parameters, given)
        for feature, run in product(all_features(), self._pool.runs):
            feature.serves_mu(run, couplings.mu_q)  # It may refuse this μ.
        return couplings

    def point(self, couplings: Couplings) -> Point:
        """The rows at `couplings`, as features analyse them. Only the sign is checked."""
        target, runs, size = self.target(couplings), self._pool.runs, self._pool.size
        parameters = replicas.merged_parameters(runs) | couplings.to_parameters()
        return Point(
            runs,
            size,
            parameters,
            target.recipe_of,
            target.recipe,
            True,
            self._options,
            target.bin,
            _check_sign,
        )

    def variants(self, couplings: Couplings) -> Callable[[Point], Sequence[Recipe]]:
        """The recipes for a curve through `couplings`. Each `Feature.variants` builds on those before it."""
        steps: list[Callable[[Point], Sequence[Recipe]]] = []

        def recipes(point: Point) -> Sequence[Recipe]:
            found = [point.recipe]
            for step in steps:
                best, *worse = (step(replace(point, recipe=recipe)) for recipe in found)
                found = [*best, *(each[0] for each in worse)]
            return found

        point = self.point(couplings)
        for feature in all_features():
            if step := feature.variants(replace(point, recipe=recipes(point)[0])):
                steps.append(step)
        return recipes

    def at(self, **couplings: float) -> Reweighted:
        """The summary at some of beta, beta_t, beta_s, mass, mu_q, mu_b, gamma and temperature."""
        place = self.couplings(**couplings)
        target, point = self.target(place), self.point(place)
        with np.errstate(divide="ignore", invalid="ignore"):
            summary = Reweighted(
                **vars(analyse_point(point) if np.isfinite(target.beyond) else point.blank())
            )
        summary.omitted |= target.lost()
        summary.finished = all(source.finished for source in self.measured.points)
        summary.missing = list(dict.fromkeys(gap for each in self.measured.points for gap in each.missing))
        summary.effective_samples = overlap.effective_samples(target, self._memories)
        poor = [*self._gaps, *overlap.check_overlap(target, self._memories)]
        summary.poor_overlap = bool(poor)
        inherited = [*self._inherited(target), *self.notes, *self._disagreements]
        summary.warnings = [*poor, *summary.warnings, *inherited]
        return summary

    def scan(self, **couplings: ArrayLike) -> Scan:
        """`at` every combination of the listed couplings."""
        lists = [np.atleast_1d(values).astype(float).tolist() for values in couplings.values()]
        return Scan([self.at(**dict(zip(couplings, point, strict=True))) for point in product(*lists)])

    def _inherited(self, target: Target) -> Iterator[str]:
        for point in self.measured.points:
            if (
                target.sums @ [source is point for source in self._sources]
                > _NOTABLE_SHARE * target.sums.sum()
            ):
                yield from (f"in the run at {self._name(point)}, {each}" for each in point.sampling_warnings)

    @cached_property
    def _disagreements(self) -> list[str]:
        found = []
        for point in self.measured.points if len(self.measured.points) > 1 else ():
            if point.sampling_warnings or not point.observables:
                continue
            place = Couplings.from_parameters(point.parameters)
            target, recipe = self.target(place), self.variants(place)(self.point(place))[0]
            formulas = {name: f for name, f in recipe.formulas.items() if name in overlap.COMPARED}
            pooled = {name: target.bin(recipe).linearize(formula).value for name, formula in formulas.items()}
            memory = np.average(self._memories * self._spacings, weights=target.sums)
            if names := overlap.disagreeing(point, pooled, memory):
                found.append(f"{', '.join(names)} at {self._name(point)}")
        advice = "they may be stuck in different phases, or not be thermalized"
        return [f"the runs disagree on {'; '.join(found)}: {advice}"] if found else []


def join_chains(chains: Sequence[Found], binder: bool, **options: Any) -> Reweighting:
    """Of chains with the same random numbers one is used. A point with unusable data is left out as a gap."""

    def join(chains: Sequence[Found]) -> Reweighting:
        runs, notes = replicas.independent_replicas([chain.run for chain in chains])
        reweighting = Reweighting(runs, binder=binder, **options)
        reweighting.notes += notes
        points = {ensemble_key(point.chains[0].parameters): point for point in group_points(chains)}
        for summary in reweighting.measured.points:
            points[ensemble_key(summary.parameters)].mark(summary)
        return reweighting

    try:
        return join(chains)
    except (StorageError, UnusableRun):
        sound = serve_points(group_points(chains), lambda point: (point.summarize(**options), point.chains))
        return join([chain for _, own in sound for chain in own])


def read_reweightings(
    *paths: str | Path, skip: int = 0, binder: bool = False, **options: Any
) -> list[Reweighting]:
    """A `Reweighting` for each lattice among the runs at or under `paths`, from the smallest.

    Runs that differ in their start alone are made to be compared, so each start gets its own.
    """
    chains = find_chains(paths)
    check_together([chain.named for chain in chains], ["lattice"], "reweighting takes one theory")
    starts, families = compared_beginnings([chain.parameters for chain in chains]), dict[Any, list[Found]]()
    for chain in chains:
        key = tuple(chain.parameters["lattice"]), repr([value_of(chain.parameters, n) for n in starts])
        families.setdefault(key, []).append(chain)
    return [join_chains(families[key], binder, skip=skip, **options) for key in sorted(families)]
