"""Multicanonical sampling: learnt weights g(B) take the place of the fugacity of the baryon number B."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hpcdual.chain import RunData
from hpcdual.declarations.feature import Feature, Need, Overhead, Reasons, Setup
from hpcdual.declarations.key import Key, Scope
from hpcdual.errors import InputError
from hpcdual.features.multicanonical.windows import most_baryons

# The default thermalization, for each baryon at saturation. Learning goes on beyond it if it has to.
LEARNING_SWEEPS_PER_SECTOR = 500
# A trail runs until it meets a monomer. Below this mass that takes too long, and baryons wait for free lines.
LIGHTEST_FOR_TRAILS = 0.02
# Free lines in the vacuum, below which such a walk hardly moves.
_FEWEST_FREE_LINES = 1e-4


class Multicanonical(Feature):
    name = "multicanonical"
    keys = (
        Key(
            "multicanonical",
            False,
            Scope.ENSEMBLE,
            "walk from vacuum to saturation, so that one run serves every mu",
        ),
        Key(
            "windows",
            1,
            Scope.CHAIN,
            "split the baryon numbers into N ranges, which the replicas share out",
            limits=(1, 10_000),
        ),
    )

    def check(self, setup: Setup) -> None:
        windows, mu_q, theory = setup["windows"], setup.couplings.mu_q, setup.theory
        if not self.is_on(setup):
            if windows != 1:
                raise InputError(f"windows = {windows} needs multicanonical = on")
            return
        if mu_q < 0:
            raise InputError(f"a multicanonical run takes mu ≥ 0, as Z is even in mu: give {-mu_q:g}")
        if windows > most_baryons(theory):
            raise InputError(
                f"windows = {windows}: lattice {theory.lattice} has room for 1 to {most_baryons(theory)}"
            )

    def advice(self, setup: Setup) -> str | None:
        theory, mass, gamma = setup.theory, setup.couplings.mass, setup.couplings.gamma
        if not self.is_on(setup) or mass >= LIGHTEST_FOR_TRAILS:
            return None
        from hpcdual.features.multicanonical.mean_field import log_free_line, mean_field

        dressed = mass + (theory.lattice.dimension - 1) * mean_field(theory, mass, gamma).spatial
        chance = math.exp(log_free_line(theory, mass, gamma) - log_free_line(theory, dressed, gamma))
        if chance * most_baryons(theory) >= _FEWEST_FREE_LINES:
            return None
        return (
            f"below mass = {LIGHTEST_FOR_TRAILS:g} a baryon needs a temporal line that no dimer touches. "
            f"About {chance:.0e} of the lines are free here, so the weights may never become flat: "
            "take a higher mass or gamma, or a smaller N_t"
        )

    def check_job(self, setups: Sequence[Setup]) -> None:
        if len({setup.couplings.mu_q for setup in setups}) > 1:
            raise InputError(
                "one multicanonical run serves every mu: give the list to `hpcdual summary` instead"
            )
        if len({setup["replica"] for setup in setups}) < (windows := setups[0]["windows"]):
            raise InputError(
                f"each of {windows} windows needs a replica of its own: "
                f"give --replicas {windows} or a multiple"
            )

    def defaults(self, setup: Setup) -> Mapping[str, Any]:
        return {
            "thermalization": LEARNING_SWEEPS_PER_SECTOR * most_baryons(setup.theory),
            "replicas": setup["windows"],
        }

    def needs(self, setup: Setup) -> Reasons:
        return {
            Need.BARYONS: "its weights are those of the baryon number, which only SU(N) with quarks has",
            Need.WHOLE_LATTICE: "multicanonical weights depend on the baryon number of the whole lattice",
        }

    def overhead(self, setup: Setup) -> Overhead:
        # The memory is mostly the loop worm's.
        return Overhead(site_bytes=55 + 21 * setup.theory.lattice.dimension, extra_sweeps=5)

    def stages(self, engine: Any) -> Sequence[Any]:
        from hpcdual.features.multicanonical.stage import MulticanonicalStage

        return [MulticanonicalStage(engine)]

    def baryon_weights(self, run: RunData) -> Any:
        return run.constants["baryon_log_weights"] if run.parameters.get("multicanonical") else None

    def usable_rows(self, run: RunData) -> RunData:
        from hpcdual.features.multicanonical.walks import after_learning, within_window

        if not (run.parameters.get("multicanonical") and run.series):
            return run
        return within_window(after_learning(run))

    def why_left_out(self, run: RunData) -> str | None:
        from hpcdual.features.multicanonical.walks import unfinished_learning

        return unfinished_learning(run) if run.parameters.get("multicanonical") and run.series else None

    def serves_mu(self, run: RunData, mu_q: float) -> bool:
        if not run.parameters.get("multicanonical"):
            return False
        if not math.isfinite(mu_q):
            raise InputError(f"mu_q = {mu_q} is not a finite number")
        if mu_q < 0:
            raise InputError(
                f"a multicanonical run serves mu ≥ 0, and Z is even in mu: take mu_q = {-mu_q:g}"
            )
        return True

    def analyse(self, point: Any, proceed: Callable[[Any], Any]) -> Any:
        # Rows that are reweighted already have the weights g(B) divided out.
        if point.binner or not point.parameters.get("multicanonical"):
            return proceed(point)
        from hpcdual.features.multicanonical.point import analyse_multicanonical

        return analyse_multicanonical(point, proceed)
