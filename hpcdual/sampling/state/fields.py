"""A configuration as plain arrays over the block, as checkpoints store it, and its way into a `Layout`.

monomers     [x]
dimers       [x, μ]      min(d, d̄) on the link from x to x + μ
quark_flux   [x, μ]      d − d̄
doi          [x, μ]
plaquettes   [x, plane]  the state of the plaquette whose lowest corner is x
sign_ledger  [x]         0 or 1; (−1)^Σ is the sign with periodic boundaries
"""

from collections.abc import Callable, Iterator
from functools import reduce
from itertools import product

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.lattice.decomposition import Block
from hpcdual.sampling.state import site_words as words
from hpcdual.sampling.state.layout import Layout
from hpcdual.tensors.corners import MAX_CORNERS

# From a field and a direction μ to the values at x − μ.
Shift = Callable[[np.ndarray, int], np.ndarray]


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


def _enter(layout: Layout, word: int, values: np.ndarray, shift: int | np.ndarray = 0) -> None:
    """word |= values << shift, at every site. Only a sublattice at a time is widened to 64 bits."""
    shifts = np.broadcast_to(shift, values.shape)
    for sites, cores, records in _sublattices(layout):
        target = cores if word == words.CORE else records[..., word - 1]
        target |= values[sites].astype(np.int64) << shifts[sites]


def _write_corners(
    layout: Layout, block: Block, plaquettes: np.ndarray, state_orders: np.ndarray, from_behind: Shift
) -> np.ndarray:
    """Corner (a, b) of x belongs to the plaquette at x − a μ − b ν. Returns a bit for each excited leg."""
    excited, entries, order = np.zeros((3, *block.shape), np.uint8)
    for (plane, (mu, nu)), a, b in product(enumerate(block.lattice.planes), (0, 1), (0, 1)):
        state = reduce(from_behind, [mu] * a + [nu] * b, plaquettes[..., plane])
        entry = np.uint16((4 * plane + 2 * a + b) << words.STATE_BITS) | state
        _enter(layout, words.CORNERS, entry * (state > 0), words.ENTRY_BITS * entries)
        entries += state > 0
        order += state_orders.astype(np.uint8)[state]
        excited[state > 0] |= 1 << 2 * mu + a | 1 << 2 * nu + b
    _enter(layout, words.CORE, order, words.ORDER_SHIFT)
    return excited


def _write_leg(layout: Layout, leg: int, fields: Arrays, excited: np.ndarray, from_behind: Shift) -> None:
    """A backward leg is the link of x − μ, with its flux reversed."""
    mu, backward = divmod(leg, 2)
    link = (fields[name][..., mu] for name in ("dimers", "quark_flux", "doi"))
    dimers, flux, doi = (reduce(from_behind, [mu] * backward, field).astype(np.int16) for field in link)
    outflow = -flux if backward else flux
    bars, quarks = dimers + np.maximum(outflow, 0), dimers + np.maximum(-outflow, 0)
    code = bars | quarks << words.QUARKS_SHIFT | doi << words.DOI_SHIFT
    dressed = excited | (flux != 0)
    _enter(layout, words.LEGS + leg // 4, code * dressed, words.CODE_BITS * (leg % 4))
    _enter(layout, words.CORE, dressed * np.int32(words.DRESSED_SITE))
    if not backward:
        _enter(
            layout, words.CORE, dimers | dressed * np.int16(words.DRESSED_LINK), words.link_shift.py_func(mu)
        )


def write_fields(
    layout: Layout, block: Block, fields: Arrays, state_orders: np.ndarray, from_behind: Shift
) -> None:
    """Fill a layout at offset 0 with the words that `site_words` describes."""
    layout.cores[:, : layout.cells] = layout.records[...] = 0
    _enter(layout, words.CORE, fields["monomers"])
    _enter(layout, words.CORE, fields["sign_ledger"], words.LEDGER_SHIFT)
    excited = _write_corners(layout, block, fields["plaquettes"], state_orders, from_behind)
    for leg in range(2 * layout.dimension):
        _write_leg(layout, leg, fields, excited >> leg & 1 != 0, from_behind)
