"""The memory that the kernels of a chain read and write."""

from dataclasses import dataclass

import numpy as np

from hpcdual.jit import inline
from hpcdual.sampling.moves.ring import Ring
from hpcdual.sampling.moves.verdict import Verdict
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.state import columns
from hpcdual.sampling.state.layout import Layout
from hpcdual.sampling.weights.tables import Tables

# Entries of `Machine.cursor`: where the sweep kernel stands, and what it leaves for its caller.
SWEEP, LAST_SWEEP, STEP, SUMS_ROW, MESSAGE_LENGTH, MOVE_KEY, CURSOR_LENGTH = range(7)
OUTGOING, INCOMING = range(2)


@dataclass(frozen=True, eq=False)
class Machine(Bundle):
    layout: Layout
    tables: Tables
    ring: Ring
    verdict: Verdict
    lines: np.ndarray  # int32 [line, column], direction after direction
    line_starts: np.ndarray  # int64 [direction + 1]
    cursor: np.ndarray  # int64
    attempts: np.ndarray  # int64 [move, tried or accepted]
    messages: np.ndarray  # int64 [outgoing or incoming, word]


@inline
def count_attempt(machine: Machine, move: int, accepted: bool) -> None:
    machine.attempts[move, columns.TRIED] += 1
    machine.attempts[move, columns.ACCEPTED] += accepted
