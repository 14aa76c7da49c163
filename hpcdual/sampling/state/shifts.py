"""Moving the hypercubes by one site along a direction.

Going to offset 1 along μ, each hypercube gives up its lower face and takes that of the next one: the rows
with even x_μ roll back by a cell. A block is a torus to the kernels. So before it rolls, a rank swaps its
face x_μ = 0 for that of the rank above, and on the way back it rolls first and then swaps again.
Each site has one owner at any time: no move is made twice, and there are no ghost sites.
"""

import numpy as np

from hpcdual.jit import routine
from hpcdual.sampling.simd.lanes import WIDTH, bitmask, load, lowest_bit, store, where
from hpcdual.sampling.state.layout import FIRST_CELL_SHIFT, NO_CELL, Layout, record_index
from hpcdual.sampling.state.site_words import DRESSED_SITE, PADDING, WORDS


@routine
def roll(layout: Layout, direction: int, step: int) -> None:
    """Give each cell of the even rows the core of the cell `step` = ±1 further along `direction`."""
    if layout.cell_shape[direction] == 1:
        return
    near = step * layout.cell_strides[direction]
    round_the_block = near * (1 - layout.cell_shape[direction])
    edge = 1 << (direction if step > 0 else FIRST_CELL_SHIFT + direction)
    spare, middle = layout.spare_row, layout.pitch
    for row in range(1 << layout.dimension):
        if row >> direction & 1:
            continue
        for cell in range(0, layout.cells, WIDTH):
            store(spare, middle + cell, load(layout.cores, row * layout.pitch + cell))
        for cell in range(0, layout.cells, WIDTH):
            edges = load(layout.edges, cell)
            wrapped = load(spare, middle + cell + round_the_block)
            cores = where((edges & edge) != 0, wrapped, load(spare, middle + cell + near))
            store(layout.cores, row * layout.pitch + cell, where(edges == NO_CELL, PADDING, cores))


@routine
def copy_face(
    layout: Layout, offset: int, direction: int, with_records: bool, message: np.ndarray, outgoing: bool
) -> int:
    """Copy the face x_μ = 0 to or from the int64 `message`, and return the message's length.

    It holds the cores, two to a word, and then the records of the dressed sites.
    """
    run = layout.cell_strides[direction]
    period = run * layout.cell_shape[direction]
    face = (layout.cells // layout.cell_shape[direction]) << (layout.dimension - 1)
    cores = message.view(np.int32)
    site, length = 0, face // 2
    for row in range(1 << layout.dimension):
        if row >> direction & 1:
            continue
        for start in range(0, layout.cells, period):
            own, sent = layout.cores[row, start : start + run], cores[site : site + run]
            source, target = (own, sent) if outgoing else (sent, own)
            for cell in range(run):
                target[cell] = source[cell]
            site += run
            for first in range(start, start + run * with_records, WIDTH):
                dressed = bitmask((load(layout.cores, row * layout.pitch + first) & DRESSED_SITE) != 0)
                dressed &= (1 << min(WIDTH, start + run - first)) - 1
                while dressed:
                    record = record_index(layout, offset, row, first + lowest_bit(dressed))
                    dressed &= dressed - 1
                    for word in range(WORDS - 1):
                        if outgoing:
                            message[length + word] = layout.records[record, word]
                        else:
                            layout.records[record, word] = message[length + word]
                    length += WORDS - 1
    return length
