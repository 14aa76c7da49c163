"""The steps of `summarize` that are special to multicanonical runs."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcdual.chain import RunData
from hpcdual.declarations.recipe import Recipe
from hpcdual.errors import InputError
from hpcdual.statistics import replicas
from hpcdual.statistics.binning import Bins
from hpcdual.statistics.multicanonical import reweighting, walks
from hpcdual.statistics.multicanonical.canonical import TRANSITION, Canonical
from hpcdual.statistics.multicanonical.sectors import GapError, Sectors
from hpcdual.statistics.point import Point, Proceed
from hpcdual.statistics.results import Section, Summary, in_order


@dataclass(frozen=True)
class RoundTrips(Section):
    count: float

    def headline(self) -> str:
        return f"{self.count:g} round trips of the baryon number"

    def to_json(self) -> dict[str, Any]:
        return {"round_trips": self.count}


def serves_mu(run: RunData, mu_q: float) -> bool:
    if not walks.is_multicanonical(run):
        return False
    if not math.isfinite(mu_q):
        raise InputError(f"mu_q = {mu_q} is not a finite number")
    if mu_q < 0:
        raise InputError(f"a multicanonical run serves mu ≥ 0, and Z is even in mu: take mu_q = {-mu_q:g}")
    return True


def analyse_multicanonical(point: Point, proceed: Proceed) -> Summary:
    """The summary at the μ of the point's parameters."""
    runs, size, mu_q = point.runs, point.size, point.parameters["mu_q"]
    walk_warnings = list(walks.check_walks(runs))
    try:
        sectors = Sectors(runs, size)
    except GapError as gap:
        # A sector that was never met may hold most of the weight at any μ.
        reason = f"the chains do not join vacuum to saturation: {gap}"
        omitted = in_order(dict.fromkeys([*point.recipe.formulas, *TRANSITION], reason))
        return replace(point.blank(), omitted=omitted, warnings=walk_warnings)
    recipe = point.recipe_of(reweighting.typical_run(runs, sectors, mu_q))
    # The round trips tell whether the chains have moved between sectors.
    recipe = replace(recipe, counters=[replace(counter, sectors=False) for counter in recipe.counters])
    bins = reweighting.bin_at(runs, sectors, recipe, size, mu_q)

    def binner(asked: Recipe) -> Bins:
        return bins if asked is recipe else reweighting.bin_at(runs, sectors, asked, size, mu_q)

    summary = proceed(replace(point, recipe=recipe, binner=binner))
    summary.warnings[:0] = walk_warnings

    spacing = float(np.average([replicas.spacing(run) for run in runs], weights=bins.lengths))
    summary.canonical = Canonical(
        sectors, walks.round_trips(runs), bins, spacing, replicas.ensemble_name(runs)
    )
    estimates, omitted, warnings = summary.canonical.transition()
    summary.observables = in_order(summary.observables | estimates)
    summary.omitted |= omitted
    summary.warnings += [*summary.canonical.check_sector_signs(), *warnings]
    summary.sections["multicanonical"] = RoundTrips(summary.canonical.round_trips)
    return summary
