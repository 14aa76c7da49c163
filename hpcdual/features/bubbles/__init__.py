"""Weights that belong to whole bubbles: DOIs summed exactly, and the truncation of each bubble's order."""

from collections.abc import Mapping, Sequence
from typing import Any

from hpcdual.declarations.feature import Feature, Need, Overhead, Reasons, Setup
from hpcdual.declarations.key import Key, Scope
from hpcdual.errors import InputError

# A site's word can count up to order 15, and two bubbles of the highest order may touch within it.
MAX_BUBBLE_ORDER = 7


class _OnBubbles(Feature):
    """Both features act through one stage."""

    def is_on(self, setup: Setup) -> bool:
        return setup.has_excitations and super().is_on(setup)

    def needs(self, setup: Setup) -> Reasons:
        return {Need.WHOLE_LATTICE: f"{self.name} looks at whole bubbles, which would reach across ranks"}

    def overhead(self, setup: Setup) -> Overhead:
        return Overhead(site_bytes=26 * setup.theory.lattice.dimension, extra_sweeps=0.4)

    def stages(self, engine: Any) -> Sequence[Any]:
        from hpcdual.features.bubbles.stage import BubbleStage

        return [BubbleStage(engine)]


class ContractedDois(_OnBubbles):
    name = "doi = contracted"
    keys = (
        Key(
            "doi",
            "sampled",
            Scope.ENSEMBLE,
            "draw the DOIs, or sum those of each bubble, on one rank",
            choices=("sampled", "contracted"),
        ),
    )
    series = {"doi_left_sampled": "1 if a set of DOIs was too large to sum"}

    def turned_on_by(self) -> Mapping[str, Any]:
        return {"doi": "contracted"}

    def rules_out(self, setup: Setup) -> Reasons:
        return {
            Need.SAMPLED_DOIS: "a contracted chain never visits a sum that cancels",
            Need.LOCAL_WEIGHTS: "the sum over a bubble's DOIs ties its plaquettes together",
        }


class BubbleTruncation(_OnBubbles):
    name = "truncation = bubble"

    def turned_on_by(self) -> Mapping[str, Any]:
        return {"truncation": "bubble"}

    def check(self, setup: Setup) -> None:
        if setup.theory.truncation == "bubble" and (order := setup.theory.order) > MAX_BUBBLE_ORDER:
            raise InputError(f"order {order}: truncation = bubble takes orders up to {MAX_BUBBLE_ORDER}")

    def rules_out(self, setup: Setup) -> Reasons:
        return {Need.LOCAL_WEIGHTS: "the bound on a bubble's order ties its plaquettes together"}

    def stages(self, engine: Any) -> Sequence[Any]:
        return () if ContractedDois().is_on(engine.setup) else super().stages(engine)
