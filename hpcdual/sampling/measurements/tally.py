"""Counting a block's monomers, hops, flux and plaquette states, at offset 0."""

import numpy as np

from hpcdual.jit import routine
from hpcdual.sampling.simd.lanes import WIDTH, bitmask, load, lowest_bit, total, zeros
from hpcdual.sampling.state import columns
from hpcdual.sampling.state.layout import Layout
from hpcdual.sampling.state.site_words import (
    CODE_BITS,
    CORNERS,
    COUNT_MASK,
    DRESSED_SITE,
    ENTRY_BITS,
    ENTRY_MASK,
    LEDGER_SHIFT,
    STATE_BITS,
    STATE_MASK,
    link_field,
    monomers,
    outflow,
)
from hpcdual.tensors.corners import POLYAKOV_CORNER


@routine
def tally(layout: Layout, sums: np.ndarray) -> None:
    dimension = layout.dimension
    for start in range(0, layout.cells, WIDTH):
        ledger, count, dimers = zeros(), zeros(), zeros()
        for row in range(1 << dimension):
            cores = load(layout.cores, row * layout.pitch + start)
            ledger += (cores >> LEDGER_SHIFT) & 1
            count += monomers(cores)
            dimers += link_field(cores, 0) & COUNT_MASK
            dressed = bitmask((cores & DRESSED_SITE) != 0)
            while dressed:
                record = layout.records[(start + lowest_bit(dressed)) << dimension | row]
                dressed &= dressed - 1
                sums[columns.TEMPORAL_HOPS] += abs(outflow(record[0]))
                for direction in range(4):
                    forward_leg = record[direction >> 1] >> (2 * CODE_BITS * (direction & 1))
                    sums[columns.FLUX + direction] += outflow(forward_leg)
                # Each plaquette is met at its four corners.
                corners = record[CORNERS - 1]
                while corners:
                    corner, state = (corners & ENTRY_MASK) >> STATE_BITS, corners & STATE_MASK
                    column = columns.STATES + columns.PER_STATE * state + (corner >> 2 >= dimension - 1)
                    if corner != POLYAKOV_CORNER:
                        sums[column] += 1
                    corners >>= ENTRY_BITS
        sums[columns.LEDGER] += total(ledger)
        sums[columns.MONOMERS] += total(count)
        sums[columns.TEMPORAL_HOPS] += 2 * total(dimers)
