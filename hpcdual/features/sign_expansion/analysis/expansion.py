"""All terms of all observables of a point, from one pass over its rows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from hpcdual.declarations.recipe import Recipe
from hpcdual.features.sign_expansion.analysis import failures
from hpcdual.features.sign_expansion.analysis.choice import Choice, Chooser, Request
from hpcdual.features.sign_expansion.analysis.clusters import Clusters
from hpcdual.features.sign_expansion.analysis.locality import (
    is_sum_over_pillars,
    local_columns,
    useful_windows,
)
from hpcdual.features.sign_expansion.analysis.moments import RECORDED, Moments, expand
from hpcdual.features.sign_expansion.analysis.report import LOG_SIGN
from hpcdual.features.sign_expansion.analysis.terms import WHOLE, ByWindow, TermFinder
from hpcdual.statistics.point import Point
from hpcdual.statistics.rows import read_rows

# Errors come from stretches of all rows, so enough of these stretches must hold recorded rows.
LEAST_COVERAGE = 0.25
# Pooled runs that are covered less than others would be missing from the terms' ensemble.
_EVEN_COVERAGE = 0.8


@dataclass(frozen=True)
class Expansion:
    """The `terms` of ln⟨sign⟩ and of each observable. A formula that is not analytic has none.

    Attributes
    ----------
    derivatives
        Of which order in the couplings each is a derivative of ln Z; 2 if it is no sum over pillars.
    slowest
        The bins over which N is correlated.
    failure
        One that spoils all observables.
    """

    terms: dict[str, ByWindow]
    derivatives: dict[str, int]
    chooser: Chooser
    slowest: int
    failure: failures.Failure | None

    def choose(self, name: str) -> Choice:
        choice = self.chooser.choose(self.terms[name], self.derivatives[name])
        return replace(choice, failure=self.failure or choice.failure)


def expand_point(
    point: Point, plain: Recipe, clusters: Clusters, request: Request, dropped: Mapping[int, str]
) -> Expansion | None:
    """`plain` is the point's recipe without the sign, and `dropped` the control variates that are flawed.

    None if too little of the weight lies in recorded rows.
    """
    run = point.runs[0]
    columns = plain.columns(read_rows(run.series, 0, 1))
    # What the pillars hold and the control variates belong to the ensemble that was sampled.
    as_sampled = point.binner is None and "weight" not in columns
    radii = useful_windows(run, request.window) if as_sampled else {}
    local = local_columns(run, plain)
    controlled = as_sampled and not point.raw
    moments = Moments(plain, round(clusters.negative), request.order, tuple(radii), local, controlled)
    recipe = moments.recipe
    bins = point.bin(replace(recipe, columns=lambda rows: failures.watched(recipe.columns(rows), rows)))
    needed = max(LEAST_COVERAGE, _EVEN_COVERAGE * clusters.best_coverage if point.binner else 0)
    if bins.stepped[RECORDED][0].real < needed:
        return None

    finder, windows = TermFinder(moments, bins, dropped), [*radii.items(), (None, WHOLE)]
    mean, series = finder.mean, finder.series
    terms = {LOG_SIGN: {radius: finder.terms(moments.log_sign(mean, at), at) for at, radius in windows}}
    derivatives = {LOG_SIGN: 0}
    for name, formula in plain.formulas.items():
        try:
            whole = expand(formula, mean, series[None])
        except (TypeError, AttributeError, KeyError):
            continue
        derivatives[name] = 1 if is_sum_over_pillars(formula, mean, local) else 2
        own = radii if derivatives[name] == 1 else {}
        terms[name] = {
            radius: finder.terms(expand(formula, mean, series[at]), at) for at, radius in own.items()
        }
        terms[name][WHOLE] = finder.terms(whole, None)

    chooser, values = (
        Chooser.of(terms[LOG_SIGN], request),
        {name: each[0].real for name, each in mean.items()},
    )
    failure = (
        failures.two_phases(values) or failures.percolation(values) or failures.slow_decay(chooser.decay)
    )
    return Expansion(terms, derivatives, chooser, finder.slowest, failure)
