"""The stage that walks in the baryon number. It learns until its weights are flat, and then freezes them."""

import logging
import math

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.features.multicanonical import LIGHTEST_FOR_TRAILS
from hpcdual.features.multicanonical.bridge import Bridge
from hpcdual.features.multicanonical.first_release import FirstWalk
from hpcdual.features.multicanonical.flattening import Flattening
from hpcdual.features.multicanonical.insertion import make_insertion
from hpcdual.features.multicanonical.mean_field import mean_field
from hpcdual.features.multicanonical.walker import MOST_PASSES, Walker
from hpcdual.features.multicanonical.walks import STILL_LEARNING
from hpcdual.sampling.engine import Engine
from hpcdual.sampling.schedule import Demands, Step
from hpcdual.sampling.stage import Stage

# Of the lines, about this share is next to enough baryons to take one more.
_LIKELY_LINES = 0.1
# To lines in a sweep: enough to outweigh the call from Python.
_FEWEST_VISITS = 32
# Sets the bridge's random numbers apart from the walker's.
_BRIDGE_KEY = 0x2545F4914F6CDD1D


class Walk:
    """Insertions and loop worms; and a bridge, if the window has both ends."""

    def __init__(self, engine: Engine, walker: Walker) -> None:
        theory, couplings, self._engine, self._walker = engine.theory, engine.couplings, engine, walker
        log_vacuum = mean_field(theory, couplings.mass, couplings.gamma).log_z
        log_saturated = theory.group.colors * theory.lattice.volume * math.log(couplings.gamma)
        self._first_slope = (log_vacuum - log_saturated) / walker.saturation
        # The longer the lines, the fewer insertions succeed.
        self._passes = max(1, theory.lattice.shape[0] // 2 - 1, _FEWEST_VISITS // walker.saturation)
        self.insertion = None
        if couplings.mass >= LIGHTEST_FOR_TRAILS:
            self.insertion = make_insertion(engine)
        else:
            log_wait = (
                self._first_slope - walker.steps.tilts[-1] - math.log(_LIKELY_LINES * walker.saturation)
            )
            self._passes = round(math.exp(np.clip(log_wait, 0, math.log(MOST_PASSES))))
        whole = walker.window == (0, walker.saturation)
        self.bridge = Bridge(engine, walker.target[[0, -1]].sum()) if whole else None
        self.restore({})

    def warm_up(self) -> None:
        self._walker.warm_up(self.insertion)
        if self.bridge:
            self.bridge.warm_up()

    def update(self, key: int) -> None:
        learns, log_weights = self._learning_sweeps == STILL_LEARNING, self._learning.log_weights
        baryons = self._walker.move(self.insertion, self._passes, key)
        if self.bridge:
            baryons = self.bridge.cross(baryons, log_weights[-1] - log_weights[0], learns, key ^ _BRIDGE_KEY)
        if learns:
            self._learn(baryons)

    def _learn(self, baryons: int) -> None:
        age, least = self._engine.sweep + 1, self._engine.settings.thermalization
        if self._learning.visit(baryons - self._walker.window[0], age):
            self._set_weights()
        if age >= least and self._learning.is_flat:
            self._learning_sweeps = age
        elif age == least:
            logging.getLogger(__name__).warning(
                "hpcdual: the multicanonical weights are not yet flat, so the learning goes on; "
                "`summary` will leave out the sweeps that it takes"
            )

    def _set_weights(self) -> None:
        walker = self._walker
        walker.set_odds(walker.steps.tilts[walker.own_steps] - np.diff(self._learning.log_weights))
        if self.insertion:
            self.insertion.log_steps[:] = walker.steps.tilts - walker.odds

    def constants(self) -> Arrays:
        return {"learning_sweeps": np.array(self._learning_sweeps)}

    def state(self) -> Arrays:
        return self.constants() | self._learning.state() | (self.bridge.state() if self.bridge else {})

    def restore(self, state: Arrays) -> None:
        target = self._walker.target
        self._learning = Flattening(target, np.log(target) + self._first_slope * np.arange(len(target)))
        self._learning_sweeps = int(state.get("learning_sweeps", STILL_LEARNING))
        if state:
            self._learning.restore(state)
        if self.bridge:
            self.bridge.restore(state)
        self._set_weights()


class MulticanonicalStage(Stage):
    """Takes over the temporal lines. It needs the whole lattice."""

    demands = Demands(offsets=(0,), replaces=((Step.LINES, 0),), dense=True)
    heeds_verdict = True

    def __init__(self, engine: Engine) -> None:
        self._engine, self._walker = engine, Walker(engine)
        self._new_walk = Walk(engine, self._walker)
        self.walk: Walk | FirstWalk = self._new_walk

    def warm_up(self) -> None:
        self.walk.warm_up()

    def update(self, offset: int, key: int) -> None:
        self.walk.update(key)

    def constants(self) -> Arrays:
        return self._walker.constants() | self.walk.constants()

    def state(self) -> Arrays:
        return self.walk.state()

    def restore(self, state: Arrays) -> None:
        if state and "learning_sweeps" not in state:
            self.walk = FirstWalk(self._engine, self._walker, state)
        else:
            self.walk = self._new_walk
            self.walk.restore(state)
