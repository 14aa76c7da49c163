"""Worms, which keep the chain ergodic in the chiral limit and measure two-point functions."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hpcdual.chain import RunData
from hpcdual.declarations.feature import Feature, Need, Overhead, Reasons, Setup
from hpcdual.declarations.key import Key, Scope
from hpcdual.declarations.recipe import Recipe
from hpcdual.errors import InputError
from hpcdual.features.worm.columns import correlator_starts

# At m = 0.01 the worm gains a factor of 10 to 20, and local moves speed up as m².
_SLOW_MASS = 0.03


class Worms(Feature):
    name = "worm"
    keys = (
        Key(
            "worm",
            "auto",
            Scope.CHAIN,
            "worm updates, for small masses; auto takes them at mass 0",
            choices=("auto", "on", "off"),
        ),
    )
    series = {
        "worm": "sums over the starts of the worms, and over the visits of their heads",
        "chiral_current": "twice the chiral current of each direction, summed over the lattice",
        "meson_correlator": "the two-point function between the head and the monomers",
    }

    def turned_on_by(self) -> Mapping[str, Any]:
        return {"worm": "on"}

    def is_on(self, setup: Setup) -> bool:
        massless = setup.theory.quarks and setup.couplings.mass == 0
        return setup["worm"] == "on" or (setup["worm"] == "auto" and massless)

    def settled(self, setup: Setup) -> Mapping[str, Any]:
        return {"worm": "on" if self.is_on(setup) else "off"}

    def check(self, setup: Setup) -> None:
        if setup["worm"] == "off" and setup.theory.quarks and setup.couplings.mass == 0:
            raise InputError(
                "mass = 0 needs the worm, as local moves are not ergodic there: take worm = auto"
            )

    def advice(self, setup: Setup) -> str | None:
        if not setup.theory.quarks or setup.couplings.mass >= _SLOW_MASS or self.is_on(setup):
            return None
        return (
            f"below mass = {_SLOW_MASS:g} local moves are likely to be slow, as monomers move at a "
            "rate of order m²: --worm on should be faster, with a replica on each rank"
        )

    def needs(self, setup: Setup) -> Reasons:
        return {
            Need.QUARKS: "its head is a source of two quarks",
            Need.WHOLE_LATTICE: "the worm moves through the whole lattice",
            Need.SAMPLED_DOIS: "the worm's two sources give weight to bubbles whose DOIs cancel without them",
        }

    def overhead(self, setup: Setup) -> Overhead:
        row_bytes = 48 + 4 * correlator_starts(setup.theory.lattice.shape)[-1]
        # Away from μ = 0 there are the tables of the loop worm too, unless the multicanonical walk has them.
        loops = setup.has_baryons and setup.couplings.mu_q and not setup["multicanonical"]
        site_bytes = 60 + (80 if loops else 0)
        return Overhead(site_bytes=site_bytes, row_bytes=row_bytes, sweep_seconds=20e-6, site_seconds=150e-9)

    def stages(self, engine: Any) -> Sequence[Any]:
        from hpcdual.features.worm.stage import worm_stages

        return worm_stages(engine)

    def add_observables(self, recipe: Recipe, run: RunData) -> None:
        from hpcdual.features.worm.observables import add_worm

        add_worm(recipe, run)

    def reweightable(self, runs: Sequence[RunData]) -> Mapping[str, Sequence[str]]:
        """The meson worm's moves depend on every coupling but μ."""
        return {"worm": ("mu_q",), "meson_correlator": ()}

    def analyse(self, point: Any, proceed: Callable[[Any], Any]) -> Any:
        from hpcdual.features.worm.windings import check_windings

        summary = proceed(point)
        # Rows that get other weights come from a chain that walks through the sectors by moves of its own.
        if not point.binner:
            summary.warnings += check_windings(point.runs, summary.observables)
        return summary
