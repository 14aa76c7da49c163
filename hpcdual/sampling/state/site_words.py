"""How a site's state is packed into four words. Accessors of the core work on lanes too.

core     bits 0–2     monomers
         bits 4μ+4…   for the forward link in direction μ: dimers (3 bits), and whether it is dressed
         bits 20–23   the sum of the orders of the plaquettes at the site
         bit 24       whether any leg is dressed; if not, the other three words are void
         bit 25       the sign ledger (see `sign`)
legs     two words of four 16-bit codes, bars | quarks << 3 | doi << 6, and 0 on a plain leg
corners  the corner word of `hpcdual.tensors`: sorted 12-bit entries, corner << 7 | state

A link is *dressed* if a plaquette excites it or quark flux runs along it, and *plain* if it holds only
dimers. Leg 2μ points forward and 2μ + 1 backward. `bars` and `quarks` count the site's χ̄ and χ on the leg,
so bars − quarks is the flux that leaves through it.
"""

import numpy as np

from hpcdual.jit import inline
from hpcdual.sampling.simd.lanes import Lanes
from hpcdual.tensors.corners import MAX_CORNERS

CORE, LEGS, CORNERS, WORDS = 0, 1, 3, 4

COUNT_MASK = 7
DRESSED_LINK = 8
ORDER_SHIFT, ORDER_MASK = 20, 15
DRESSED_SITE = 1 << 24
LEDGER_SHIFT = 25
# Fills the last vector of a row: no quark to move and no order left, so no move changes it.
PADDING = ORDER_MASK << ORDER_SHIFT

QUARKS_SHIFT, DOI_SHIFT, CODE_BITS, CODE_MASK = 3, 6, 16, 0xFFFF
STATE_BITS, STATE_MASK, ENTRY_BITS, ENTRY_MASK = 7, 127, 12, 4095


@inline
def monomers(core: Lanes) -> Lanes:
    return core & COUNT_MASK


@inline
def link_shift(direction: int) -> int:
    return 4 + 4 * direction


@inline
def link_field(core: Lanes, direction: int) -> Lanes:
    """The dimers on a plain forward link; DRESSED_LINK or more on a dressed one."""
    return (core >> link_shift(direction)) & 15


@inline
def site_order(core: Lanes) -> Lanes:
    return (core >> ORDER_SHIFT) & ORDER_MASK


@inline
def bars(code: int) -> int:
    return code & COUNT_MASK


@inline
def quarks(code: int) -> int:
    return (code >> QUARKS_SHIFT) & COUNT_MASK


@inline
def outflow(code: int) -> int:
    return bars(code) - quarks(code)


@inline
def far_end(code: int) -> int:
    """The same link as the site at its other end sees it."""
    return code >> DOI_SHIFT << DOI_SHIFT | bars(code) << QUARKS_SHIFT | quarks(code)


@inline
def leg_code(sites: np.ndarray, site: int, leg: int) -> int:
    return (sites[site, LEGS + (leg >> 2)] >> (CODE_BITS * (leg & 3))) & CODE_MASK


@inline
def _set_leg_code(sites: np.ndarray, site: int, leg: int, code: int) -> None:
    sites[site, LEGS + (leg >> 2)] ^= (leg_code(sites, site, leg) ^ code) << (CODE_BITS * (leg & 3))


@inline
def link_code(sites: np.ndarray, near: int, far: int, leg: int) -> int:
    """The code, plain or dressed, of the link that leaves `near` through `leg` and ends at `far`."""
    field = link_field(sites[far if leg & 1 else near, CORE], leg >> 1)
    return leg_code(sites, near, leg) if field & DRESSED_LINK else field | field << QUARKS_SHIFT


@inline
def set_link(sites: np.ndarray, near: int, far: int, leg: int, code: int, excited: bool) -> None:
    dressed = excited | (outflow(code) != 0)
    _set_leg_code(sites, near, leg, code * dressed)
    _set_leg_code(sites, far, leg ^ 1, far_end(code) * dressed)
    lower = far if leg & 1 else near
    field = min(bars(code), quarks(code)) | DRESSED_LINK * dressed
    sites[lower, CORE] ^= (link_field(sites[lower, CORE], leg >> 1) ^ field) << link_shift(leg >> 1)


@inline
def finish_site(sites: np.ndarray, site: int, count: int) -> None:
    """Set the monomers, and note whether the site is dressed, after its legs have changed."""
    dressed = (sites[site, LEGS] | sites[site, LEGS + 1] | sites[site, CORNERS]) != 0
    sites[site, CORE] = sites[site, CORE] & ~(COUNT_MASK | DRESSED_SITE) | count | DRESSED_SITE * dressed


@inline
def corner_state(corners: int, corner: int) -> int:
    state = 0
    while corners:
        if (corners & ENTRY_MASK) >> STATE_BITS == corner:
            state = corners & STATE_MASK
        corners >>= ENTRY_BITS
    return state


@inline
def is_full(corners: int) -> bool:
    """Whether a corner word has no room for another entry. Under the site truncation, no move needs any."""
    return corners >> (ENTRY_BITS * (MAX_CORNERS - 1)) != 0


@inline
def set_corner(sites: np.ndarray, site: int, corner: int, state: int, order_change: int) -> None:
    corners = sites[site, CORNERS]
    shift = 0
    while corners >> shift and ((corners >> shift) & ENTRY_MASK) >> STATE_BITS < corner:
        shift += ENTRY_BITS
    above = corners >> shift
    if (above & ENTRY_MASK) >> STATE_BITS == corner:
        above >>= ENTRY_BITS
    if state:
        above = above << ENTRY_BITS | corner << STATE_BITS | state
    sites[site, CORNERS] = above << shift | corners & ((1 << shift) - 1)
    sites[site, CORE] += order_change << ORDER_SHIFT
