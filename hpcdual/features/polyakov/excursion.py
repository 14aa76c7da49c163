"""A walk through the ensemble with a loop, on a copy of the lattice.

It begins with a loop just put in, and ends as soon as the loop could be taken out again. Each step is a basic
sweep and a heat bath of the loop's line, and keeps that ensemble's |weight| stationary. A source with a fixed
number of quarks keeps it throughout, so that no step depends on μ.
"""

from dataclasses import replace
from itertools import count

import numpy as np

from hpcdual.features.polyakov.line_sums import ANY_QUARKS, QUARKS, redraw_loop
from hpcdual.features.polyakov.whole_lines import fetch_lines, put_lines
from hpcdual.jit import kernel
from hpcdual.sampling.engine import Engine
from hpcdual.sampling.measurements.series import SeriesMaker
from hpcdual.sampling.measurements.tally import tally
from hpcdual.sampling.moves.machine import LAST_SWEEP, SWEEP
from hpcdual.sampling.schedule import Demands, Step, plan_sweep
from hpcdual.sampling.state.layout import Layout, make_layout
from hpcdual.sampling.sweep import FINISHED, make_program, run_steps

# A walk begins at a random sweep below this one. That gives it its own keys, and no phase in the schedule.
_SWEEP_NUMBERS = 1 << 60
_AT_FIXED_QUARK_NUMBER = Demands(replaces=((Step.LINES, 0),), dense=True)


@kernel
def _tally(layout: Layout, sums: np.ndarray) -> None:
    tally(layout, sums)


class Excursions:
    """Walks that leave the engine's own lattice as it is."""

    def __init__(self, engine: Engine, sources: np.ndarray) -> None:
        self._engine, self._sources, own = engine, sources.tolist(), engine.machine
        self._machine = replace(
            own,
            layout=make_layout(engine.block),
            cursor=np.zeros_like(own.cursor),
            attempts=np.zeros_like(own.attempts),
        )
        self._sums = np.zeros((1, engine.basic_columns), np.int64)
        demands = [] if sources[0, QUARKS] == ANY_QUARKS else [_AT_FIXED_QUARK_NUMBER]
        schedule = plan_sweep(engine.theory, engine.couplings, engine.block.grid, 0, demands)
        self._program = make_program(0, 2 * _SWEEP_NUMBERS, 1, schedule, np.zeros_like(self._sums))
        self._make_series = SeriesMaker(engine.theory, engine.couplings)

    def warm_up(self) -> None:
        _tally(self._machine.layout, self._sums[0])

    def walk(self, line: np.ndarray | None, source: int, key: int) -> int:
        """The sum of the signs, relative to the engine's, of the configurations met that need the loop.

        `line` is the loop's row of the table of lines, as a table, on the ranks that it crosses.
        """
        engine, copy = self._engine, self._machine
        copy.layout.cores[...] = engine.machine.layout.cores
        copy.layout.records[...] = engine.machine.layout.records
        copy.cursor[SWEEP] = (key + (source + 1 << 40)) % _SWEEP_NUMBERS
        self._redraw(line, source, key, 0)
        signs = 0
        for step in count(1):
            self._sweep()
            if any(engine.comm.allgather(self._redraw(line, source, key, step))):
                break
            signs += self._sign(copy.layout)
        return signs * self._sign(engine.machine.layout) if signs else 0

    def _redraw(self, line: np.ndarray | None, source: int, key: int, step: int) -> bool:
        if line is None:
            return False
        copy = self._machine
        sites = fetch_lines(self._engine, copy.layout, line)
        state, quarks = self._sources[source]
        added = 0 if step and quarks != ANY_QUARKS else quarks
        counter = -(len(self._sources) + 1) * step - source - 1
        removable = redraw_loop(copy.tables, copy.ring, sites[0], state, added, key, counter)
        put_lines(self._engine, copy.layout, line, sites)
        return bool(removable)

    def _sweep(self) -> None:
        copy, halo = self._machine, self._engine.halo
        copy.cursor[LAST_SWEEP] = copy.cursor[SWEEP] + 1
        while (number := run_steps(copy, self._program)) != FINISHED:
            halo.make_step(copy, self._program.schedule[number].tolist())

    def _sign(self, layout: Layout) -> int:
        self._sums[...] = 0
        _tally(layout, self._sums[0])
        return int(self._make_series(self._engine.halo.add_up(self._sums))["sign"][0])
