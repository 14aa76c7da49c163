"""The sign, averaged in each measurement over terms that cancel. The chain stays as it is."""

from collections.abc import Mapping, Sequence
from typing import Any

from hpcdual.chain import RunData
from hpcdual.declarations.feature import Feature, Need, Overhead, Reasons, Setup
from hpcdual.declarations.key import Key, Scope
from hpcdual.declarations.recipe import Recipe


class PartialSums(Feature):
    name = "partial-sums"
    keys = (
        Key(
            "partial_sums",
            False,
            Scope.ENSEMBLE,
            "sum cancelling terms in each measurement, on one rank; from order 3",
        ),
    )
    series = {
        "class_sign": "the mean sign of the configuration's class",
        "firm_sign": "that sign without the factors that meson moves can change",
        "class_slopes": "what the class adds to the sums over temporal and spatial plaquettes",
    }

    def is_on(self, setup: Setup) -> bool:
        return setup.has_excitations and super().is_on(setup)

    def needs(self, setup: Setup) -> Reasons:
        return {
            Need.QUARKS: "the terms that cancel differ in a quark loop",
            Need.WHOLE_LATTICE: "partial-sums looks at whole bubbles, which would reach across ranks",
            Need.LOCAL_WEIGHTS: "a partial sum is a product of sums over single plaquettes",
        }

    def overhead(self, setup: Setup) -> Overhead:
        return Overhead(site_bytes=42 + 28 * len(setup.theory.lattice.planes), row_bytes=32, extra_sweeps=0.4)

    def stages(self, engine: Any) -> Sequence[Any]:
        from hpcdual.features.partial_sums.stage import PartialSumStage

        return [PartialSumStage(engine)]

    def reweightable(self, runs: Sequence[RunData]) -> Mapping[str, Sequence[str]]:
        """A class is averaged with the weights of the run's own couplings."""
        return dict.fromkeys(self.series, ())

    def add_observables(self, recipe: Recipe, run: RunData) -> None:
        from hpcdual.features.partial_sums.observables import use_class_averages

        use_class_averages(recipe)
