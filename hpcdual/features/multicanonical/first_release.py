"""The walk of release 0.1.0, with which its runs continue bit for bit. No new chain takes it.

It has free lines and loop worms, and learns for a fixed number of sweeps from the *rates* of the line moves,
their mean acceptances when offered:

    Z(B + 1) / Z(B) = e^(−tilt) · rate_up(B) / rate_down(B + 1).
"""

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.features.multicanonical.free_lines import DOWN, OFFERED, TAKEN, UP
from hpcdual.features.multicanonical.walker import MOST_PASSES, Walker
from hpcdual.sampling.engine import Engine

_LEARNING_PERIOD = 50
# Counts fade by this factor each time that the chain doubles its age.
_FADING = 0.5


class FirstWalk:
    """Made from the `state` in a checkpoint."""

    def __init__(self, engine: Engine, walker: Walker, state: Arrays) -> None:
        self._engine, self._walker, self._counts = engine, walker, walker.steps.counts
        self._counts[...] = state["baryon_counts"]
        walker.set_odds(state["baryon_odds"][walker.own_steps])
        self._passes = int(state["baryon_walk"][0])

    def warm_up(self) -> None:
        self._walker.warm_up(None)

    def update(self, key: int) -> None:
        self._walker.move(None, self._passes, key)
        if (age := self._engine.sweep + 1) <= self._engine.settings.thermalization:
            if age & (age - 1) == 0:
                self._counts *= _FADING
            if age % _LEARNING_PERIOD == 0:
                self._learn()

    def _learn(self) -> None:
        walker, rates = self._walker, (self._counts[TAKEN] + 0.5) / (self._counts[OFFERED] + 1)
        up, down = rates[:-1, UP], rates[1:, DOWN]
        walker.set_odds(np.log(up / down)[walker.own_steps] - np.diff(np.log(walker.target)))
        wait = np.mean(1 / np.minimum(up, down)[walker.own_steps]) / walker.saturation
        self._passes = int(np.clip(wait, 1, MOST_PASSES))

    def constants(self) -> Arrays:
        return {}

    def state(self) -> Arrays:
        return {
            "baryon_counts": self._counts.copy(),
            "baryon_odds": self._walker.odds,
            "baryon_walk": np.array([self._passes]),
        }
