"""Moves that add a closed surface of plaquettes, with no change in the quarks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from hpcdual.chain import RunData
from hpcdual.declarations.feature import Feature, Need, Reasons, Setup
from hpcdual.declarations.key import Key, Scope
from hpcdual.declarations.recipe import Recipe
from hpcdual.errors import InputError
from hpcdual.features.surfaces.relevance import has_cubes, sheet_weights


class ClosedSurfaces(Feature):
    name = "surfaces"
    keys = (
        Key(
            "surfaces",
            "auto",
            Scope.CHAIN,
            "moves of cubes and sheets; with light quarks, auto takes few",
            choices=("auto", "on", "off"),
        ),
    )

    def turned_on_by(self) -> Mapping[str, Any]:
        return {"surfaces": "on"}

    def is_on(self, setup: Setup) -> bool:
        return not setup.theory.quarks or has_cubes(setup) or bool(sheet_weights(setup))

    def check(self, setup: Setup) -> None:
        if setup["surfaces"] == "off" and not setup.theory.quarks:
            raise InputError("surfaces = off needs quarks: without them no other move makes a closed surface")

    def advice(self, setup: Setup) -> str | None:
        if setup["surfaces"] != "off" or not self.is_on(
            replace(setup, keys={**setup.keys, "surfaces": "auto"})
        ):
            return None
        return (
            "with surfaces = off, closed surfaces of plaquettes arise only through quark loops, which is "
            "slow at this mass: the plaquette may be wrong beyond its error"
        )

    def needs(self, setup: Setup) -> Reasons:
        if not sheet_weights(setup):
            return {}
        reason = (
            f"sheets of plaquettes that wind lattice {setup.theory.lattice} matter, and they move on one rank"
        )
        return {Need.WHOLE_LATTICE: reason}

    def stages(self, engine: Any) -> Sequence[Any]:
        from hpcdual.features.surfaces.stage import surface_stages

        return surface_stages(engine)

    def has_measured(self, run: RunData) -> bool:
        return not run.parameters["quarks"]

    def add_observables(self, recipe: Recipe, run: RunData) -> None:
        from hpcdual.features.surfaces.observables import add_known_plaquettes

        add_known_plaquettes(recipe, run)
