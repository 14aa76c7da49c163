"""From the chains at one point to its observables, with errors and warnings."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from hpcdual.chain import RunData
from hpcdual.declarations.feature import Feature
from hpcdual.declarations.recipe import Recipe
from hpcdual.declarations.registry import all_features, analysis_values
from hpcdual.errors import InputError, UnusableRun
from hpcdual.statistics import replicas
from hpcdual.statistics.binning import bin_size
from hpcdual.statistics.dual_recipe import dual_recipe
from hpcdual.statistics.estimation import analyse_bins
from hpcdual.statistics.hmc_recipe import hmc_recipe, hmc_warnings, integrator_recipe
from hpcdual.statistics.point import Point
from hpcdual.statistics.results import Summary, in_order
from hpcdual.statistics.rows import count_rows

RECIPES: dict[str, Callable[[RunData], Recipe]] = {"dual": dual_recipe, "hmc": hmc_recipe}
FEWEST_BINS = 8
# The factor by which some chains must beat the error of all, to be taken alone.
BETTER_ESTIMATOR = 2


def summarize(
    runs: RunData | Sequence[RunData],
    *,
    raw: bool = False,
    skip: int = 0,
    recipe: Recipe | None = None,
    mu_q: float | None = None,
    **options: Any,
) -> Summary:
    """Sign-reweighted observables of one chain, or of replicas merged.

    Parameters
    ----------
    runs
        Chains of one ensemble. Their seeds, starts, moves and measurements may differ.
    raw
        Use no control variates.
    skip
        Sweeps to leave out at the beginning of each chain, beyond its thermalization.
    recipe
        Columns, weights and formulas to use in place of those of the runs' method.
    mu_q
        For multicanonical runs, the chemical potential to use in place of their own.
    options
        Those that features declare in their `analysis_keys`.

    Returns
    -------
    Summary
        Read its `warnings` before believing its `observables`.
    """
    runs = [runs] if isinstance(runs, RunData) else runs
    if not runs:
        raise InputError("there is no run to summarize")
    if skip < 0:
        raise InputError(f"skip = {skip} is negative")
    options = analysis_values(options)
    replicas.check_same_point(runs, () if mu_q is None else ["mu_q"])
    features = _features_of(runs[0])
    if mu_q is not None and not any(feature.serves_mu(runs[0], mu_q) for feature in features):
        raise InputError(
            "a run is summarized at its own couplings: only a multicanonical one takes another mu"
        )
    left_out = [feature.why_left_out(run) for run in runs for feature in features]
    runs = [usable_rows(run, skip) for run in runs]
    merge = partial(_merge, raw=raw, recipe=recipe, mu_q=mu_q, options=options)
    summary = merge(runs)
    summary.warnings[:0] = filter(None, left_out)
    for some in replicas.chains_with_more(runs) if recipe is None else ():
        _add_from_some(summary, merge(some))
    return summary


def _merge(
    runs: Sequence[RunData], raw: bool, recipe: Recipe | None, mu_q: float | None, options: dict[str, Any]
) -> Summary:
    """The summary of the series that all chains have."""
    runs, warnings = replicas.independent_replicas(runs)
    # A chain that is still thermalizing has no series yet.
    measured = [run for run in runs if run.series]
    runs = [*(replicas.with_common_series(measured) if measured else ()), *(r for r in runs if not r.series)]
    size = bin_size([run.series for run in runs])
    usable = []
    for run in runs:
        if (rows := count_rows(run.series)) >= FEWEST_BINS * size:
            usable.append(run)
        else:
            warnings.append(f"the chain of {replicas.describe(run)} is too short to use: {rows} measurements")
    runs = usable or runs
    parameters = replicas.merged_parameters(runs) | ({} if mu_q is None else {"mu_q": float(mu_q)})
    if not usable:
        return replace(Summary.blank(parameters, runs), warnings=warnings)
    make_recipe = recipe_of if recipe is None else lambda run: recipe
    point = Point(runs, size, parameters, make_recipe, make_recipe(runs[0]), raw, options)
    summary = analyse_point(point)
    if parameters.get("method") == "hmc":
        _add_integrator(summary, point)
    summary.warnings[:0] = warnings
    return summary


def _add_from_some(summary: Summary, of_some: Summary) -> None:
    """Take what only some of the chains have measured, or have measured with a much better estimator."""
    known = summary.observables
    taken = {
        name: estimate
        for name, estimate in of_some.observables.items()
        if name not in known or (not estimate.exact and BETTER_ESTIMATOR * estimate.error < known[name].error)
    }
    summary.observables = in_order(known | taken)
    omitted = summary.omitted | of_some.omitted
    summary.omitted = in_order(
        {name: why for name, why in omitted.items() if name not in summary.observables}
    )
    if taken:
        summary.sources |= dict.fromkeys(taken, of_some.replicas)
        news = [warning for warning in of_some.sampling_warnings if warning not in summary.warnings]
        summary.warnings += [f"in the chains that give {', '.join(taken)}, {warning}" for warning in news]


def _features_of(run: RunData) -> list[Feature]:
    return all_features() if run.parameters.get("method") == "dual" else []


def usable_rows(run: RunData, skip: int = 0) -> RunData:
    """The run without its first `skip` sweeps, and without the rows that a feature cannot use."""
    run = replicas.skip_sweeps(run, skip)
    for feature in _features_of(run):
        run = feature.usable_rows(run)
    return run


def analyse_point(point: Point) -> Summary:
    return _analyse(_features_of(point.runs[0]), point)


def _analyse(features: Sequence[Feature], point: Point) -> Summary:
    """Each feature's analysis encloses those of the later ones, and the basic analysis lies innermost."""
    if features:
        return features[0].analyse(point, partial(_analyse, features[1:]))
    summary = point.blank()
    analyse_bins(summary, point.runs, point.recipe, point.bin(point.recipe), point.raw, point.checks)
    return summary


def _add_integrator(summary: Summary, point: Point) -> None:
    apart = _analyse([], replace(point, recipe=integrator_recipe(), raw=True))
    summary.observables = in_order(summary.observables | apart.observables)
    summary.omitted |= apart.omitted
    summary.warnings += hmc_warnings(point.runs, apart.observables)


def recipe_of(run: RunData) -> Recipe:
    if (method := run.parameters.get("method")) not in RECIPES:
        raise UnusableRun(f"the run has method {method!r}, but this version analyses {', '.join(RECIPES)}")
    return RECIPES[method](run)
