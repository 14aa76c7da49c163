"""The stage that appoints the judges of bubbles, and measures the sign with the DOIs summed."""

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.errors import InputError
from hpcdual.features.bubbles.components import make_components, whole_factor
from hpcdual.features.bubbles.truncation import make_truncation
from hpcdual.features.bubbles.verdict import Bubbles, any_bubble_exceeds, keeps_order, passes_doi_sum
from hpcdual.features.bubbles.walks import make_walk
from hpcdual.jit import kernel
from hpcdual.sampling.engine import Engine
from hpcdual.sampling.moves.lines import update_lines
from hpcdual.sampling.moves.machine import Machine
from hpcdual.sampling.moves.plaquettes import update_plaquette_row
from hpcdual.sampling.schedule import Demands, Step, line_period, plaquette_tour
from hpcdual.sampling.simd.streams import derive
from hpcdual.sampling.stage import Stage
from hpcdual.sampling.state.site_words import WORDS

_FLIPPED, _LEFT_SAMPLED = range(2)


@kernel
def _make_moves(machine: Machine, offset: int, directions: int, rows: np.ndarray, key: int) -> None:
    """The lines along the `directions`, a bit each, and then the plaquettes of the `rows`."""
    for direction in range(machine.layout.dimension):
        if directions >> direction & 1:
            update_lines(machine, direction, derive(key, 3 * direction))
    for index in range(len(rows)):
        plane, mu, nu, row = rows[index, 0], rows[index, 1], rows[index, 2], rows[index, 3]
        pick_key, move_key = derive(key, 3 * index + 1), derive(key, 3 * index + 2)
        update_plaquette_row(machine, offset, plane, mu, nu, row, pick_key, move_key)


def _plaquette_rows(offset: int, planes: list[tuple[int, int, int]], dimension: int) -> np.ndarray:
    """(plane, μ, ν, row) of the plaquettes inside the hypercubes at `offset`."""
    rows = [(plane, mu, nu, row) for plane, mu, nu in planes for row in range(1 << dimension)]
    return np.array(
        [each for each in rows if not (each[3] ^ offset) & (1 << each[1] | 1 << each[2])], np.int64
    )


class BubbleStage(Stage):
    """It has no state: the ledger keeps the sign of the present DOIs, and measurements correct it.

    It calls the judged moves itself: a seed stands for this order of theirs, and for these keys.
    """

    heeds_verdict = True

    def __init__(self, engine: Engine) -> None:
        theory, machine, self._engine = engine.theory, engine.machine, engine
        self._contracted, self._truncated = engine.setup["doi"] == "contracted", theory.truncation == "bubble"
        self.bubbles = Bubbles(
            make_truncation(theory.order, engine.geometry, machine.tables),
            machine.tables.pieces,
            make_components(engine.tensors, make_walk(machine.layout, engine.geometry)),
            np.zeros((1, WORDS), np.int64),
        )
        machine.verdict.appoint(
            self.bubbles,
            machine.layout,
            allows=keeps_order if self._truncated else None,
            confirms=passes_doi_sum if self._contracted else None,
        )
        dimension = theory.lattice.dimension
        self._rows = {
            offset: _plaquette_rows(offset, planes, dimension) for offset, planes in plaquette_tour(theory)
        }
        # Lines change no plaquette, so the truncation alone leaves them to the basic sweep.
        lines = range(dimension if self._contracted and engine.setup.has_baryons else 0)
        taken = {step for stage in engine.stages for step in stage.demands.replaces}
        self._line_periods = {
            mu: line_period(theory.lattice, mu) for mu in lines if (Step.LINES, mu) not in taken
        }
        replaces = (Step.PLAQUETTES, Step.LINES) if self._contracted else (Step.PLAQUETTES,)
        self.demands = Demands(tuple(self._rows), measures=self._contracted, replaces=replaces)
        self.columns = 2 * self._contracted

    def warm_up(self) -> None:
        _make_moves(self._engine.machine, 0, 0, self._rows[0][:0], 0)
        if self._contracted:
            self.doi_factor()

    def update(self, offset: int, key: int) -> None:
        due = [
            mu
            for mu, period in self._line_periods.items()
            if offset == 0 and self._engine.sweep % period == 0
        ]
        _make_moves(self._engine.machine, offset, sum(1 << mu for mu in due), self._rows[offset], key)

    def doi_factor(self) -> tuple[bool, float]:
        """Whether summing the DOIs flips the configuration's sign, and |Σ_DOI w| / Σ_DOI |w|."""
        machine = self._engine.machine
        return whole_factor(machine.layout, machine.tables.pieces, self.bubbles.components)

    def measure(self, key: int, sums: np.ndarray) -> None:
        left_sampled = self.bubbles.components.left_sampled
        left_sampled[0] = 0
        sums[_FLIPPED] = self.doi_factor()[0]
        sums[_LEFT_SAMPLED] = left_sampled[0]

    def extend_series(self, series: Arrays, sums: np.ndarray) -> None:
        if self._contracted:
            series["sign"] = series["sign"] * (1 - 2 * sums[:, _FLIPPED])
            series["doi_left_sampled"] = sums[:, _LEFT_SAMPLED].copy()

    def restore(self, state: Arrays) -> None:
        if not state and self._truncated and any_bubble_exceeds(self.bubbles, self._engine.machine.layout):
            raise InputError(
                f"the starting configuration has a bubble above order {self._engine.theory.order}"
            )
