"""The order of a bubble: the sum of the orders of a set of plaquettes that are connected through links.

A plaquette is named by its lowest site and its corner there. That site and the opposite one have all four of
its links as legs, so their corner words show all its neighbours. A Polyakov loop neither counts nor connects.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.jit import inline, routine
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.lanes import lowest_bit
from hpcdual.sampling.state.geometry import Geometry, across
from hpcdual.sampling.state.layout import Layout
from hpcdual.sampling.state.site_words import CORNERS, ENTRY_BITS, ENTRY_MASK, STATE_BITS, STATE_MASK
from hpcdual.sampling.weights.tables import Tables
from hpcdual.tensors.corners import POLYAKOV_CORNER

# Columns of `Truncation.members`.
_SITE, _CORNER = range(2)
_BACKWARD_LEGS, ALL_LEGS = 0b10101010, 0b11111111


@dataclass(frozen=True, eq=False)
class Truncation(Bundle):
    order: int  # the highest that a bubble may have
    geometry: Geometry
    corner_legs: np.ndarray  # int64 [corner]: a bit for each of its two legs
    state_orders: np.ndarray  # int64 [state]
    members: np.ndarray  # int64 [plaquette, column], of the bubble at hand


def make_truncation(order: int, geometry: Geometry, tables: Tables) -> Truncation:
    members = np.zeros((order + 1, 2), np.int64)
    return Truncation(order, geometry, tables.pieces.corner_masks, tables.weights.state_orders, members)


@inline
def _beyond(geometry: Geometry, site: int, legs: int) -> int:
    """The site at the end of a step along each of the `legs`."""
    while legs:
        site = across(geometry, site, lowest_bit(legs))
        legs &= legs - 1
    return site


@inline
def _is_new(members: np.ndarray, count: int, site: int, corner: int) -> bool:
    """Write a plaquette behind the first `count` members, and say whether it is none of them."""
    members[count, _SITE], members[count, _CORNER], new = site, corner, True
    for member in range(count):
        new &= members[member, _SITE] != site or members[member, _CORNER] != corner
    return new


@inline
def _exceeds(truncation: Truncation, layout: Layout, first_site: int, entry: int) -> bool:
    """Whether the bubble of a plaquette, given by the entry at its lowest site, has too high an order."""
    members, geometry = truncation.members, truncation.geometry
    members[0, _SITE], members[0, _CORNER] = first_site, entry >> STATE_BITS
    done, count, order = 0, 1, truncation.state_orders[entry & STATE_MASK]
    while done < count:
        lowest, own = members[done, _SITE], members[done, _CORNER]
        opposite = _beyond(geometry, lowest, truncation.corner_legs[own])
        for site, own_corner in ((lowest, own), (opposite, own + 3)):
            corners = layout.records[site, CORNERS - 1]
            while corners and order <= truncation.order:
                corner = (corners & ENTRY_MASK) >> STATE_BITS
                legs = truncation.corner_legs[corner]
                shares_a_link = corner != own_corner and legs & truncation.corner_legs[own_corner] != 0
                if shares_a_link and corner != POLYAKOV_CORNER:
                    new = _is_new(members, count, _beyond(geometry, site, legs & _BACKWARD_LEGS), corner & ~3)
                    count += new
                    order += new * truncation.state_orders[corners & STATE_MASK]
                corners >>= ENTRY_BITS
        if order > truncation.order:
            return True
        done += 1
    return False


@routine
def exceeds_at(truncation: Truncation, layout: Layout, site: int, corners: int, legs: int) -> bool:
    """Whether a plaquette that has its lowest corner among `corners`, on `legs`, is in too large a bubble."""
    while corners:
        corner = (corners & ENTRY_MASK) >> STATE_BITS
        starts = corner & 3 == 0 and corner != POLYAKOV_CORNER and not truncation.corner_legs[corner] & ~legs
        if starts and _exceeds(truncation, layout, site, corners & ENTRY_MASK):
            return True
        corners >>= ENTRY_BITS
    return False
