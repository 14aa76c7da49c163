"""The order of a bubble: the sum of the orders of a set of plaquettes that are connected through links.

A walk over half-links meets each plaquette eight times, at the two legs of its four corners. A Polyakov loop
neither counts nor connects.
"""

import numpy as np

from hpcdual.features.bubbles.walks import Walk, mark
from hpcdual.jit import inline, routine
from hpcdual.sampling.simd.lanes import lowest_bit
from hpcdual.sampling.state.geometry import across
from hpcdual.sampling.state.layout import Layout
from hpcdual.sampling.state.site_words import CORNERS, ENTRY_BITS, ENTRY_MASK, STATE_BITS, STATE_MASK
from hpcdual.sampling.weights.tables import Tables
from hpcdual.tensors.corners import POLYAKOV_CORNER

_MEETINGS = 8


def make_queue(order: int) -> np.ndarray:
    """Each half-link that is taken from the queue counts at least 1, and adds fewer than 8 others."""
    return np.zeros(8 * (_MEETINGS * order + 2), np.int64)


@inline
def _enqueue(walk: Walk, queue: np.ndarray, length: int, record: int, leg: int) -> int:
    """Add an excited half-link unless it is among the `length` in the queue. Returns the new length."""
    if walk.marks[record, leg] >= walk.clock[0] - length:
        return length
    mark(walk, record, leg)
    queue[length] = record << 3 | leg
    return length + 1


@routine
def order_exceeds(
    layout: Layout, tables: Tables, walk: Walk, queue: np.ndarray, record: int, leg: int, order: int
) -> bool:
    """Whether the bubble at an excited `leg` has more than this order. If not, all its legs get a mark."""
    met, done, length = 0, 0, _enqueue(walk, queue, 0, record, leg)
    while done < length and met <= _MEETINGS * order:
        site, along = queue[done] >> 3, queue[done] & 7
        done += 1
        length = _enqueue(walk, queue, length, across(walk.geometry, site, along), along ^ 1)
        corners = layout.records[site, CORNERS - 1]
        while corners:
            corner = (corners & ENTRY_MASK) >> STATE_BITS
            legs = tables.pieces.corner_masks[corner]
            if legs >> along & 1 and corner != POLYAKOV_CORNER:
                met += tables.weights.state_orders[corners & STATE_MASK]
                length = _enqueue(walk, queue, length, site, lowest_bit(legs ^ 1 << along))
            corners >>= ENTRY_BITS
    return met > _MEETINGS * order
