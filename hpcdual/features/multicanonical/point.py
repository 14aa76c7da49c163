"""The summary of multicanonical chains at any μ ≥ 0.

The chains' rows are distributed as q(B) D(B), so those of sector B get the weight e^(μ_q N N_t B) / D(B).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import softmax

from hpcdual.chain import Arrays, RunData
from hpcdual.declarations.recipe import Recipe
from hpcdual.features.multicanonical.canonical import Canonical
from hpcdual.features.multicanonical.distribution import TRANSITION
from hpcdual.features.multicanonical.resummation import Expansion, Resummed, resum
from hpcdual.features.multicanonical.sectors import (
    Sectors,
    baryon_numbers,
    join_sectors,
    sector_log_weights,
    sector_means,
)
from hpcdual.features.multicanonical.walks import Walk, check_walks, end_trips, round_trips
from hpcdual.statistics import replicas
from hpcdual.statistics.binning import Bins
from hpcdual.statistics.point import Point, Proceed
from hpcdual.statistics.results import Section, Summary, in_order
from hpcdual.statistics.reweighting.mixture import OverlapError
from hpcdual.statistics.reweighting.pool import Pool
from hpcdual.statistics.rows import chunks

# Smaller shares are taken as 0, which keeps their powers from underflow.
_NEGLIGIBLE = 1e-60
# A change of sign counts only in sectors with this much of the largest share.
_RELEVANT = 0.01


@dataclass(frozen=True)
class RoundTrips(Section):
    count: float
    between_ends: float

    def headline(self) -> str:
        more = f" ({self.between_ends:g} between its ends)" if self.between_ends > self.count else ""
        return f"{self.count:g} round trips of the baryon number{more}"

    def to_json(self) -> dict[str, Any]:
        return {"round_trips": self.count, "end_trips": self.between_ends}


def _log_signs(recipe: Recipe) -> np.ndarray | float:
    return recipe.log_signs if isinstance(recipe, Resummed) else 0.0


def _shares(pool: Pool, mu_q: float, log_signs: np.ndarray | float = 0.0) -> np.ndarray:
    """Of each sector in the absolute weight at `mu_q`."""
    log_fugacities = mu_q * pool.theory.lattice.shape[0] * pool.theory.group.colors * baryon_numbers(pool)
    shares = softmax(sector_log_weights(pool) + log_fugacities + log_signs)
    return np.where(shares < _NEGLIGIBLE, 0, shares)


def _typical_run(pool: Pool, mu_q: float) -> RunData:
    """A run at `mu_q` that ends in the likeliest sector there, as a recipe centres on the last row."""
    run, row = pool.last_row_in(int(_shares(pool, mu_q).argmax()))
    series = {name: values[: row + 1] for name, values in run.series.items()}
    return replace(run, parameters=run.parameters | {"mu_q": mu_q}, series=series)


def _sign_changes(pool: Pool, relevant: np.ndarray) -> int:
    changes = 0
    for run in pool.runs:
        signs = np.zeros(0)
        for rows in chunks(run.series, "sign", "quark_number"):
            signs = np.concatenate([signs[-1:], rows["sign"][relevant[pool.cells(rows)]]])
            changes += int(np.count_nonzero(np.diff(signs)))
    return changes


def _bin_at(pool: Pool, mu_q: float, recipe: Recipe) -> Bins:
    """The bins of `recipe`, with the means that they have at `mu_q`."""
    shares = _shares(pool, mu_q, _log_signs(recipe))
    weights = shares / pool.mixture.histogram
    bins = pool.bin(recipe, lambda rows: weights[pool.cells(rows)])
    if "sign" not in bins.changes:
        return bins
    relevant = shares > _RELEVANT * shares.max()
    return replace(bins, changes=bins.changes | {"sign": _sign_changes(pool, relevant)})


@dataclass(frozen=True, kw_only=True)
class SectorPoint(Point):
    """What later features get of multicanonical chains. They may treat each sector on its own."""

    pool: Pool
    round_trips: float

    def sector_means(self, columns: Callable[[Arrays], Arrays]) -> Arrays:
        """The plain mean of each column in each sector, by rising baryon number."""
        return sector_means(self.pool, columns)

    def shares(self, recipe: Recipe) -> np.ndarray:
        """Of each sector at this μ: in Z for a resummed recipe, and else in the absolute weight."""
        return _shares(self.pool, self.parameters["mu_q"], _log_signs(recipe))

    def resummed(self, recipe: Recipe, expand: Expansion, means: Arrays | None = None) -> Resummed:
        """See `resum`. Known `sector_means` of the recipe's columns save a pass over the rows."""
        return resum(self.pool, recipe, expand, means)

    def add_canonical(self, summary: Summary, recipe: Recipe, rougher: Sequence[Recipe] = ()) -> None:
        """Give `summary` the sectors and the transition, with the signs of `recipe`: see `Canonical`."""
        best, *others = (Sectors(self.pool, each, _log_signs(each)) for each in (recipe, *rougher))
        layout, expanded = self.pool.layout(), isinstance(recipe, Resummed)
        spacing = float(np.average([replicas.spacing(run) for run in self.runs], weights=layout.lengths))
        name = replicas.ensemble_name(self.runs)
        canonical = Canonical(best, self.round_trips, layout, spacing, name, others if expanded else None)
        estimates, omitted, warnings = canonical.transition()
        if expanded:
            estimates["sign"] = canonical.mean_sign(self.parameters["mu_q"])
        summary.canonical, summary.observables = canonical, in_order(summary.observables | estimates)
        summary.omitted |= omitted
        summary.warnings += [*canonical.check_sector_signs(), *warnings]


def analyse_multicanonical(point: Point, proceed: Proceed) -> Summary:
    """The summary at the μ of the point's parameters."""
    walks, mu_q = [Walk(run) for run in point.runs], point.parameters["mu_q"]
    try:
        pool = join_sectors(point.runs, point.size)
    except OverlapError as gap:
        # A sector that was never met may hold most of the weight at any μ.
        reason = f"the chains do not join vacuum to saturation: {gap}"
        omitted = in_order(dict.fromkeys([*point.recipe.formulas, *TRANSITION], reason))
        return replace(point.blank(), omitted=omitted, warnings=list(check_walks(walks)))
    recipe = point.recipe_of(_typical_run(pool, mu_q))
    # The round trips tell whether the chains have moved between sectors.
    recipe = replace(recipe, counters=[replace(counter, sectors=False) for counter in recipe.counters])
    point = replace(point, recipe=recipe, binner=partial(_bin_at, pool, mu_q))
    at_mu = SectorPoint(**vars(point), pool=pool, round_trips=round_trips(walks))

    summary = proceed(at_mu)
    summary.warnings[:0] = check_walks(walks)
    if summary.canonical is None:
        at_mu.add_canonical(summary, recipe)
    summary.sections["multicanonical"] = RoundTrips(at_mu.round_trips, end_trips(walks))
    return summary
