"""The worms as stages of the sweep."""

from dataclasses import replace

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.features.worm.baryon_worm import make_baryon_worm, run_baryon_worms
from hpcdual.features.worm.columns import WORM_COLUMNS, correlator_starts
from hpcdual.features.worm.correlator import make_correlator
from hpcdual.features.worm.exits import make_exits
from hpcdual.features.worm.head import TALLY_LENGTH, Worm
from hpcdual.features.worm.meson_worm import run_worms
from hpcdual.features.worm.plaquette_updates import STAND_IN_MASS
from hpcdual.sampling.engine import Engine
from hpcdual.sampling.moves.loop_worm import compile_loop_worms, make_loop_worm, run_loop_worms
from hpcdual.sampling.schedule import Demands
from hpcdual.sampling.stage import Stage
from hpcdual.sampling.weights.tables import make_tables

# The worms of a sweep make about this many steps a site, or enough to outweigh the call from Python.
STEPS_PER_SITE, FEWEST_STEPS = 4, 512
# What starting and closing a worm cost, in steps.
_START_STEPS = 2
_MEMORY = 0.98
LINES_PER_ATTEMPT = 16
# Sites a sweep that are tried for a corner flip. One that is a corner costs a few worms.
CORNER_FLIPS = 16


def worm_stages(engine: Engine) -> list[Stage]:
    """The chain's worms."""
    theory, couplings = engine.theory, engine.couplings
    # At μ = 0 baryons wind only where time is so short that the line moves do well.
    # A multicanonical chain changes the baryon number with moves of its own, which know its weights.
    wanted = theory.group.special and couplings.mu_q and not engine.settings.multicanonical
    baryons = [BaryonStage(engine)] if wanted else []
    loops = [LoopStage(engine)] if wanted else []
    return [*baryons, *loops, MesonStage(engine)]


class LoopStage(Stage):
    """Loop worms at the chain's own μ."""

    demands = Demands(offsets=(0,))
    heeds_verdict = True

    def __init__(self, engine: Engine) -> None:
        self._layout = engine.machine.layout
        self._worm = make_loop_worm(engine.theory, engine.couplings, engine.geometry)

    def warm_up(self) -> None:
        compile_loop_worms(self._layout, self._worm)

    def update(self, offset: int, key: int) -> None:
        run_loop_worms(self._layout, self._worm, 0, key)


class BaryonStage(Stage):
    """Attempts of the baryonic worm, in proportion to the spatial volume."""

    demands = Demands(offsets=(0,))
    heeds_verdict = True

    def __init__(self, engine: Engine) -> None:
        self._layout = engine.machine.layout
        self._worm = make_baryon_worm(engine.theory, engine.couplings, engine.geometry)
        self._attempts = max(2, len(self._worm.lines) // LINES_PER_ATTEMPT)

    def warm_up(self) -> None:
        run_baryon_worms(self._layout, self._worm, 0, 0)

    def update(self, offset: int, key: int) -> None:
        run_baryon_worms(self._layout, self._worm, self._attempts, key)


class MesonStage(Stage):
    """A fixed number of meson worms a sweep, which is tuned during thermalization.

    In a measured sweep they start from the measured configuration, so that their sums share its sign and
    its baryon number.
    """

    demands = Demands(offsets=(0,), measures=True, moves_while_measuring=True)
    # It asks whether a trial is allowed. A verdict that overrules is refused with the worm.
    heeds_verdict = True
    _recent_worms: float
    _recent_steps: float

    def __init__(self, engine: Engine) -> None:
        self._engine, lattice, mass = engine, engine.theory.lattice, engine.couplings.mass
        exits = make_exits(engine.theory, engine.couplings, engine.machine.tables.pieces)
        tables = engine.machine.tables
        if mass == 0:
            tables = make_tables(engine.theory, replace(engine.couplings, mass=STAND_IN_MASS), engine.tensors)
        tally = np.zeros(TALLY_LENGTH, np.int64)
        self._worm = Worm(mass == 0, tables, engine.geometry, exits, make_correlator(engine.geometry), tally)
        self._flips = CORNER_FLIPS * engine.theory.group.special
        self._first_correlator = WORM_COLUMNS + lattice.dimension
        self.columns = self._first_correlator + correlator_starts(lattice.shape)[-1]
        self._unmeasured = np.zeros(self.columns)
        self._steps_wanted = max(STEPS_PER_SITE * lattice.volume, FEWEST_STEPS)
        # A worm ends at a monomer, or else at its tail.
        self._likely_steps = _START_STEPS + 1 / (mass + 1 / lattice.volume)
        self.restore({})

    @property
    def worms(self) -> int:
        """In a sweep."""
        return max(1, round(self._steps_wanted * self._recent_worms / self._recent_steps))

    def warm_up(self) -> None:
        run_worms(self._engine.machine, self._worm, 0, 0, 0, self._unmeasured)

    def update(self, offset: int, key: int) -> None:
        settings, worms = self._engine.settings, self.worms
        counted = self._engine.sweep + 1 - settings.thermalization
        if counted > 0 and counted % settings.measure_every == 0:
            return
        steps = run_worms(self._engine.machine, self._worm, worms, self._flips, key, self._unmeasured)
        if counted <= 0:
            self._recent_worms = _MEMORY * self._recent_worms + worms
            self._recent_steps = _MEMORY * self._recent_steps + steps + _START_STEPS * worms

    def measure(self, key: int, sums: np.ndarray) -> None:
        # With one rank nothing is added to the sums, so they can hold reals.
        run_worms(self._engine.machine, self._worm, self.worms, self._flips, key, sums.view(np.float64))

    def extend_series(self, series: Arrays, sums: np.ndarray) -> None:
        rows = sums.copy().view(np.float64)
        series["worm"] = rows[:, :WORM_COLUMNS].copy()
        series["chiral_current"] = (2 * rows[:, WORM_COLUMNS : self._first_correlator]).astype(np.int64)
        series["meson_correlator"] = rows[:, self._first_correlator :].astype(np.float32)

    def state(self) -> Arrays:
        return {"worm_tuning": np.array([self._recent_worms, self._recent_steps])}

    def restore(self, state: Arrays) -> None:
        guess = np.array([1 / self._likely_steps, 1.0]) * self._steps_wanted
        self._recent_worms, self._recent_steps = state.get("worm_tuning", guess).tolist()
