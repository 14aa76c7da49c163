"""Where a bubble's sum over DOIs has more than one term.

With the plaquettes and hops given, a link is *free* if the pieces at both ends have non-zero elements for
more than one of its DOIs. Any other link can only have the DOI that it has. A *knot* is a set of pieces
that free links connect, and a bubble's sum is the product of the sums of its knots. Knots stay small long
after bubbles have grown large.

A knot with too many terms is not summed: its DOIs remain sampled. That choice does not depend on the DOIs,
so Z is unchanged, and the work for a knot is bounded.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.features.bubbles.contraction import (
    DOI,
    DOIS,
    ENDS,
    STEPS,
    Network,
    contracted_ratio,
    make_network,
    set_doi,
)
from hpcdual.features.bubbles.walks import Walk, corners_at, mark
from hpcdual.jit import inline, kernel, routine
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.lanes import lowest_bit
from hpcdual.sampling.state.layout import Layout
from hpcdual.sampling.state.site_words import CODE_BITS, CORNERS, DOI_SHIFT, LEGS, WORDS, leg_code
from hpcdual.sampling.weights.pieces import (
    MAX_AXES,
    MULTIPLIERS,
    PIECE_BITS,
    Pieces,
    all_elements,
    element,
    excited_legs,
    find_placement,
    hash_table,
    look_up,
    piece_key,
)
from hpcdual.tensors import SiteTensors

MOST_TERMS = 1 << 16
CACHE_SLOTS = 1 << 18
_HOPS = (1 << DOI_SHIFT) - 1
_HOPS_OF_WORD = sum(_HOPS << CODE_BITS * place for place in range(4))
_DOI_BITS, _DOI_MASK = 8, 255
_FORWARD_LEGS = 0b01010101
# Columns of `Knots.members`.
_RECORD, _PLACEMENT, _HIGHEST = range(3)


@dataclass(frozen=True, eq=False)
class Knots(Bundle):
    most_terms: int
    # Hash table: from a piece's key with all DOIs 0 to a byte an axis, its highest DOI if it has several.
    highest: np.ndarray
    walk: Walk
    network: Network
    members: np.ndarray  # int64 [piece, column]
    sites: np.ndarray  # int64 [piece, word]
    pinned: np.ndarray  # bool [record]: no link of such a site is free
    left_sampled: np.ndarray  # int64 [1]: set to 1 by a knot with too many terms


def _highest_dois(tensors: SiteTensors) -> np.ndarray:
    piece, codes, _, _ = all_elements(tensors)
    axes = np.arange(codes.shape[1])
    keys = (piece + 1) * MULTIPLIERS[MAX_AXES] + ((codes & _HOPS) * MULTIPLIERS[axes]).sum(axis=1)
    by_key = np.argsort(keys)
    keys, starts = np.unique(keys[by_key], return_index=True)
    lowest, highest = (end.reduceat(codes[by_key] >> DOI_SHIFT, starts) for end in (np.minimum, np.maximum))
    packed = (highest * (highest > lowest) << _DOI_BITS * axes).sum(axis=1)
    return hash_table(keys[packed > 0], packed[packed > 0])


def make_knots(tensors: SiteTensors, walk: Walk) -> Knots:
    most_links = MOST_TERMS.bit_length()
    return Knots(
        MOST_TERMS,
        _highest_dois(tensors),
        walk,
        make_network(most_links, CACHE_SLOTS),
        np.zeros((most_links + 1, 3), np.int64),
        np.zeros((most_links + 1, WORDS), np.int64),
        np.zeros(len(walk.records), bool),
        np.zeros(1, np.int64),
    )


@routine
def _look_at(pieces: Pieces, knots: Knots, member: int, record: int, leg: int) -> int:
    """Note the piece that holds an excited `leg`, and return that leg's axis."""
    sites, words = knots.sites, knots.walk.records[record]
    sites[member, CORNERS] = words[CORNERS - 1]
    for word in range(LEGS, CORNERS):
        sites[member, word] = words[word - 1] & _HOPS_OF_WORD
    placement = find_placement(pieces, sites, member, leg)
    key, axis, _ = piece_key(sites, member, placement, leg, -1)
    key += leg_code(sites, member, leg) * MULTIPLIERS[axis]
    for word in range(LEGS, CORNERS):
        sites[member, word] = words[word - 1]
    knots.members[member, _RECORD], knots.members[member, _PLACEMENT] = record, placement
    knots.members[member, _HIGHEST] = 0 if knots.pinned[record] else look_up(knots.highest, key)
    return axis


@inline
def _leg(knots: Knots, member: int, axis: int) -> int:
    return (knots.members[member, _PLACEMENT] >> (PIECE_BITS + 4 * axis) & 15) - 1


@inline
def _highest(knots: Knots, member: int, axis: int) -> int:
    return knots.members[member, _HIGHEST] >> (_DOI_BITS * axis) & _DOI_MASK


@inline
def _serial(knots: Knots, member: int) -> int:
    """A piece is marked on its first leg."""
    return knots.walk.marks[knots.members[member, _RECORD], _leg(knots, member, 0)]


@inline
def _admit(pieces: Pieces, knots: Knots, member: int) -> None:
    mark(knots.walk, knots.members[member, _RECORD], _leg(knots, member, 0))
    knots.network.keys[member] = piece_key(knots.sites, member, knots.members[member, _PLACEMENT], -1, -1)[0]


@inline
def _trace(pieces: Pieces, knots: Knots, since: int) -> tuple[int, int]:
    """Fill the network with the knot of member 0. Returns its pieces and links, or 0 if it is too large."""
    network, first = knots.network, knots.walk.clock[0]
    _admit(pieces, knots, 0)
    near, members, links, terms = 0, 1, 0, 1
    while near < members:
        for axis in range(MAX_AXES):
            if not _highest(knots, near, axis):
                continue
            leg = _leg(knots, near, axis)
            record = knots.walk.neighbours[knots.members[near, _RECORD], leg]
            far_axis = _look_at(pieces, knots, members, record, leg ^ 1)
            dois = 1 + min(_highest(knots, near, axis), _highest(knots, members, far_axis))
            serial = _serial(knots, members)
            if dois == 1 or first <= serial < first + near:
                continue
            terms *= dois
            # Only a knot that was given up has left marks beside unmarked pieces.
            if terms > knots.most_terms or since <= serial < first:
                knots.left_sampled[0] = 1
                return 0, 0
            far = serial - first
            if far < 0:
                _admit(pieces, knots, members)
                far, members = members, members + 1
            link = network.links[links]
            link[ENDS], link[ENDS + 1] = near, far
            link[STEPS], link[STEPS + 1] = MULTIPLIERS[axis] << DOI_SHIFT, MULTIPLIERS[far_axis] << DOI_SHIFT
            link[DOIS], link[DOI] = dois, leg_code(knots.sites, near, leg) >> DOI_SHIFT
            network.last_links[near] = network.last_links[far] = links
            links += 1
        near += 1
    return members, links


@routine
def knot_factor(pieces: Pieces, knots: Knots, record: int, leg: int, since: int) -> float:
    """sgn(w) Σ_DOI w / Σ_DOI |w| for the knot of the piece at an excited `leg`; w has the present DOIs.

    It is 1 for a knot that has come up since the walk's clock read `since`, so a product has each one once.
    """
    _look_at(pieces, knots, 0, record, leg)
    if knots.members[0, _HIGHEST] == 0 or _serial(knots, 0) >= since:
        return 1.0
    members, links = _trace(pieces, knots, since)
    if links == 0:
        return 1.0
    negative = False
    for member in range(members):
        negative ^= element(pieces, knots.network.keys[member]) < 0
    for link in range(links):
        set_doi(knots.network, link, 0)
    ratio = contracted_ratio(pieces, knots.network, links)
    return -ratio if negative else ratio


@kernel
def whole_factor(layout: Layout, pieces: Pieces, knots: Knots) -> tuple[bool, float]:
    """At offset 0: whether Σ_DOI w and w differ in sign, and f."""
    since, flipped, size = knots.walk.clock[0], False, 1.0
    for record in range(len(layout.records)):
        legs = excited_legs(pieces, corners_at(layout, record), -1) & _FORWARD_LEGS
        while legs:
            factor = knot_factor(pieces, knots, record, lowest_bit(legs), since)
            flipped ^= factor < 0
            size *= abs(factor)
            legs &= legs - 1
    return flipped, size
