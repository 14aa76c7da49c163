"""A configuration as plain arrays over the block, as checkpoints store it, and its way into a `Layout`.

monomers     [x]
dimers       [x, μ]      min(d, d̄) on the link from x to x + μ
quark_flux   [x, μ]      d − d̄
doi          [x, μ]
plaquettes   [x, plane]  the state of the plaquette whose lowest corner is x
sign_ledger  [x]         0 or 1; (−1)^Σ is the sign with periodic boundaries
"""

from collections.abc import Callable, Iterator

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.lattice.decomposition import Block
from hpcdual.sampling.state import site_words as words
from hpcdual.sampling.state.layout import Layout
from hpcdual.tensors.corners import MAX_CORNERS


def zero_fields(block: Block) -> Arrays:
    links, planes = (*block.shape, block.lattice.dimension), (*block.shape, len(block.lattice.planes))
    return {
        "monomers": np.zeros(block.shape, np.uint8),
        "dimers": np.zeros(links, np.uint8),
        "quark_flux": np.zeros(links, np.int8),
        "doi": np.zeros(links, np.uint8),
        "plaquettes": np.zeros(planes, np.uint8),
        "sign_ledger": np.zeros(block.shape, np.uint8),
    }


def _sublattices(layout: Layout) -> Iterator[tuple[tuple[slice, ...], np.ndarray, np.ndarray]]:
    """For each row: where its sites lie in a field, and views of their cores and records."""
    shape, rows = tuple(layout.cell_shape), 1 << layout.dimension
    for row in range(rows):
        sites = tuple(slice(row >> direction & 1, None, 2) for direction in range(layout.dimension))
        yield (
            sites,
            layout.cores[row, : layout.cells].reshape(shape),
            layout.records[row::rows].reshape(*shape, -1),
        )


def read_fields(layout: Layout, block: Block) -> Arrays:
    """The configuration of a layout at offset 0."""
    fields = zero_fields(block)
    for sites, cores, records in _sublattices(layout):
        records = records * (cores[..., None] & words.DRESSED_SITE != 0)
        fields["monomers"][sites] = cores & words.COUNT_MASK
        fields["sign_ledger"][sites] = cores >> words.LEDGER_SHIFT & 1
        for direction in range(layout.dimension):
            code = records[..., direction >> 1] >> 2 * words.CODE_BITS * (direction & 1) & words.CODE_MASK
            bars, quarks = code & words.COUNT_MASK, code >> words.QUARKS_SHIFT & words.COUNT_MASK
            fields["dimers"][..., direction][sites] = (
                cores >> words.link_shift.py_func(direction) & words.COUNT_MASK
            )
            fields["quark_flux"][..., direction][sites] = bars - quarks
            fields["doi"][..., direction][sites] = code >> words.DOI_SHIFT
        for place in range(MAX_CORNERS):
            entry = records[..., -1] >> words.ENTRY_BITS * place & words.ENTRY_MASK
            corner, state = entry >> words.STATE_BITS, entry & words.STATE_MASK
            lowest = np.nonzero((state > 0) & (corner % 4 == 0))
            fields["plaquettes"][sites][(*lowest, corner[lowest] // 4)] = state[lowest]
    return fields


def write_fields(
    layout: Layout,
    block: Block,
    fields: Arrays,
    state_orders: np.ndarray,
    from_behind: Callable[[np.ndarray, int], np.ndarray],
) -> None:
    """Fill a layout at offset 0. `from_behind(field, μ)` gives the values at x − μ."""
    for sites, cores, records in _sublattices(layout):
        cores[...] = (
            fields["monomers"][sites] | fields["sign_ledger"][sites].astype(np.int32) << words.LEDGER_SHIFT
        )
        records[...] = 0
    excited = np.zeros(block.shape, np.uint8)  # a bit for each leg
    # Corners go in from the highest, so that the lowest ends in the lowest bits.
    for plane, (mu, nu) in reversed(list(enumerate(block.lattice.planes))):
        for a, b in ((1, 1), (1, 0), (0, 1), (0, 0)):
            states = fields["plaquettes"][..., plane]
            for direction in [mu] * a + [nu] * b:
                states = from_behind(states, direction)
            excited[states > 0] |= 1 << 2 * mu + a | 1 << 2 * nu + b
            for sites, cores, records in _sublattices(layout):
                state, corners = states[sites], records[..., -1]
                entry = (4 * plane + 2 * a + b) << words.STATE_BITS | state[state > 0].astype(np.int64)
                corners[state > 0] = corners[state > 0] << words.ENTRY_BITS | entry
                cores += state_orders[state] << words.ORDER_SHIFT
    for leg in range(2 * layout.dimension):
        link = [fields[name][..., leg >> 1] for name in ("dimers", "quark_flux", "doi")]
        link = [from_behind(field, leg >> 1) for field in link] if leg & 1 else link
        for sites, cores, records in _sublattices(layout):
            dimers, flux, doi = (field[sites].astype(np.int64) for field in link)
            outflow = -flux if leg & 1 else flux
            bars, quarks = dimers + np.maximum(outflow, 0), dimers + np.maximum(-outflow, 0)
            dressed = (excited[sites] >> leg & 1 != 0) | (flux != 0)
            code = bars | quarks << words.QUARKS_SHIFT | doi << words.DOI_SHIFT
            records[..., leg >> 2] |= code * dressed << words.CODE_BITS * (leg & 3)
            cores |= words.DRESSED_SITE * dressed
            if not leg & 1:
                cores |= (dimers | words.DRESSED_LINK * dressed) << words.link_shift.py_func(leg >> 1)
