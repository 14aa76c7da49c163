"""From the chains at one point to its observables, with errors and warnings."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from hpcdual.chain import RunData
from hpcdual.declarations.recipe import Recipe
from hpcdual.errors import InputError
from hpcdual.statistics import diagnostics, replicas
from hpcdual.statistics.binning import Bins, Linearized, bin_rows, bin_size, count_rows
from hpcdual.statistics.controls import Controls
from hpcdual.statistics.dual_recipe import dual_recipe
from hpcdual.statistics.estimator import Estimator
from hpcdual.statistics.hmc_recipe import hmc_recipe, hmc_warnings, integrator_recipe
from hpcdual.statistics.multicanonical.analysis import analyse_multicanonical, check_mu
from hpcdual.statistics.multicanonical.walks import is_multicanonical, within_window
from hpcdual.statistics.results import Summary, in_order

RECIPES: dict[str, Callable[[RunData], Recipe]] = {"dual": dual_recipe, "hmc": hmc_recipe}
FEWEST_BINS = 8


def summarize(
    runs: RunData | Sequence[RunData],
    *,
    raw: bool = False,
    skip: int = 0,
    recipe: Recipe | None = None,
    mu_q: float | None = None,
) -> Summary:
    """Sign-reweighted observables of one chain, or of replicas merged.

    Parameters
    ----------
    runs
        Chains that differ only in seed, replica, start, thermalization and measure_every.
    raw
        Use no control variates.
    skip
        Sweeps to leave out at the beginning of each chain, beyond its thermalization.
    recipe
        Columns, weights and formulas to use in place of those of the runs' method.
    mu_q
        For multicanonical runs, the chemical potential to use in place of their own.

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
    replicas.check_same_point(runs)
    if mu_q is not None:
        check_mu(runs[0], mu_q)
    runs = [within_window(replicas.skip_sweeps(run, skip)) for run in runs]
    runs, warnings = replicas.independent_replicas(runs)
    size = bin_size([run.series for run in runs])
    usable = []
    for run in runs:
        if (rows := count_rows(run.series)) >= FEWEST_BINS * size:
            usable.append(run)
        else:
            warnings.append(f"the chain of {replicas.describe(run)} is too short to use: {rows} measurements")
    runs = usable or runs
    sweeps, seconds = sum(run.sweeps for run in runs), sum(run.sampling_seconds for run in runs)
    summary = Summary(replicas.merged_parameters(runs), sweeps, seconds, len(runs), warnings=warnings)
    if mu_q is not None:
        summary.parameters["mu_q"] = float(mu_q)
    if usable and is_multicanonical(runs[0]):
        analyse = partial(analyse_bins, summary, runs, raw=raw)
        analyse_multicanonical(summary, runs, size, lambda run: recipe or recipe_of(run), analyse)
    elif usable:
        recipe = recipe or recipe_of(runs[0])
        analyse_bins(summary, runs, recipe, bin_rows([run.series for run in runs], recipe, size), raw)
        if (method := runs[0].parameters.get("method")) == "hmc":
            _add_integrator(summary, runs, size)
        elif method == "dual":
            summary.warnings += diagnostics.check_windings(runs[0], summary.observables)
    return summary


def _add_integrator(summary: Summary, runs: Sequence[RunData], size: int) -> None:
    recipe, apart = integrator_recipe(), Summary(summary.parameters, 0, 0, len(runs))
    analyse_bins(apart, runs, recipe, bin_rows([run.series for run in runs], recipe, size), raw=True)
    summary.observables = in_order(summary.observables | apart.observables)
    summary.omitted |= apart.omitted
    summary.warnings += hmc_warnings(runs, apart.observables)


def recipe_of(run: RunData) -> Recipe:
    if (method := run.parameters.get("method")) not in RECIPES:
        raise InputError(f"the run has method {method!r}, but this version analyses {', '.join(RECIPES)}")
    return RECIPES[method](run)


def _unseen(recipe: Recipe, bins: Bins) -> dict[str, str]:
    """Why the run says nothing about some observables."""
    reasons: dict[str, str] = {}
    if bins.primaries[:, 1].mean() == 0:
        reasons |= {name: "the signs sum to zero" for name in recipe.formulas if name != "sign"}
    for counter in recipe.counters:
        if not bins.changes[counter.column]:
            readings = sorted({counter.reading(last[counter.column]) for last in bins.last})
            stayed = f"{counter.label} stayed at {' or '.join(f'{reading:g}' for reading in readings)}"
            reasons |= dict.fromkeys(counter.observables, f"{stayed}, which gives no error")
    return {name: reason for name, reason in reasons.items() if name in recipe.formulas}


def _linearize(recipe: Recipe, bins: Bins) -> tuple[dict[str, Linearized], dict[str, str]]:
    """The observables that the run has measured, and why it has not measured the others."""
    linear, omitted = {}, recipe.omitted | _unseen(recipe, bins)
    for name, formula in recipe.formulas.items():
        if name not in omitted:
            observable = bins.linearize(formula)
            if name == "sign" or observable.varies:
                linear[name] = observable
            else:
                omitted[name] = f"it stayed at {observable.value:g}, which gives no error"
    return linear, omitted


def analyse_bins(
    summary: Summary,
    runs: Sequence[RunData],
    recipe: Recipe,
    bins: Bins,
    raw: bool,
    checks: Callable[..., Iterable[str]] = diagnostics.warnings,
) -> None:
    """Fill in `summary`. `checks` takes the arguments of `diagnostics.warnings`."""
    if not np.isfinite(bins.primaries).all():
        raise InputError("the run's measurements or weights are not all finite")
    linear, omitted = _linearize(recipe, bins)
    spacing = float(np.average([replicas.spacing(run) for run in runs], weights=bins.lengths))
    controls = Controls.screen(bins.controls[:, :0] if raw else bins.controls)
    estimator = Estimator(bins, spacing, replicas.ensemble_name(runs), linear.values(), controls)

    estimates, series = {}, {}
    for name, observable in linear.items():
        estimates[name], series[name] = estimator.estimate(name, observable)
    if "sign" in estimates and bins.changes.get("sign", np.inf) < diagnostics.FEWEST_CHANGES:
        estimates["sign"] = estimator.rarely_changing_sign(estimates)
    summary.warnings += checks(recipe, bins, estimates, series, spacing)

    exact = {name: estimator.exact(name, *known) for name, known in recipe.exact.items()}
    summary.observables = in_order(exact | estimates)
    summary.omitted = in_order({name: why for name, why in omitted.items() if name not in exact})
    summary.dropped_controls = controls.dropped
