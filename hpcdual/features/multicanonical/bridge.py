"""The bridge from B = 0 to saturation, which passes no sector in between and so meets no barrier.

The mass rises on a `ladder` until every site holds N monomers. That lattice changes places with the
saturated one, which weighs γ^(N V). A move is a whole excursion, from either end until it reaches one again.
The ends are left with chances p in the ratio that makes the ladder and the sectors one ensemble:

    p(0) g(0) e^(−a_foot) = p(V_s) g(V_s) γ^(N V) e^(−a_top)
"""

import math
from dataclasses import replace

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.features.multicanonical.ladder import (
    COUNTER,
    HEADING,
    LEVEL,
    SPARE_KEY,
    climb,
    make_ladder,
)
from hpcdual.features.multicanonical.windows import most_baryons
from hpcdual.jit import kernel
from hpcdual.sampling.engine import Engine
from hpcdual.sampling.moves.machine import LAST_SWEEP, SWEEP, Machine
from hpcdual.sampling.schedule import Demands, Step, plan_sweep
from hpcdual.sampling.simd.streams import derive, uniform
from hpcdual.sampling.state.site_words import (
    CODE_BITS,
    DRESSED_LINK,
    DRESSED_SITE,
    ORDER_MASK,
    ORDER_SHIFT,
    QUARKS_SHIFT,
    link_shift,
)
from hpcdual.sampling.sweep import make_program, run_steps
from hpcdual.sampling.weights.tables import make_tables

# The bridge takes about this many steps of the ladder for each sweep of the chain.
_STEPS_PER_SWEEP = 32
# A station's sweep takes a random number below this in place of its own, and so is never measured.
_SWEEP_NUMBERS = 2**62
# The core of a site that a temporal baryon line passes.
_STATIC_BARYON = DRESSED_SITE | DRESSED_LINK << link_shift.py_func(0)


@kernel
def _draw(key: int, attempt: int) -> tuple[float, int]:
    return uniform(key, 2 * attempt), derive(key, 2 * attempt + 1)


class Bridge:
    """`end_share` is the share of the sweeps that are meant to be at B = 0 or at saturation."""

    def __init__(self, engine: Engine, end_share: float) -> None:
        theory, couplings, machine = engine.theory, replace(engine.couplings, mu_q=0.0), engine.machine
        self._layout, self._saturation = machine.layout, most_baryons(theory)
        self.ladder = make_ladder(engine)
        self._top, self._first_steps = len(self.ladder.log_steps), self.ladder.log_steps.copy()
        self._log_saturated = self.ladder.quarks * math.log(couplings.gamma)
        # An excursion takes two steps for each level, on average.
        wanted = min(_STEPS_PER_SWEEP / (2 * self._top * end_share), self._top / 8)
        self._attempts = math.ceil(wanted)
        self._chance = wanted / self._attempts

        self._engine, self._couplings, self._cursor = engine, couplings, np.zeros_like(machine.cursor)
        self._stations: dict[int, Machine] = {}
        left_out = Demands(replaces=(Step.MESONS, Step.INSERTIONS, Step.TALLY))
        schedule = plan_sweep(theory, couplings, engine.block.grid, 0, [left_out])
        self._program = make_program(
            0, _SWEEP_NUMBERS + 1, 1, schedule, np.zeros((1, engine.basic_columns), int)
        )

    def _station(self, level: int) -> Machine:
        """The chain's machine, with the tables of another mass."""
        if level not in self._stations:
            engine, machine = self._engine, self._engine.machine
            couplings = replace(self._couplings, mass=self.ladder.masses[level])
            tables = replace(
                make_tables(engine.theory, couplings, engine.tensors), pieces=machine.tables.pieces
            )
            attempts = np.zeros_like(machine.attempts)
            self._stations[level] = replace(machine, tables=tables, cursor=self._cursor, attempts=attempts)
        return self._stations[level]

    def _fill(self, with_baryons: bool) -> None:
        """Give every site a static baryon, or N monomers. The ledger is even, as V_s is."""
        layout, colors = self._layout, self._engine.theory.group.colors
        layout.cores[:, : layout.cells] = _STATIC_BARYON if with_baryons else colors
        if with_baryons:
            layout.records[...] = colors | colors << QUARKS_SHIFT << CODE_BITS, 0, 0

    def warm_up(self) -> None:
        cores, self.ladder.walker[[LEVEL, HEADING]] = self._layout.cores.copy(), (0, 1)
        climb(self._layout, self.ladder, False, _draw(0, 0)[1])
        self._layout.cores[...] = cores

    def cross(self, baryons: int, log_ratio: float, learns: bool, key: int) -> int:
        """Try to leave an end, and return the baryon number. `log_ratio` is ln g(V_s) / g(0)."""
        if baryons not in (0, self._saturation):
            return baryons
        if baryons and (self._layout.cores[:, : self._layout.cells] & ORDER_MASK << ORDER_SHIFT).any():
            return baryons
        for attempt in range(self._attempts):
            log_odds = self.ladder.log_steps.sum() - self._log_saturated - log_ratio
            chance, own_key = _draw(key, attempt)
            if chance < self._chance * math.exp(min(0.0, log_odds if baryons else -log_odds)):
                baryons = self._saturation * self._wander(baryons > 0, learns, own_key)
        return baryons

    def _wander(self, from_top: bool, learns: bool, key: int) -> bool:
        """One excursion. Returns whether it has ended at the top."""
        walker, cursor = self.ladder.walker, self._cursor
        walker[LEVEL], walker[HEADING], walker[COUNTER] = (self._top, -1, 0) if from_top else (0, 1, 0)
        if from_top:
            self._fill(with_baryons=False)
        while 0 < (level := climb(self._layout, self.ladder, learns, key)) < self._top:
            cursor[SWEEP] = number = int(walker[SPARE_KEY]) % _SWEEP_NUMBERS
            cursor[LAST_SWEEP] = number + 1
            run_steps(self._station(level), self._program)
        if level:
            self._fill(with_baryons=True)
        return level > 0

    def state(self) -> Arrays:
        return {
            "ladder_steps": self.ladder.log_steps.copy(),
            "ladder_crossings": self.ladder.crossings.copy(),
        }

    def restore(self, state: Arrays) -> None:
        self.ladder.log_steps[:] = state.get("ladder_steps", self._first_steps)
        self.ladder.crossings[:] = state.get("ladder_crossings", 0)
