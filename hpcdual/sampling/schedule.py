"""The steps of a sweep, as a table that `sweep` works through.

A sweep runs the stages, the twists and the lines, then tours enough offsets to visit each plaquette once. On
the way back the sign is fixed: it measures the plaquettes and moves the mesons. Direction 1, which ranks
split first, changes its offset only twice in a tour. Apart from the exchanges, the table is the same on every
grid of ranks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from hpcdual.lattice.geometry import Lattice
from hpcdual.theory import Couplings, Theory


class Step(IntEnum):
    LINES = 0
    TWISTS = 1
    PLAQUETTES = 2
    INSERTIONS = 3
    MESONS = 4
    TALLY = 5
    ROLL = 6
    PACK = 7
    UNPACK = 8
    # For these the kernel returns to its caller.
    EXCHANGE = 9
    SPLIT_LINES = 10
    STAGE_UPDATE = 11
    STAGE_MEASURE = 12


# Columns: the kind of step, the offset, the move's number for its random key, every how many sweeps it is
# made and from which on, and three arguments.
KIND, OFFSET, MOVE, PERIOD, FIRST_SWEEP, ARGUMENTS = range(6)

# Each pair of directions has all four parities in a tour. Bit μ of an offset belongs to direction μ.
_TOURS = {
    2: (0b00, 0b01, 0b11, 0b10),
    3: (0b000, 0b101, 0b011, 0b110),
    4: (0b0000, 0b1101, 0b0111, 0b1011, 0b1110),
}
# Any three directions have all eight parities in these.
CUBE_TOURS = {
    3: (0b000, 0b001, 0b101, 0b100, 0b110, 0b111, 0b011, 0b010),
    4: (0b0000, 0b0101, 0b1100, 0b1001, 0b1010, 0b1111, 0b0110, 0b0011),
}
# Offsets of a meson stage, relative to its first. A pair of them covers all links but those of direction 1.
_MESON_OFFSETS = {
    2: (0b00, 0b01, 0b00, 0b01),
    3: (0b000, 0b101, 0b001, 0b100),
    4: (0b0000, 0b1101, 0b0100, 0b1001),
}
MESON_PHASES = 8
# A lattice full of monomers has room for a tangle of baryon loops that takes long to dissolve.
# So thermalization begins with the mesons alone.
_SETTLING_SWEEPS = 16
_SHORT_EXTENT, _LONG_LINE_PERIOD = 4, 8
# Twists need baryons side by side, which are rare at μ = 0.
_TWIST_PERIOD, _RARE_TWIST_PERIOD = 4, 32


@dataclass(frozen=True)
class Demands:
    """What a stage asks of the schedule."""

    # Its updates come at these offsets, in every `period`-th sweep.
    offsets: tuple[int, ...] = ()
    period: int = 1
    measures: bool = False
    # It measures in every so many rows, and its sums are zero in the others.
    measure_period: int = 1
    # Such a measurement comes after all others, which see the configuration that was tallied.
    moves_while_measuring: bool = False
    # Basic steps that it makes itself or rules out: a kind, or (Step.LINES, direction).
    replaces: tuple[Step | tuple[Step, int], ...] = ()
    # Whether it brings about dense matter at any μ.
    dense: bool = False


class _Planner:
    def __init__(self, grid: tuple[int, ...], left_out: set[Step | tuple[Step, int]]) -> None:
        self.grid, self.left_out, self.offset, self.moves = grid, left_out, 0, 0
        self.steps: list[list[int]] = []

    def add(self, kind: Step, *arguments: int, period: int = 1, first_sweep: int = 0) -> None:
        if kind in self.left_out or (kind, *arguments) in self.left_out:
            return
        if kind == Step.LINES and self.grid[arguments[0]] > 1:
            kind = Step.SPLIT_LINES
        self.steps.append([kind, self.offset, self.moves, period, first_sweep, *(*arguments, 0, 0, 0)[:3]])
        self.moves += kind not in (Step.PACK, Step.EXCHANGE, Step.UNPACK)

    def shift_to(self, offset: int, with_records: bool, period: int = 1) -> None:
        for direction, parts in enumerate(self.grid):
            step = (offset >> direction & 1) - (self.offset >> direction & 1)
            if step < 0:
                self._roll(direction, step, period)
            if step and parts > 1:
                for kind in (Step.PACK, Step.EXCHANGE, Step.UNPACK):
                    self.add(kind, direction, step, with_records, period=period)
            if step > 0:
                self._roll(direction, step, period)

    def _roll(self, direction: int, step: int, period: int) -> None:
        self.add(Step.ROLL, direction, step, period=period)
        self.offset ^= 1 << direction

    def visit(
        self, offsets: tuple[int, ...], kind: Step, *arguments: int, period: int, first_sweep: int
    ) -> None:
        """Make a step at each of the `offsets`, and come back to 0."""
        for offset in () if kind in self.left_out else offsets:
            self.shift_to(offset, True, period)
            self.add(kind, *arguments, period=period, first_sweep=first_sweep)
        self.shift_to(0, True, period)

    def move_mesons(self, phases: range) -> None:
        """The cores come back to where their records wait, so the records need not travel."""
        first, pattern = self.offset, _MESON_OFFSETS[len(self.grid)]
        for number, phase in enumerate(() if Step.MESONS in self.left_out else phases):
            self.shift_to(first ^ pattern[number % len(pattern)], with_records=False)
            self.add(Step.MESONS, phase)
        self.shift_to(first, with_records=False)


def line_period(lattice: Lattice, direction: int) -> int:
    """Every how many sweeps the lines are tried. Baryons wind a long spatial direction rarely."""
    return _LONG_LINE_PERIOD if direction and lattice.shape[direction] > _SHORT_EXTENT else 1


def plaquette_tour(theory: Theory) -> list[tuple[int, list[tuple[int, int, int]]]]:
    """Each offset with the (plane, μ, ν) whose plaquettes at that offset have not come up before."""
    seen: set[tuple[int, int, int]] = set()
    stops = []
    for offset in _TOURS[theory.lattice.dimension]:
        classes = {(mu, nu, offset & (1 << mu | 1 << nu)) for mu, nu in theory.lattice.planes} - seen
        seen |= classes
        stops.append(
            (offset, [(theory.lattice.planes.index((mu, nu)), mu, nu) for mu, nu, _ in sorted(classes)])
        )
    return stops


def _pointless_steps(theory: Theory, couplings: Couplings) -> set[Step | tuple[Step, int]]:
    excitable = theory.order > 0 and max(couplings.beta_t, couplings.beta_s) > 0
    baryons = theory.quarks and theory.group.special
    needed = {
        Step.LINES: baryons,
        Step.TWISTS: baryons,
        Step.PLAQUETTES: excitable or baryons,
        Step.INSERTIONS: excitable or insertion_is_complete(theory, couplings),
        Step.MESONS: theory.quarks,
    }
    return {kind for kind in needed if not needed[kind]}


def plan_sweep(
    theory: Theory,
    couplings: Couplings,
    grid: tuple[int, ...],
    thermalization: int,
    stages: Sequence[Demands],
) -> np.ndarray:
    left_out = _pointless_steps(theory, couplings).union(*(stage.replaces for stage in stages))
    planner, tour = _Planner(grid, left_out), plaquette_tour(theory)
    settled = min(_SETTLING_SWEEPS, thermalization // 2)
    for number, stage in enumerate(stages):
        planner.visit(stage.offsets, Step.STAGE_UPDATE, number, period=stage.period, first_sweep=settled)
    period = _TWIST_PERIOD if couplings.mu_q or any(stage.dense for stage in stages) else _RARE_TWIST_PERIOD
    planner.visit(
        CUBE_TOURS.get(theory.lattice.dimension, ()), Step.TWISTS, period=period, first_sweep=settled
    )
    for direction in range(theory.lattice.dimension):
        planner.add(Step.LINES, direction, period=line_period(theory.lattice, direction), first_sweep=settled)
    for offset, planes in tour:
        planner.shift_to(offset, with_records=True)
        for plane in planes:
            planner.add(Step.PLAQUETTES, *plane, first_sweep=settled)
    planner.move_mesons(range(MESON_PHASES // 2))
    for offset, planes in reversed(tour):
        planner.shift_to(offset, with_records=True)
        for plane in planes:
            planner.add(Step.INSERTIONS, *plane)
    planner.move_mesons(range(MESON_PHASES // 2, MESON_PHASES))
    planner.add(Step.TALLY)
    first_measurement = len(planner.steps)
    for number, stage in enumerate(stages):
        if stage.measures:
            planner.add(Step.STAGE_MEASURE, number, stage.measure_period)
    planner.steps[first_measurement:] = sorted(
        planner.steps[first_measurement:], key=lambda step: stages[step[ARGUMENTS]].moves_while_measuring
    )
    return np.array(planner.steps, np.int64)


def insertion_is_complete(theory: Theory, couplings: Couplings) -> bool:
    """Whether every plaquette is always bare, so that inserting excitations gives ∂lnZ/∂β at β = 0.

    For SU(N) it is not: a plaquette can split a baryon in places where none fits without it.
    """
    return (
        theory.quarks
        and theory.order > 0
        and not theory.group.special
        and couplings.beta_t == couplings.beta_s == 0
    )
