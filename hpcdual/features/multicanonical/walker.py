"""The moves that change the baryon number by a few, and the weights g(B) that they go by.

Arrays are indexed as in `free_lines`. The weights are given as the *odds* of each step,
ln d(B + 1) − ln u(B), which are its tilt less ln g(B + 1) / g(B).
"""

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.features.multicanonical.free_lines import DOWN, UP, BaryonSteps, update_baryons
from hpcdual.features.multicanonical.insertion import Insertion, insert_baryons
from hpcdual.features.multicanonical.mean_field import log_free_line
from hpcdual.features.multicanonical.windows import baryon_window, most_baryons, target_visits
from hpcdual.sampling.engine import Engine
from hpcdual.sampling.moves.loop_worm import compile_loop_worms, make_loop_worm, run_loop_worms
from hpcdual.sampling.state import columns

MOST_PASSES = 16
# Keeps the fugacity of a loop worm finite.
_STEEPEST = 300.0


class Walker:
    """`window` is the chain's range of B, and `target` the shares of the visits that it aims at."""

    odds: np.ndarray

    def __init__(self, engine: Engine) -> None:
        theory, couplings, settings = engine.theory, engine.couplings, engine.settings
        self._machine, self.saturation = engine.machine, most_baryons(theory)
        self.window = baryon_window(self.saturation, settings.windows, settings.replica)
        self.target = target_visits(self.saturation, self.window)
        self.own_steps = slice(*(baryons + self.saturation for baryons in self.window))
        # With these tilts the usual move, between a free line and a baryon or antibaryon, is always accepted.
        tilt, sectors = log_free_line(theory, couplings.mass, couplings.gamma), 2 * self.saturation + 1
        self.steps = BaryonSteps(
            np.zeros((sectors, 2)),
            np.repeat([-tilt, tilt], self.saturation),
            np.zeros((2, sectors, 2)),
            np.zeros(columns.STATES, np.int64),
        )
        self._worm = make_loop_worm(theory, couplings, engine.geometry, sectors)

    def warm_up(self, insertion: Insertion | None) -> None:
        self._move_lines(insertion, 0, 0)
        compile_loop_worms(self._machine.layout, self._worm)

    def move(self, insertion: Insertion | None, passes: int, key: int) -> int:
        """Visit the lines, only the free ones without an `insertion`, and run loop worms. Returns B."""
        sector = self._move_lines(insertion, passes, key)
        return run_loop_worms(self._machine.layout, self._worm, sector, ~key) - self.saturation

    def _move_lines(self, insertion: Insertion | None, passes: int, key: int) -> int:
        if insertion:
            return insert_baryons(self._machine, insertion, passes, key)
        return update_baryons(self._machine, self.steps, passes, key)

    def set_odds(self, own: np.ndarray) -> None:
        """From those of the window's steps. They are ∓∞ below and above it, which leads a chain there.

        The window at the vacuum stays open below: g(B) = g(1) for B < 0, which serves every μ ≥ 0.
        """
        tilts, first = self.steps.tilts, self.own_steps.start
        odds = np.full(len(tilts), np.inf)
        odds[:first], odds[self.own_steps] = -np.inf, own
        if first == self.saturation:
            odds[:first] = tilts[:first]
            odds[first - 1] = -odds[first]
        self.odds, self.steps.proposals[...] = odds, _proposals(odds)
        steps, log_weights = np.flatnonzero(np.isfinite(odds)), self._worm.log_weights
        slopes = (tilts - odds)[steps]
        log_weights[:] = -np.inf
        log_weights[steps[0]], log_weights[steps + 1] = 0, np.cumsum(slopes)
        # Outside the window, the slope is that at its nearer end.
        slopes = np.interp(np.arange(len(log_weights)), steps + 0.5, slopes)
        self._worm.potentials[:] = np.clip(slopes / self._worm.time_extent, -_STEEPEST, _STEEPEST)

    def constants(self) -> Arrays:
        targets = np.zeros(len(self.odds) + 1)
        targets[self.own_steps.start :][: len(self.target)] = self.target
        return {"baryon_log_weights": self._worm.log_weights.copy(), "baryon_targets": targets}


def _proposals(odds: np.ndarray) -> np.ndarray:
    """Probabilities [sector, down or up], as large as the odds and d + u ≤ 1 allow."""
    down, up = np.exp(np.minimum(odds, 0)), np.exp(np.minimum(-odds, 0))
    proposals = np.zeros((len(odds) + 1, 2))
    proposals[1:, DOWN], proposals[:-1, UP] = down, up
    load = np.maximum(proposals.sum(axis=1), 1)
    scale = np.maximum(load[1:], load[:-1])
    proposals[1:, DOWN], proposals[:-1, UP] = down / scale, up / scale
    return proposals
