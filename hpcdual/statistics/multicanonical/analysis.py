"""The steps of `summarize` that are special to multicanonical runs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hpcdual.chain import RunData
from hpcdual.declarations.recipe import Recipe
from hpcdual.errors import InputError
from hpcdual.statistics import replicas
from hpcdual.statistics.binning import Bins
from hpcdual.statistics.multicanonical import reweighting, walks
from hpcdual.statistics.multicanonical.canonical import TRANSITION, Canonical
from hpcdual.statistics.multicanonical.sectors import GapError, Sectors
from hpcdual.statistics.results import Summary, in_order


def check_mu(run: RunData, mu_q: float) -> None:
    if not walks.is_multicanonical(run):
        raise InputError(
            "a run is summarized at its own couplings: only a multicanonical one takes another mu"
        )
    if not math.isfinite(mu_q):
        raise InputError(f"mu_q = {mu_q} is not a finite number")
    if mu_q < 0:
        raise InputError(f"a multicanonical run serves mu ≥ 0, and Z is even in mu: take mu_q = {-mu_q:g}")


def analyse_multicanonical(
    summary: Summary,
    runs: Sequence[RunData],
    size: int,
    recipe_of: Callable[[RunData], Recipe],
    analyse: Callable[[Recipe, Bins], None],
) -> None:
    """Fill in `summary` at the μ of its parameters. `analyse` does so for the observables of a recipe."""
    mu_q = summary.parameters["mu_q"]
    summary.warnings += walks.check_walks(runs)
    try:
        sectors = Sectors(runs, size)
    except GapError as gap:
        # A sector that was never met may hold most of the weight at any μ.
        reason = f"the chains do not join vacuum to saturation: {gap}"
        summary.omitted = in_order(dict.fromkeys([*recipe_of(runs[0]).formulas, *TRANSITION], reason))
        return
    recipe = recipe_of(reweighting.typical_run(runs, sectors, mu_q))
    # The round trips tell whether the chains have moved between sectors.
    recipe = replace(recipe, counters=[replace(counter, sectors=False) for counter in recipe.counters])
    bins = reweighting.bin_at(runs, sectors, recipe, size, mu_q)
    analyse(recipe, bins)

    spacing = float(np.average([replicas.spacing(run) for run in runs], weights=bins.lengths))
    summary.canonical = Canonical(
        sectors, walks.round_trips(runs), bins, spacing, replicas.ensemble_name(runs)
    )
    estimates, omitted, warnings = summary.canonical.transition()
    summary.observables = in_order(summary.observables | estimates)
    summary.omitted |= omitted
    summary.warnings += [*summary.canonical.check_sector_signs(), *warnings]
