"""All terms of all observables of a point, from one pass over its rows."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from hpcdual.chain import RunData
from hpcdual.declarations.recipe import Formula, Recipe
from hpcdual.features.sign_expansion.analysis import failures
from hpcdual.features.sign_expansion.analysis.choice import Choice, Chooser, Request
from hpcdual.features.sign_expansion.analysis.clusters import Clusters
from hpcdual.features.sign_expansion.analysis.moments import Means, Moments, expand
from hpcdual.features.sign_expansion.analysis.power_series import PowerSeries
from hpcdual.features.sign_expansion.analysis.report import LOG_SIGN
from hpcdual.features.sign_expansion.analysis.terms import WHOLE, ByWindow, TermFinder
from hpcdual.features.sign_expansion.columns import Quantity
from hpcdual.statistics.point import Point
from hpcdual.statistics.rows import read_rows

# A window that holds more of the lattice saves no noise.
_LARGEST_SHARE = 0.6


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


def _window_share(radius: float, space: list[int]) -> float:
    """Of the sites of space, those within `radius` of a pillar's centre."""
    distances = [np.minimum(np.arange(extent) + 0.5, extent - 0.5 - np.arange(extent)) for extent in space]
    near = [each[each <= radius] for each in distances]
    return sum(math.hypot(*offset) <= radius for offset in itertools.product(*near)) / math.prod(space)


def _useful_windows(run: RunData, request: Request) -> dict[int, float]:
    radii = run.constants["window_radii"]
    space = run.parameters["lattice"][1:]
    return {
        index: float(radius)
        for index, radius in enumerate(radii)
        if _window_share(radius, space) < _LARGEST_SHARE or radius == request.window
    }


def _local_columns(run: RunData) -> dict[str, tuple[Quantity, float]]:
    """The columns of the dual recipe that are sums over pillars, up to a constant."""
    local = {
        "monomers": (Quantity.MONOMERS, 1.0),
        "quark_number": (Quantity.QUARK_FLUX, 1 / run.parameters["lattice"][0]),
    }
    if "plaquette_insertion" in run.series:
        return local
    return local | {
        "temporal": (Quantity.TEMPORAL_PLAQUETTES, 1.0),
        "spatial": (Quantity.SPATIAL_PLAQUETTES, 1.0),
    }


def _is_sum_over_pillars(formula: Formula, mean: Means, local: Iterable[str]) -> bool:
    try:
        return (
            not formula({name: PowerSeries([mean[name], 1.0, 0.0]) for name in local}).coefficients[2].any()
        )
    except KeyError:
        return False


def expand_point(
    point: Point, plain: Recipe, clusters: Clusters, request: Request, dropped: Mapping[int, str]
) -> Expansion:
    """`plain` is the point's recipe without the sign, and `dropped` the control variates that are flawed."""
    run = point.runs[0]
    columns = plain.columns(read_rows(run.series, 0, 1))
    # What the pillars hold and the control variates belong to the ensemble that was sampled.
    as_sampled = point.binner is None and "weight" not in columns
    radii = _useful_windows(run, request) if as_sampled else {}
    local = {name: each for name, each in _local_columns(run).items() if name in columns}
    controlled = as_sampled and not point.raw
    moments = Moments(plain, round(clusters.negative), request.order, tuple(radii), local, controlled)
    recipe = moments.recipe
    bins = point.bin(replace(recipe, columns=lambda rows: failures.watched(recipe.columns(rows), rows)))

    finder, windows = TermFinder(moments, bins, dropped), [*radii.items(), (None, WHOLE)]
    mean, series = finder.mean, finder.series
    terms = {LOG_SIGN: {radius: finder.terms(moments.log_sign(mean, at), at) for at, radius in windows}}
    derivatives = {LOG_SIGN: 0}
    for name, formula in plain.formulas.items():
        try:
            whole = expand(formula, mean, series[None])
        except (TypeError, AttributeError, KeyError):
            continue
        derivatives[name] = 1 if _is_sum_over_pillars(formula, mean, local) else 2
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
