"""The order of a bubble: the sum of the orders of a set of plaquettes that are connected through links.

A walk over half-links meets each plaquette eight times, at the two legs of its four corners.
"""

import numpy as np

from hpcdual.features.bubbles.walks import Walk, mark
from hpcdual.jit import inline, routine
from hpcdual.sampling.simd.lanes import lowest_bit
from hpcdual.sampling.state.site_words import CORNERS, ENTRY_BITS, ENTRY_MASK, STATE_BITS, STATE_MASK
from hpcdual.sampling.weights.tables import Tables

_MEETINGS = 8


def make_queue(order: int) -> np.ndarray:
    """Each half-link that is taken from the queue counts at least 1, and adds fewer than 8 others."""
    return np.zeros(8 * (_MEETINGS * order + 2), np.int64)


@inline
def enqueue(walk: Walk, queue: np.ndarray, length: int, record: int, leg: int) -> int:
    """Add an excited half-link unless it is among the `length` in the queue. Returns the new length."""
    if walk.marks[record, leg] >= walk.clock[0] - length:
        return length
    mark(walk, record, leg)
    queue[length] = record << 3 | leg
    return length + 1


@routine
def order_exceeds(tables: Tables, walk: Walk, queue: np.ndarray, length: int, order: int) -> bool:
    """Whether the bubbles of the half-links in the queue have more than this order together."""
    met = done = 0
    while done < length and met <= _MEETINGS * order:
        record, leg = queue[done] >> 3, queue[done] & 7
        done += 1
        length = enqueue(walk, queue, length, walk.neighbours[record, leg], leg ^ 1)
        corners = walk.records[record, CORNERS - 1]
        while corners:
            legs = tables.pieces.corner_masks[(corners & ENTRY_MASK) >> STATE_BITS]
            if legs >> leg & 1:
                met += tables.weights.state_orders[corners & STATE_MASK]
                length = enqueue(walk, queue, length, record, lowest_bit(legs ^ 1 << leg))
            corners >>= ENTRY_BITS
    return met > _MEETINGS * order
