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
# A site holds five corners, and the loop is one of them.
_HIGHEST_ORDER = 4


def _order_at_a_site(setup: Setup) -> int:
    """The loop enters a site through one bubble, and may leave it through another."""
    return setup.theory.order * (2 if setup.theory.truncation == "bubble" and setup.has_excitations else 1)


class PolyakovLoop(Feature):
    name = "polyakov"
    keys = (Key("polyakov", False, Scope.CHAIN, "measure the Polyakov loop and its conjugate"),)
    series = {
        "polyakov_loops": "the weight with Tr P or Tr P† on a line, over that without",
        "polyakov_terms": "in a multicanonical run, the same by the quarks that the loop adds",
    }

    def is_on(self, setup: Setup) -> bool:
        """Without quarks there is nothing to measure: the centre symmetry makes the loop zero."""
        return setup["polyakov"] and setup.theory.quarks

    def check(self, setup: Setup) -> None:
        line_potential = abs(setup.couplings.mu_q) * setup.theory.lattice.shape[0]
        if self.is_on(setup) and line_potential > MAX_LINE_POTENTIAL:
            raise InputError(f"polyakov needs |mu-q| N_t of at most {MAX_LINE_POTENTIAL}")
        crowded = setup.theory.lattice.dimension > 2 and _order_at_a_site(setup) > _HIGHEST_ORDER
        if self.is_on(setup) and setup.theory.truncation == "bubble" and crowded:
            raise InputError(
                f"polyakov with truncation = bubble takes orders up to {_HIGHEST_ORDER // 2} in 3d and 4d: "
                "the loop joins two bubbles at a site, which needs tensors of twice the order"
            )

    def needs(self, setup: Setup) -> Reasons:
        return {
            Need.MASS: "its excursions use local moves, which are not ergodic in the chiral limit",
            Need.SAMPLED_DOIS: "a loop gives weight to bubbles whose DOIs cancel without it",
        }

    def tensor_options(self, setup: Setup) -> Mapping[str, Any]:
        return {"polyakov": True, "order": _order_at_a_site(setup)}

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
