"""The kernel that works through the schedule, sweep after sweep."""

from dataclasses import dataclass

import numpy as np

from hpcdual.jit import kernel
from hpcdual.sampling.measurements.tally import tally
from hpcdual.sampling.moves.lines import update_lines
from hpcdual.sampling.moves.machine import (
    INCOMING,
    LAST_SWEEP,
    MESSAGE_LENGTH,
    MOVE_KEY,
    OUTGOING,
    STEP,
    SUMS_ROW,
    SWEEP,
    Machine,
)
from hpcdual.sampling.moves.mesons import update_mesons
from hpcdual.sampling.moves.plaquettes import measure_insertions, update_plaquettes
from hpcdual.sampling.moves.twists import update_twists
from hpcdual.sampling.schedule import ARGUMENTS, FIRST_SWEEP, KIND, MOVE, OFFSET, PERIOD, Step
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.stopwatch import RUNNING, Stopwatch, charge, make_stopwatch
from hpcdual.sampling.simd.streams import derive
from hpcdual.sampling.state.shifts import copy_face, roll

FINISHED = -1


@dataclass(frozen=True, eq=False)
class Program(Bundle):
    """What the sweep kernel does, and where it puts its measurements."""

    key: int
    thermalization: int
    measure_every: int
    schedule: np.ndarray  # int64 [step, column]
    sums: np.ndarray  # int64 [measurement, column]; the last row takes what is not measured
    stopwatch: Stopwatch  # an account for each step, and a last one for the time between calls


def make_program(
    key: int, thermalization: int, measure_every: int, schedule: np.ndarray, sums: np.ndarray
) -> Program:
    return Program(key, thermalization, measure_every, schedule, sums, make_stopwatch(len(schedule) + 1))


@kernel
def run_steps(machine: Machine, program: Program) -> int:
    """Go on until the last sweep is FINISHED, or return the number of a step that the caller must make."""
    layout, tables, ring, cursor = machine.layout, machine.tables, machine.ring, machine.cursor
    timed = program.stopwatch.state[RUNNING]
    while cursor[SWEEP] < cursor[LAST_SWEEP]:
        sweep = cursor[SWEEP]
        counted = sweep + 1 - program.thermalization
        measured = counted > 0 and counted % program.measure_every == 0
        sums = program.sums[cursor[SUMS_ROW] if measured else -1]
        sweep_key = derive(program.key, sweep)
        while cursor[STEP] < len(program.schedule):
            step = program.schedule[cursor[STEP]]
            cursor[STEP] += 1
            if sweep < step[FIRST_SWEEP] or (step[PERIOD] > 1 and sweep % step[PERIOD]):
                continue
            if timed:
                charge(program.stopwatch, cursor[STEP] - 1)
            kind, offset, key = step[KIND], step[OFFSET], derive(sweep_key, step[MOVE])
            first, second, third = step[ARGUMENTS], step[ARGUMENTS + 1], step[ARGUMENTS + 2]
            if kind == Step.ROLL:
                roll(layout, first, second)
            elif kind == Step.PLAQUETTES:
                update_plaquettes(machine, offset, first, second, third, key)
            elif kind == Step.MESONS:
                update_mesons(layout, tables.weights, offset, first, key, sums)
            elif kind == Step.LINES:
                update_lines(machine, first, key)
            elif kind == Step.TWISTS:
                update_twists(layout, ring, tables.weights.colors, offset, key)
            elif kind == Step.PACK or kind == Step.UNPACK:
                outgoing = kind == Step.PACK
                message = machine.messages[OUTGOING if outgoing else INCOMING]
                cursor[MESSAGE_LENGTH] = copy_face(layout, offset, first, third != 0, message, outgoing)
            elif kind >= Step.EXCHANGE:
                if kind == Step.STAGE_MEASURE and (not measured or counted // program.measure_every % second):
                    continue
                cursor[MOVE_KEY] = key
                return cursor[STEP] - 1
            elif measured and kind == Step.INSERTIONS:
                measure_insertions(layout, tables, ring, offset, first, second, third, sums)
            elif measured and kind == Step.TALLY:
                tally(layout, sums)
        cursor[SWEEP] += 1
        cursor[STEP] = 0
        cursor[SUMS_ROW] += measured
    if timed:
        charge(program.stopwatch, -1)
    return FINISHED
