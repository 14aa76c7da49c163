"""The expansion in the number of negative clusters, which takes the exponential out of the sign problem."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hpcdual.declarations.feature import Feature, Overhead, Setup
from hpcdual.declarations.key import Key, Scope
from hpcdual.declarations.recipe import Recipe
from hpcdual.features.sign_expansion.columns import RADII
from hpcdual.features.sign_expansion.recording import recording_overhead, recording_period, sign_matters

MOST_TERMS = 8


class SignExpansion(Feature):
    name = "sign-expansion"
    keys = (
        Key(
            "sign_expansion",
            "auto",
            Scope.JOB,
            "record the negative clusters; auto does where the sign may matter",
            choices=("auto", "on", "off"),
        ),
    )
    analysis_keys = (
        Key(
            "sign_terms",
            "auto",
            Scope.JOB,
            "terms of the sign expansion; all is reweighting, and series is auto without reweighting",
            choices=("auto", "series", "all", *map(str, range(MOST_TERMS + 1))),
        ),
        Key(
            "sign_window",
            "auto",
            Scope.JOB,
            "how far from an observable the sign expansion counts negative clusters, in sites",
            choices=("auto", "whole", *(f"{radius:g}" for radius in RADII)),
        ),
    )
    series = {
        "cluster_census": "the numbers of clusters and of negative ones; zero in a row that was not recorded",
        "cluster_sizes": "a histogram of the sizes of the clusters",
        "pillar_totals": "local quantities, summed over the lattice",
        "window_sums": "the same, weighted with binomials of the number of negative clusters nearby",
    }

    def turned_on_by(self) -> Mapping[str, Any]:
        return {"sign_expansion": "on"}

    def is_on(self, setup: Setup) -> bool:
        return setup["sign_expansion"] == "on" or (setup["sign_expansion"] == "auto" and sign_matters(setup))

    def overhead(self, setup: Setup) -> Overhead:
        return recording_overhead(setup)

    def stages(self, engine: Any) -> Sequence[Any]:
        from hpcdual.features.sign_expansion.stage import ClusterStage

        return [ClusterStage(engine, recording_period(engine.setup))]

    def analyse(self, point: Any, proceed: Callable[[Any], Any]) -> Any:
        from hpcdual.features.sign_expansion.analysis.estimate import analyse_signs

        return analyse_signs(point, proceed)

    def variants(self, point: Any) -> Callable[[Any], Sequence[Recipe]] | None:
        from hpcdual.features.sign_expansion.analysis.curves import curve_recipes

        return curve_recipes(point)
