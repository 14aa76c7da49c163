"""All that the ranks of one chain say to each other during sweeps."""

import numpy as np

from hpcdual.jit import kernel
from hpcdual.lattice.decomposition import Block
from hpcdual.parallel import Comm
from hpcdual.sampling.moves.lines import (
    NUMBER,
    fetch_segment,
    put_segment,
    segment_is_open,
    take_line,
    try_line,
)
from hpcdual.sampling.moves.machine import INCOMING, MESSAGE_LENGTH, MOVE_KEY, OUTGOING, Machine
from hpcdual.sampling.moves.ring import PRESENT
from hpcdual.sampling.schedule import ARGUMENTS, KIND, Step
from hpcdual.sampling.simd.streams import derive
from hpcdual.sampling.state.layout import Layout
from hpcdual.sampling.state.site_words import WORDS

# Lines travel in batches of about this many sites a rank.
_BATCH_SITES = 1 << 14


@kernel
def _find_blocked(
    layout: Layout, colors: int, direction: int, lines: np.ndarray, blocked: np.ndarray
) -> bool:
    """Mark the lines that are blocked in this block. True if all are."""
    count = 0
    for index in range(len(lines)):
        blocked[index] = not segment_is_open(layout, colors, direction, lines[index])
        count += blocked[index]
    return count == len(lines)


@kernel
def copy_segments(
    layout: Layout, direction: int, lines: np.ndarray, segments: np.ndarray, fetch: bool
) -> None:
    for index in range(len(lines)):
        if fetch:
            fetch_segment(layout, direction, lines[index], segments[index])
        else:
            put_segment(layout, direction, lines[index], segments[index])


@kernel
def _try_joined_lines(
    machine: Machine, direction: int, lines: np.ndarray, segments: np.ndarray, key: int
) -> None:
    """`segments` is [rank along the line, line, site, word]."""
    ring, extent = machine.ring, segments.shape[2]
    length, joined = len(segments) * extent, ring.sites[PRESENT]
    for index in range(len(lines)):
        for site in range(length):
            for word in range(WORDS):
                joined[site, word] = segments[site // extent, index, site % extent, word]
        take_line(ring, direction, joined[:length])
        if try_line(machine, direction, length, derive(key, lines[index, NUMBER])):
            for site in range(length):
                for word in range(WORDS):
                    segments[site // extent, index, site % extent, word] = joined[site, word]


class Halo:
    """A block's link to its neighbours."""

    def __init__(self, block: Block, comm: Comm) -> None:
        self._block, self._comm = block, comm
        self._all_blocked, self._blocking_ranks = np.zeros((2, 1), np.int64)
        self._neighbours = {
            (direction, step): block.neighbour(direction, step)
            for direction in range(len(block.grid))
            for step in (-1, 1)
        }
        # The ranks that share the lines along each split direction, in their order along it.
        self._line_comms = {
            direction: comm.Split(block.neighbour(direction, -position), position)
            for direction, position in enumerate(block.position)
            if block.grid[direction] > 1
        }

    def close(self) -> None:
        while self._line_comms:
            self._line_comms.popitem()[1].Free()

    def make_step(self, machine: Machine, step: list[int]) -> None:
        """Make a step of the schedule that needs the other ranks."""
        if step[KIND] == Step.EXCHANGE:
            self._swap_faces(machine, step[ARGUMENTS], step[ARGUMENTS + 1])
        else:
            self._update_split_lines(machine, step[ARGUMENTS])

    def _swap_faces(self, machine: Machine, direction: int, step: int) -> None:
        """Take the face of the neighbour `step` further on, and give ours to the one on the other side."""
        self._comm.Sendrecv(
            machine.messages[OUTGOING, : machine.cursor[MESSAGE_LENGTH]],
            self._neighbours[direction, -step],
            recvbuf=machine.messages[INCOMING],
            source=self._neighbours[direction, step],
        )

    def _update_split_lines(self, machine: Machine, direction: int) -> None:
        """Deal the lines that no rank finds blocked out among their ranks, move them, and send them back."""
        comm, layout = self._line_comms[direction], machine.layout
        lines = machine.lines[machine.line_starts[direction] : machine.line_starts[direction + 1]]
        blocked_here = np.empty(len(lines), np.int16)
        self._all_blocked[0] = _find_blocked(
            layout, machine.tables.weights.colors, direction, lines, blocked_here
        )
        # On a long direction one rank mostly blocks every line, and one number says so.
        comm.Allreduce(self._all_blocked, self._blocking_ranks)
        if self._blocking_ranks[0]:
            return
        blocked = np.empty_like(blocked_here)
        comm.Allreduce(blocked_here, blocked)
        lines, extent = lines[blocked == 0], self._block.shape[direction]
        batch = comm.size * max(1, _BATCH_SITES // (comm.size * extent))
        for start in range(0, len(lines), batch):
            chosen = lines[start : start + batch]
            share = -(-len(chosen) // comm.size)
            own, dealt = np.zeros((2, comm.size, share, extent, WORDS), np.int64)
            by_line, mine = own.reshape(-1, extent, WORDS), chosen[comm.rank * share :][:share]
            copy_segments(layout, direction, chosen, by_line, True)
            comm.Alltoall(own, dealt)
            key = machine.cursor[MOVE_KEY]
            _try_joined_lines(machine, direction, mine, dealt, key)
            comm.Alltoall(dealt, own)
            copy_segments(layout, direction, chosen, by_line, False)

    def warm_up(self, machine: Machine) -> None:
        if self._line_comms:
            no_lines, segments = machine.lines[:0], np.zeros((1, 0, 2, WORDS), np.int64)
            _find_blocked(machine.layout, 0, 0, no_lines, np.zeros(0, np.int16))
            copy_segments(machine.layout, 0, no_lines, segments[0], True)
            _try_joined_lines(machine, 0, no_lines, segments, 0)

    def from_behind(self, field: np.ndarray, direction: int) -> np.ndarray:
        """The values at x − μ of an array over the block."""
        shifted = np.roll(field, 1, direction)
        if self._block.grid[direction] > 1:
            face = np.moveaxis(shifted, direction, 0)[0]
            buffer = np.ascontiguousarray(face)
            ahead, behind = self._neighbours[direction, 1], self._neighbours[direction, -1]
            self._comm.Sendrecv_replace(buffer, ahead, source=behind)
            face[...] = buffer
        return shifted

    def add_up(self, sums: np.ndarray) -> np.ndarray:
        whole = np.empty_like(sums)
        self._comm.Allreduce(sums, whole)
        return whole
