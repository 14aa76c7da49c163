"""The kernel that works through the schedule, sweep after sweep."""

from dataclasses import dataclass

import numpy as np

from hpcdual.jit import kernel
from hpcdual.sampling.bundle import Bundle
from hpcdual.sampling.layout import Layout
from hpcdual.sampling.line_moves import update_lines
from hpcdual.sampling.meson_moves import update_mesons
from hpcdual.sampling.plaquette_moves import measure_insertions, update_plaquettes
from hpcdual.sampling.ring import Ring
from hpcdual.sampling.schedule import ARGUMENTS, FIRST_SWEEP, KIND, MOVE, OFFSET, PERIOD, Step
from hpcdual.sampling.shifts import copy_face, roll
from hpcdual.sampling.streams import derive
from hpcdual.sampling.tables import Tables
from hpcdual.sampling.tally import tally

# Entries of `Machine.cursor`: where the kernel stands, and what it leaves for its caller.
SWEEP, LAST_SWEEP, STEP, SUMS_ROW, MESSAGE_LENGTH, MOVE_KEY, STEP_BY_STEP = range(7)
OUTGOING, INCOMING = range(2)
FINISHED = -1


@dataclass(frozen=True, eq=False)
class Machine(Bundle):
    """Everything that the sweep kernel reads and writes."""

    layout: Layout
    tables: Tables
    ring: Ring
    key: int
    thermalization: int
    measure_every: int
    schedule: np.ndarray  # int64 [step, column]
    lines: np.ndarray  # int64 [line, column], direction after direction
    line_starts: np.ndarray  # int64 [direction + 1]
    cursor: np.ndarray  # int64
    sums: np.ndarray  # int64 [measurement, column]; the last row takes what is not measured
    attempts: np.ndarray  # int64 [move, tried or accepted]
    messages: np.ndarray  # int64 [outgoing or incoming, word]


@kernel
def run_steps(machine: Machine) -> int:
    """Go on until the last sweep is FINISHED, or return the number of a step that needs other ranks.

    For timing, STEP_BY_STEP makes it return after each step that it has made itself, too.
    """
    layout, tables, ring, cursor = machine.layout, machine.tables, machine.ring, machine.cursor
    while cursor[SWEEP] < cursor[LAST_SWEEP]:
        sweep = cursor[SWEEP]
        counted = sweep + 1 - machine.thermalization
        measured = counted > 0 and counted % machine.measure_every == 0
        sums = machine.sums[cursor[SUMS_ROW] if measured else -1]
        sweep_key = derive(machine.key, sweep)
        while cursor[STEP] < len(machine.schedule):
            step = machine.schedule[cursor[STEP]]
            cursor[STEP] += 1
            if sweep < step[FIRST_SWEEP] or (step[PERIOD] > 1 and sweep % step[PERIOD]):
                continue
            kind, offset, key = step[KIND], step[OFFSET], derive(sweep_key, step[MOVE])
            first, second, third = step[ARGUMENTS], step[ARGUMENTS + 1], step[ARGUMENTS + 2]
            if kind == Step.ROLL:
                roll(layout, first, second)
            elif kind == Step.PLAQUETTES:
                update_plaquettes(layout, tables, ring, offset, first, second, third, key, machine.attempts)
            elif kind == Step.MESONS:
                update_mesons(layout, tables.weights, offset, first, key, sums)
            elif kind == Step.LINES:
                lines = machine.lines[machine.line_starts[first] : machine.line_starts[first + 1]]
                update_lines(layout, tables, ring, first, lines, key, machine.attempts)
            elif kind == Step.PACK or kind == Step.UNPACK:
                outgoing = kind == Step.PACK
                message = machine.messages[OUTGOING if outgoing else INCOMING]
                cursor[MESSAGE_LENGTH] = copy_face(layout, offset, first, third != 0, message, outgoing)
            elif kind >= Step.EXCHANGE:
                cursor[MOVE_KEY] = key
                return cursor[STEP] - 1
            elif measured and kind == Step.INSERTIONS:
                measure_insertions(layout, tables, ring, offset, first, second, third, sums)
            elif measured and kind == Step.TALLY:
                tally(layout, sums)
            if cursor[STEP_BY_STEP]:
                return cursor[STEP] - 1
        cursor[SWEEP] += 1
        cursor[STEP] = 0
        cursor[SUMS_ROW] += measured
    return FINISHED
