"""The stage that takes over the moves on excited links, for contracted DOIs or the bubble truncation."""

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.errors import InputError
from hpcdual.features.bubbles.knots import make_knots, whole_factor
from hpcdual.features.bubbles.moves import move_paths
from hpcdual.features.bubbles.review import NO_LIMIT, Bubbles, any_bubble_exceeds
from hpcdual.features.bubbles.truncation import make_queue
from hpcdual.features.bubbles.walks import make_walk
from hpcdual.sampling.engine import Engine
from hpcdual.sampling.schedule import LONG_LINE_PERIOD, SHORT_EXTENT, Demands, Step, plaquette_tour
from hpcdual.sampling.stage import Stage

_FLIPPED, _LEFT_SAMPLED = range(2)


def _classes(offset: int, planes: list[tuple[int, int, int]], dimension: int) -> np.ndarray:
    """(plane, μ, ν, row) of the plaquettes inside the hypercubes at `offset`."""
    rows = range(1 << dimension)
    return np.array(
        [
            (plane, mu, nu, row)
            for plane, mu, nu in planes
            for row in rows
            if not (row ^ offset) & (1 << mu | 1 << nu)
        ],
        np.int64,
    )


class BubbleStage(Stage):
    """It has no state: the ledger keeps the sign of the present DOIs, and measurements correct it."""

    def __init__(self, engine: Engine) -> None:
        theory, self._engine = engine.theory, engine
        contracted, shape = engine.settings.doi == "contracted", theory.lattice.shape
        self.bubbles = Bubbles(
            contracted,
            theory.order if theory.truncation == "bubble" else NO_LIMIT,
            make_knots(engine.tensors, make_walk(engine.machine.layout)),
            make_queue(theory.order),
            np.zeros((max(4, *shape), 2), np.int64),
            np.zeros(2, np.int64),
        )
        self._classes = {
            offset: _classes(offset, planes, len(shape)) for offset, planes in plaquette_tour(theory)
        }
        # Lines change no plaquette, so the truncation alone leaves them to the basic sweep.
        lines = range(len(shape) if contracted and theory.group.special else 0)
        self._all_lines = sum(1 << mu for mu in lines)
        self._short_lines = sum(1 << mu for mu in lines if mu == 0 or shape[mu] <= SHORT_EXTENT)
        replaces = (Step.PLAQUETTES, Step.LINES) if contracted else (Step.PLAQUETTES,)
        self.demands = Demands(tuple(self._classes), measures=contracted, replaces=replaces)
        self.columns = 2 * contracted

    def warm_up(self) -> None:
        move_paths(self._engine.machine, self.bubbles, 0, 0, self._classes[0][:0], 0)
        if self.bubbles.contracted:
            self.doi_factor()

    def update(self, offset: int, key: int) -> None:
        lines = 0
        if offset == 0:
            lines = self._short_lines if self._engine.sweep % LONG_LINE_PERIOD else self._all_lines
        move_paths(self._engine.machine, self.bubbles, offset, lines, self._classes[offset], key)

    def doi_factor(self) -> tuple[bool, float]:
        """Whether summing the DOIs flips the configuration's sign, and |Σ_DOI w| / Σ_DOI |w|."""
        machine = self._engine.machine
        return whole_factor(machine.layout, machine.tables.pieces, self.bubbles.knots)

    def measure(self, key: int, sums: np.ndarray) -> None:
        left_sampled = self.bubbles.knots.left_sampled
        left_sampled[0] = 0
        sums[_FLIPPED] = self.doi_factor()[0]
        sums[_LEFT_SAMPLED] = left_sampled[0]

    def extend_series(self, series: Arrays, sums: np.ndarray) -> None:
        if self.bubbles.contracted:
            series["sign"] = series["sign"] * (1 - 2 * sums[:, _FLIPPED])
            series["doi_left_sampled"] = sums[:, _LEFT_SAMPLED].copy()

    def restore(self, state: Arrays) -> None:
        machine, order = self._engine.machine, self.bubbles.order
        if (
            not state
            and order != NO_LIMIT
            and any_bubble_exceeds(machine.layout, machine.tables, self.bubbles)
        ):
            raise InputError(f"the starting configuration has a bubble above order {order}")
