"""From the bins of a recipe to its observables, with errors and warnings."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from hpcdual.chain import RunData
from hpcdual.declarations.recipe import Recipe
from hpcdual.errors import UnusableRun
from hpcdual.statistics import diagnostics, replicas
from hpcdual.statistics.binning import Bins, Linearized
from hpcdual.statistics.controls import Controls
from hpcdual.statistics.estimator import Estimator
from hpcdual.statistics.results import Summary, in_order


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
        raise UnusableRun("the run's measurements or weights are not all finite")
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
