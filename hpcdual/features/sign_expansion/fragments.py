"""The tables of fragments and of their open ends.

A *fragment* is as much of a cluster as is connected within some of the ranks. It is a whole cluster once it
has no *end*, a link to a vertex on another rank. In each direction of space its sites cover an *arc* of
consecutive slices.

A quark line that leaves a fragment twice pairs two of its ends. The fragment's sign holds that of the line,
walked from the end with the lower number. So a fragment is like a vertex whose odd legs are paired.
"""

import numpy as np

from hpcdual.jit import inline

# Columns of a fragment, int32. The arcs are known if it is negative, open or large enough to span space.
NEGATIVE, SIZE, ARC_START, ARC_LENGTH, FRAGMENT_COLUMNS = 0, 1, 2, 5, 8
# Columns of an end, int64: its `end_number`, that of the other end of its quark line, and its fragment.
NUMBER, PARTNER, FRAGMENT, END_COLUMNS = range(4)
NO_PARTNER = -1


@inline
def widen_arc(fragments: np.ndarray, fragment: int, axis: int, start: int, length: int, extent: int) -> None:
    """Unite the fragment's arc along an axis of space with one that overlaps or touches it."""
    own_start, own_length = fragments[fragment, ARC_START + axis], fragments[fragment, ARC_LENGTH + axis]
    ahead = start - own_start + extent * (start < own_start)
    if ahead <= own_length:
        start, length = own_start, max(own_length, ahead + length)
    else:
        length = max(length, extent - ahead + own_length)
    fragments[fragment, ARC_START + axis] = start
    fragments[fragment, ARC_LENGTH + axis] = min(length, extent)
