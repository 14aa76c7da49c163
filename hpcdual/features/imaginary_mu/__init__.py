"""Results at an imaginary chemical potential, where Hybrid Monte Carlo can judge them. No chain changes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from hpcdual.declarations.chain_keys import IMAGINARY_MU
from hpcdual.declarations.feature import Feature, Setup
from hpcdual.declarations.key import Scope
from hpcdual.declarations.recipe import Recipe


class ImaginaryMu(Feature):
    name = "imaginary-mu"
    analysis_keys = (
        replace(IMAGINARY_MU, scope=Scope.JOB, help="evaluate dual runs of mu = 0 at mu_q = i X"),
    )

    def is_on(self, setup: Setup) -> bool:
        return False

    def analyse(self, point: Any, proceed: Callable[[Any], Any]) -> Any:
        if not (theta := point.options.get(IMAGINARY_MU.name)):
            return proceed(point)
        from hpcdual.features.imaginary_mu.observables import analyse_at_imaginary_mu

        return analyse_at_imaginary_mu(point, proceed, theta)

    def variants(self, point: Any) -> Callable[[Any], Sequence[Recipe]] | None:
        if not (theta := point.options.get(IMAGINARY_MU.name)):
            return None
        from hpcdual.features.imaginary_mu.observables import recipe_at

        return lambda at: [recipe_at(at, theta)]
