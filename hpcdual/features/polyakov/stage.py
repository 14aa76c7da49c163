"""Measures Z_L / Z, where Z_L has Tr P or Tr P† on one line.

A configuration of Z_L is *removable* if the rest of the lattice also has a weight without the loop, S_0 > 0
(see `line_sums`). These give ⟨S_k / S_0⟩, which is measured on every line. The others exist only with the
loop. By Kac's formula, their weight is that of the removable ones times the mean time that a chain, started
on one of those, spends outside them before it first returns. So one line is drawn ∝ S_k / S_0, and an
`excursion` counts that time, with signs. Both parts are observables of the engine's configuration.
"""

import math

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.features.polyakov.excursion import Excursions
from hpcdual.features.polyakov.line_sums import (
    ANY_QUARKS,
    LOG_RATIO,
    QUARKS,
    RATIO_SCALE,
    SCORE,
    add_ratios,
    list_sources,
    redraw_loop,
    weigh_insertions,
)
from hpcdual.features.polyakov.whole_lines import fetch_lines
from hpcdual.sampling.engine import Engine
from hpcdual.sampling.halo import copy_segments
from hpcdual.sampling.moves.lines import NUMBER
from hpcdual.sampling.schedule import Demands
from hpcdual.sampling.stage import Stage
from hpcdual.sampling.state.site_words import WORDS


class PolyakovStage(Stage):
    """Adds both parts for each source, per line and colour."""

    demands = Demands(measures=True)

    def __init__(self, engine: Engine) -> None:
        self._engine, machine, lattice = engine, engine.machine, engine.theory.lattice
        self._lines = machine.lines[: machine.line_starts[1]]
        self._numbers = self._lines[:, NUMBER].astype(np.int64)
        self._antiperiodic = lattice.boundary[0] == "antiperiodic"
        self._for_every_mu = engine.setup["multicanonical"]
        self._sources = list_sources(engine.theory.group.colors, self._for_every_mu)
        self._found = np.zeros((3, len(self._sources), len(self._lines)))
        self.columns = 2 * len(self._sources)
        self._unit = lattice.shape[0] / (RATIO_SCALE * engine.theory.group.colors * lattice.volume)
        self._excursions = Excursions(engine, self._sources)

    def warm_up(self) -> None:
        machine = self._engine.machine
        sites = np.zeros((0, 2, WORDS), np.int64)
        copy_segments(machine.layout, 0, self._lines[:0], sites, True)
        weigh_insertions(
            machine.tables, machine.ring, self._sources, sites, self._numbers, False, 0, self._found
        )
        add_ratios(np.zeros((3, 0, 0)), np.zeros(0), np.zeros((0, 2), np.int64))
        redraw_loop(machine.tables, machine.ring, np.zeros((2, WORDS), np.int64), 0, ANY_QUARKS, 0, 0)
        self._excursions.warm_up()

    def measure(self, key: int, sums: np.ndarray) -> None:
        engine, machine, found = self._engine, self._engine.machine, self._found
        sites = fetch_lines(engine, machine.layout, self._lines)
        weigh_insertions(
            machine.tables, machine.ring, self._sources, sites, self._numbers, self._antiperiodic, key, found
        )
        own = found.max(axis=2)
        highest = np.max(engine.comm.allgather(own), axis=0) if engine.comm.size > 1 else own
        ratios = np.zeros((len(self._sources), 2), np.int64)
        add_ratios(found, highest[LOG_RATIO], ratios)
        # All the ranks along a line have counted it.
        loops = engine.halo.add_up(ratios) // engine.block.grid[0] * self._unit

        for source, score in enumerate(highest[SCORE].tolist()):
            if score > -math.inf:
                index = found[SCORE, source].argmax()
                line = self._lines[index : index + 1] if own[SCORE, source] == score else None
                loops[source, 1] *= self._excursions.walk(line, source, key)
                loops[source] *= math.exp(highest[LOG_RATIO, source])
        if engine.comm.rank == 0:
            # The sum over the ranks leaves these bits as they are.
            sums[:] = loops.view(np.int64).ravel()

    def extend_series(self, series: Arrays, sums: np.ndarray) -> None:
        parts = sums.copy().view(np.float64)
        if self._for_every_mu:
            series["polyakov_terms"] = parts.reshape(-1, 2, len(self._sources) // 2, 2)
        else:
            series["polyakov_loops"] = parts.reshape(-1, 2, 2)

    def constants(self) -> Arrays:
        return {"polyakov_quarks": self._sources[:, QUARKS].reshape(2, -1)} if self._for_every_mu else {}
