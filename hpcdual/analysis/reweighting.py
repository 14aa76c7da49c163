"""Observables at other β, m, μ and γ, from one dual run or many."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcdual.analysis import coordinates, overlap
from hpcdual.analysis.collection import Found, check_distinct, check_together, find_chains
from hpcdual.analysis.pool import Pool
from hpcdual.analysis.scan import Scan
from hpcdual.analysis.target import COUNT_SERIES, WORM_SERIES, Target, make_target
from hpcdual.chain import RunData
from hpcdual.errors import InputError
from hpcdual.statistics import Summary, diagnostics, replicas, summarize
from hpcdual.statistics.binning import bin_size
from hpcdual.statistics.estimation import analyse_bins
from hpcdual.statistics.multicanonical.walks import is_multicanonical, within_window
from hpcdual.statistics.rows import count_rows
from hpcdual.statistics.summary import FEWEST_BINS
from hpcdual.storage import read_run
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

    Attributes
    ----------
    measured
        The summaries of the runs at their own couplings.
    """

    def __init__(
        self,
        runs: RunData | Sequence[RunData],
        *,
        skip: int = 0,
        binder: bool = False,
        finished: Sequence[bool] | None = None,
    ) -> None:
        runs = [runs] if isinstance(runs, RunData) else runs
        _check_runs(runs)
        points: dict[str, list[int]] = {}
        for number in sorted(range(len(runs)), key=lambda n: coordinates.couplings_key(runs[n].parameters)):
            points.setdefault(replicas.point_of(runs[number].parameters), []).append(number)
        self.measured, self._notes = Scan([]), list[str]()
        for numbers in points.values():
            self.measured.points.append(summarize([runs[number] for number in numbers], skip=skip))
            self.measured.points[-1].finished = not finished or all(finished[number] for number in numbers)

        cut = [within_window(replicas.skip_sweeps(run, skip)) for run in runs]
        size = bin_size([run.series for run in cut])
        # Short runs may be the only ones near their couplings, so bins are made smaller for them.
        size = max(1, size // 8, min(size, min(count_rows(run.series) for run in cut) // FEWEST_BINS))
        ensembles: list[list[RunData]] = []
        self._sources: list[Summary] = []
        for point, numbers in zip(self.measured.points, points.values(), strict=True):
            usable = [
                _reweightable(cut[n]) for n in numbers if count_rows(cut[n].series) >= FEWEST_BINS * size
            ]
            if len(usable) < len(numbers):
                self._notes.append(f"a chain at {self._name(point)} is too short to use")
            if usable:
                # Each multicanonical chain has learnt weights of its own.
                ensembles += [[run] for run in usable] if is_multicanonical(usable[0]) else [usable]
                self._sources += [point] * len(usable)
        if not ensembles:
            raise InputError("the runs are too short to reweight")
        self._pool = Pool(ensembles, size)
        self._spacings = np.array([replicas.spacing(run) for run in self._pool.runs])
        self._memories = np.maximum(
            1, [overlap.slowest_sweeps(point) for point in self._sources] / self._spacings
        )
        leaders = np.cumsum([0, *map(len, ensembles[:-1])])
        shared = self._pool.mixture.shared * self._pool.starts[-1]
        names = [self._name(self._sources[chain]) for chain in leaders]
        self._gaps = list(overlap.check_joined(shared, self._memories[leaders], names))
        self.target = lru_cache(64)(partial(make_target, self._pool, binder=binder))

    def _name(self, point: Summary) -> str:
        named = coordinates.physics([point.parameters])[0]
        return coordinates.describe(point.parameters | named, self.measured.varying or ["mass", "mu_q"])

    def couplings(self, **given: float) -> Couplings:
        """The point with these couplings. Any other must be the same in all runs."""
        return coordinates.couplings_at(self.measured.parameters, given)

    def at(self, **couplings: float) -> Reweighted:
        """The summary at some of beta, beta_t, beta_s, mass, mu_q, mu_b, gamma and temperature."""
        point, runs = self.couplings(**couplings), self._pool.runs
        target, parameters = self.target(point), replicas.merged_parameters(runs) | point.to_parameters()
        sweeps, seconds = sum(run.sweeps for run in runs), sum(run.sampling_seconds for run in runs)
        summary = Reweighted(parameters, sweeps, seconds, len(runs))
        summary.finished = all(source.finished for source in self.measured.points)
        summary.effective_samples = overlap.effective_samples(target, self._memories)
        summary.warnings = [*self._gaps, *overlap.check_overlap(target, self._memories)]
        summary.poor_overlap = bool(summary.warnings)
        if np.isfinite(target.beyond):
            with np.errstate(divide="ignore", invalid="ignore"):
                analyse_bins(summary, runs, target.recipe, target.bins, raw=True, checks=lambda *_: ())
        if sign := summary.observables.get("sign"):
            summary.warnings += diagnostics.check_sign(sign)
        summary.warnings += [*self._inherited(target), *self._notes, *self._disagreements]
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
                yield from (f"in the run at {self._name(point)}, {warning}" for warning in point.warnings)

    @cached_property
    def _disagreements(self) -> list[str]:
        found = []
        for point in self.measured.points if len(self.measured.points) > 1 else ():
            if point.warnings or not point.observables:
                continue
            target = self.target(Couplings.from_parameters(point.parameters))
            formulas = {name: f for name, f in target.recipe.formulas.items() if name in overlap.COMPARED}
            pooled = {name: target.bins.linearize(formula).value for name, formula in formulas.items()}
            memory = np.average(self._memories * self._spacings, weights=target.sums)
            if names := overlap.disagreeing(point, pooled, memory):
                found.append(f"{', '.join(names)} at {self._name(point)}")
        advice = "they may be stuck in different phases, or not be thermalized"
        return [f"the runs disagree on {'; '.join(found)}: {advice}"] if found else []


def _reweightable(run: RunData) -> RunData:
    return replace(
        run, series={name: run.series[name] for name in COUNT_SERIES + WORM_SERIES if name in run.series}
    )


def join_chains(chains: Sequence[Found], skip: int = 0, binder: bool = False) -> Reweighting:
    runs = [read_run(chain.folder, narrow=True) for chain in chains]
    return Reweighting(runs, skip=skip, binder=binder, finished=[chain.finished for chain in chains])


def read_reweightings(*paths: str | Path, skip: int = 0, binder: bool = False) -> list[Reweighting]:
    """A `Reweighting` for each lattice among the runs at or under `paths`, from the smallest."""
    chains = find_chains(paths)
    check_together([chain.named for chain in chains], ["lattice"], "reweighting takes one theory")
    shapes = sorted({tuple(chain.status.parameters["lattice"]) for chain in chains})
    return [
        join_chains(
            [chain for chain in chains if tuple(chain.status.parameters["lattice"]) == shape], skip, binder
        )
        for shape in shapes
    ]
