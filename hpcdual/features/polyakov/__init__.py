"""The Polyakov loop and its conjugate, measured beside a chain that they leave as it is."""

from collections.abc import Mapping, Sequence
from typing import Any

from hpcdual.chain import RunData
from hpcdual.declarations.feature import Feature, Need, Overhead, Reasons, Setup
from hpcdual.declarations.key import Key, Scope
from hpcdual.declarations.recipe import Recipe
from hpcdual.errors import InputError

# A loop can be as large as e^(|μ_q| N_t), and the analysis squares it.
MAX_LINE_POTENTIAL = 300


class PolyakovLoop(Feature):
    name = "polyakov"
    keys = (Key("polyakov", False, Scope.CHAIN, "measure the Polyakov loop and its conjugate"),)
    series = {"polyakov_loops": "the weight with Tr P or Tr P† on a line, over that without"}

    def is_on(self, setup: Setup) -> bool:
        """Without quarks there is nothing to measure: the centre symmetry makes the loop zero."""
        return setup["polyakov"] and setup.theory.quarks

    def check(self, setup: Setup) -> None:
        line_potential = abs(setup.couplings.mu_q) * setup.theory.lattice.shape[0]
        if self.is_on(setup) and line_potential > MAX_LINE_POTENTIAL:
            raise InputError(f"polyakov needs |mu-q| N_t of at most {MAX_LINE_POTENTIAL}")

    def needs(self, setup: Setup) -> Reasons:
        return {
            Need.MASS: "the loop's ensemble is sampled with local moves",
            Need.SAMPLED_DOIS: "a loop gives weight to bubbles whose DOIs cancel without it",
            Need.SITE_TRUNCATION: "the loop's ensemble is sampled with the basic moves",
            Need.OWN_SIGN: "the loop's estimator carries the sign of its own configuration",
            Need.FIXED_MU: "the loop's estimator belongs to one mu",
        }

    def tensor_options(self, setup: Setup) -> Mapping[str, Any]:
        return {"polyakov": True}

    def overhead(self, setup: Setup) -> Overhead:
        share = 1 / setup["measure_every"]
        return Overhead(site_bytes=48, row_bytes=32, site_seconds=500e-9 * share, extra_sweeps=2 * share)

    def stages(self, engine: Any) -> Sequence[Any]:
        from hpcdual.features.polyakov.stage import PolyakovStage

        return [PolyakovStage(engine)]

    def has_measured(self, run: RunData) -> bool:
        return super().has_measured(run) if run.parameters["quarks"] else bool(run.parameters.get("polyakov"))

    def reweightable(self, runs: Sequence[RunData]) -> Mapping[str, Sequence[str]]:
        """The sums over a line are made with the run's own weights, but the terms have no fugacity."""
        return {"polyakov_loops": (), "polyakov_terms": ("mu_q",)}

    def add_observables(self, recipe: Recipe, run: RunData) -> None:
        from hpcdual.features.polyakov.observables import add_polyakov

        add_polyakov(recipe, run)
