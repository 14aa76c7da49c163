"""The stage that walks in the baryon number: it learns during thermalization, and is frozen after it."""

import logging

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.features.multicanonical import learning
from hpcdual.features.multicanonical.moves import BaryonSteps, update_baryons
from hpcdual.features.multicanonical.windows import baryon_window, most_baryons
from hpcdual.sampling.engine import Engine
from hpcdual.sampling.moves.loop_worm import compile_loop_worms, make_loop_worm, run_loop_worms
from hpcdual.sampling.schedule import Demands, Step
from hpcdual.sampling.stage import Stage
from hpcdual.sampling.state import columns

_LEARNING_PERIOD = 50
# Counts fade by this factor each time that the chain doubles its age, and with them the first configuration.
_FADING = 0.5
_MOST_PASSES = 16
_FEWEST_CROSSINGS = 2


class MulticanonicalStage(Stage):
    """Takes over the temporal lines, and runs loop worms. It needs the whole lattice."""

    demands = Demands(offsets=(0,), replaces=((Step.LINES, 0),), dense=True)
    heeds_verdict = True
    _last_end: int

    def __init__(self, engine: Engine) -> None:
        self._engine, settings = engine, engine.settings
        self._saturation = most_baryons(engine.theory)
        self._window = baryon_window(self._saturation, settings.windows, settings.replica)
        self._target = learning.target_visits(self._saturation, self._window)
        sectors = 2 * self._saturation + 1
        self._steps = BaryonSteps(
            np.zeros((sectors, 2)),
            learning.line_tilts(engine.theory, engine.couplings, self._saturation),
            np.zeros((2, sectors, 2)),
            np.zeros(columns.STATES, np.int64),
        )
        self._worm = make_loop_worm(engine.theory, engine.couplings, engine.geometry, sectors)
        self.restore({})

    def warm_up(self) -> None:
        update_baryons(self._engine.machine, self._steps, 0, 0)
        compile_loop_worms(self._engine.machine.layout, self._worm)

    def update(self, offset: int, key: int) -> None:
        machine = self._engine.machine
        baryons = update_baryons(machine, self._steps, self._passes, key)
        sector = run_loop_worms(machine.layout, self._worm, baryons + self._saturation, ~key)
        baryons = sector - self._saturation
        age, end = self._engine.sweep + 1, self._engine.settings.thermalization
        if age > end:
            return
        # The ends of the window are reached in turn, from whichever comes first.
        reached = (baryons == self._window[1]) - (baryons == self._window[0])
        if reached and reached != self._last_end:
            self._crossings += self._last_end != 0
            self._last_end = reached
        if age & (age - 1) == 0:
            self._steps.counts[...] *= _FADING
        if age % _LEARNING_PERIOD == 0:
            self._learn()
        if age == end and self._crossings < _FEWEST_CROSSINGS:
            logging.getLogger(__name__).warning(
                "hpcdual: the multicanonical weights are frozen after only %d passages between %d and %d "
                "baryons, so they may not have converged: a longer thermalization would be safer",
                self._crossings,
                *self._window,
            )

    def _learn(self) -> None:
        counts = self._steps.counts
        self._set_odds(learning.learn_odds(counts, self._steps.tilts, self._window, self._target))
        # As many passes as give a move in a sweep.
        first, last = (baryons + self._saturation for baryons in self._window)
        wait = np.mean(1 / np.minimum(*learning.step_rates(counts))[first:last]) / self._saturation
        self._passes = int(np.clip(wait, 1, _MOST_PASSES))

    def _set_odds(self, odds: np.ndarray) -> None:
        self._odds = odds
        self._steps.proposals[...] = learning.proposals_from(odds)
        self._worm.log_weights[:] = learning.log_weights(odds, self._steps.tilts)
        self._worm.potentials[:] = learning.slopes(odds, self._steps.tilts) / self._worm.time_extent

    def constants(self) -> Arrays:
        targets = np.zeros(len(self._odds) + 1)
        targets[self._window[0] + self._saturation :][: len(self._target)] = self._target
        return {"baryon_log_weights": self._worm.log_weights.copy(), "baryon_targets": targets}

    def state(self) -> Arrays:
        return {
            "baryon_counts": self._steps.counts.copy(),
            "baryon_odds": self._odds,
            "baryon_walk": np.array([self._passes, self._crossings, self._last_end]),
        }

    def restore(self, state: Arrays) -> None:
        if state:
            self._steps.counts[...] = state["baryon_counts"]
            self._set_odds(state["baryon_odds"])
            self._passes, self._crossings, self._last_end = state["baryon_walk"].tolist()
        else:
            self._steps.counts[...] = self._crossings = self._last_end = 0
            self._learn()
