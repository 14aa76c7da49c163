"""The expansion along a curve of reweighted points, such as that through a peak.

The terms are chosen once, as a change of their number would be a jump in the curve. The remainder has
two parts: that of the later terms as the `Decay` predicts them, and the next term as it is measured. The
second matters where the signs move a peak by a good part of its width.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hpcdual.declarations.recipe import Formula, Recipe
from hpcdual.features.sign_expansion.analysis.choice import Choice
from hpcdual.features.sign_expansion.analysis.clusters import Clusters
from hpcdual.features.sign_expansion.analysis.decay import Decay
from hpcdual.features.sign_expansion.analysis.estimate import wants_expansion
from hpcdual.features.sign_expansion.analysis.moments import (
    Means,
    Moments,
    expand,
    series_means,
    without_sign,
)
from hpcdual.features.sign_expansion.analysis.report import SECTION, Report
from hpcdual.features.sign_expansion.analysis.terms import T_OF_THEORY
from hpcdual.statistics.point import Point
from hpcdual.statistics.summary import analyse_point


def _weighted_terms(formula: Formula, weights: np.ndarray, mean: Means) -> Any:
    return weights @ expand(formula, mean, series_means(mean, len(weights) - 1)).terms(T_OF_THEORY)


def _weights(choice: Choice, decay: Decay) -> np.ndarray:
    """[variant, k]: of the terms in the estimate, and in the two that give its remainder."""
    weights = np.ones((3, choice.terms + 2))
    weights[:2, -1] = 0
    weights[:2, 1] += choice.tail
    weights[1, 1] += decay.omitted(2, choice.terms) - abs(choice.tail)
    weights[2, 1] += decay.shape(1)[choice.terms + 2 :].sum() if choice.tail else 0
    return weights


def curve_recipes(point: Point) -> Callable[[Point], Sequence[Recipe]] | None:
    """See `Feature.variants`. None if the summary of `point` reweights, as the sign is then resolved."""
    clusters = Clusters.of(point.runs)
    if not wants_expansion(point, clusters):
        return None
    report = analyse_point(point).sections.get(SECTION)
    if not (isinstance(report, Report) and report.decay and set(report.observables) <= set(report.choices)):
        return None
    weights = {name: _weights(choice, report.decay) for name, choice in report.choices.items()}
    order = max(choice.terms for choice in report.choices.values()) + 1
    # The same columns make the same recipes, so that all observables at a place share one pass over the rows.
    latest: dict[Any, list[Recipe]] = {}

    def recipes(at: Point) -> list[Recipe]:
        if at.recipe.columns not in latest:
            plain = without_sign(at.recipe)
            moments = Moments(plain, round(clusters.negative), order, (), {}, controlled=False).recipe
            formulas = {name: each for name, each in plain.formulas.items() if name in weights}
            latest.clear()
            latest[at.recipe.columns] = [
                replace(
                    moments,
                    formulas={
                        n: partial(_weighted_terms, f, weights[n][variant]) for n, f in formulas.items()
                    },
                )
                for variant in range(3)
            ]
        return latest[at.recipe.columns]

    return recipes
