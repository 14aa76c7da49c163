"""Where a bubble's sum over DOIs has more than one term.

With the plaquettes and hops given, a link is *free* if the pieces at both ends have non-zero elements for
more than one of its DOIs. Any other link can only have the DOI that it has. A *component* is a set of pieces
that free links connect, and a bubble's sum is the product of the sums of its components. They stay small long
after bubbles have grown large.

A component with too many terms is not summed: its DOIs remain sampled. That choice does not depend on the
DOIs, so Z is unchanged, and the work for a component is bounded.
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
from hpcdual.sampling.state.geometry import across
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
# Columns of `Components.members`.
_RECORD, _PLACEMENT, _HIGHEST = range(3)


@dataclass(frozen=True, eq=False)
class Components(Bundle):
    most_terms: int
    # Hash table: from a piece's key with all DOIs 0 to a byte an axis, its highest DOI if it has several.
    highest: np.ndarray
    walk: Walk
    network: Network
    members: np.ndarray  # int64 [piece, column]
    sites: np.ndarray  # int64 [piece, word]
    held: np.ndarray  # bool [record]: no link of such a site is free
    left_sampled: np.ndarray  # int64 [1]: set to 1 by a component with too many terms


def _highest_dois(tensors: SiteTensors) -> np.ndarray:
    piece, codes, _, _ = all_elements(tensors)
    axes = np.arange(codes.shape[1])
    keys = (piece + 1) * MULTIPLIERS[MAX_AXES] + ((codes & _HOPS) * MULTIPLIERS[axes]).sum(axis=1)
    by_key = np.argsort(keys)
    keys, starts = np.unique(keys[by_key], return_index=True)
    lowest, highest = (end.reduceat(codes[by_key] >> DOI_SHIFT, starts) for end in (np.minimum, np.maximum))
    packed = (highest * (highest > lowest) << _DOI_BITS * axes).sum(axis=1)
    return hash_table(keys[packed > 0], packed[packed > 0])


def make_components(tensors: SiteTensors, walk: Walk) -> Components:
    most_links = MOST_TERMS.bit_length()
    return Components(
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
def _look_at(pieces: Pieces, components: Components, member: int, record: int, leg: int) -> int:
    """Note the piece that holds an excited `leg`, and return that leg's axis."""
    sites, words = components.sites, components.walk.records[record]
    sites[member, CORNERS] = words[CORNERS - 1]
    for word in range(LEGS, CORNERS):
        sites[member, word] = words[word - 1] & _HOPS_OF_WORD
    placement = find_placement(pieces, sites, member, leg)
    key, axis, _ = piece_key(sites, member, placement, leg, -1)
    key += leg_code(sites, member, leg) * MULTIPLIERS[axis]
    for word in range(LEGS, CORNERS):
        sites[member, word] = words[word - 1]
    components.members[member, _RECORD], components.members[member, _PLACEMENT] = record, placement
    components.members[member, _HIGHEST] = 0 if components.held[record] else look_up(components.highest, key)
    return axis


@inline
def _leg(components: Components, member: int, axis: int) -> int:
    return (components.members[member, _PLACEMENT] >> (PIECE_BITS + 4 * axis) & 15) - 1


@inline
def _highest(components: Components, member: int, axis: int) -> int:
    return components.members[member, _HIGHEST] >> (_DOI_BITS * axis) & _DOI_MASK


@inline
def _serial(components: Components, member: int) -> int:
    """A piece is marked on its first leg."""
    return components.walk.marks[components.members[member, _RECORD], _leg(components, member, 0)]


@inline
def _admit(pieces: Pieces, components: Components, member: int) -> None:
    mark(components.walk, components.members[member, _RECORD], _leg(components, member, 0))
    components.network.keys[member] = piece_key(
        components.sites, member, components.members[member, _PLACEMENT], -1, -1
    )[0]


@inline
def _look_across(pieces: Pieces, components: Components, near: int, axis: int, far: int) -> tuple[int, int]:
    """Note as member `far` the piece across an axis of `near`. Returns the link's DOIs and its axis there."""
    if not _highest(components, near, axis):
        return 1, -1
    leg = _leg(components, near, axis)
    record = across(components.walk.geometry, components.members[near, _RECORD], leg)
    far_axis = _look_at(pieces, components, far, record, leg ^ 1)
    return 1 + min(_highest(components, near, axis), _highest(components, far, far_axis)), far_axis


@inline
def _join(network: Network, link: int, end: int, member: int, axis: int) -> None:
    """Attach one end of a link to an axis of a member."""
    network.links[link, ENDS + end] = member
    network.links[link, STEPS + end] = MULTIPLIERS[axis] << DOI_SHIFT
    network.last_links[member] = link


@inline
def _trace(pieces: Pieces, components: Components, since: int) -> tuple[int, int]:
    """Fill the network with the component of member 0, breadth first along the free links.

    Returns the numbers of its pieces and links, or zeros if it has too many terms, Π_links DOIs.
    """
    network, first_serial = components.network, components.walk.clock[0]
    _admit(pieces, components, 0)
    near, members, links, terms = 0, 1, 0, 1
    while near < members:
        for axis in range(MAX_AXES):
            dois, far_axis = _look_across(pieces, components, near, axis, members)
            if dois == 1:
                continue
            serial = _serial(components, members)
            far = serial - first_serial  # negative unless it is a member already
            if 0 <= far < near:  # The link was entered from its other end.
                continue
            terms *= dois
            # An earlier search has marked that piece and not this one, so it was given up.
            given_up = since <= serial < first_serial
            if terms > components.most_terms or given_up:
                components.left_sampled[0] = 1
                return 0, 0
            if far < 0:
                _admit(pieces, components, members)
                far, members = members, members + 1
            _join(network, links, 0, near, axis)
            _join(network, links, 1, far, far_axis)
            present = leg_code(components.sites, near, _leg(components, near, axis)) >> DOI_SHIFT
            network.links[links, DOIS], network.links[links, DOI] = dois, present
            links += 1
        near += 1
    return members, links


@routine
def component_factor(pieces: Pieces, components: Components, record: int, leg: int, since: int) -> float:
    """sgn(w) Σ_DOI w / Σ_DOI |w| for the component of the piece at an excited `leg`; w has the present DOIs.

    It is 1 for one that has come up since the walk's clock read `since`, so a product has each one once.
    """
    _look_at(pieces, components, 0, record, leg)
    if components.members[0, _HIGHEST] == 0 or _serial(components, 0) >= since:
        return 1.0
    members, links = _trace(pieces, components, since)
    if links == 0:
        return 1.0
    negative = False
    for member in range(members):
        negative ^= element(pieces, components.network.keys[member]) < 0
    for link in range(links):
        set_doi(components.network, link, 0)
    ratio = contracted_ratio(pieces, components.network, links)
    return -ratio if negative else ratio


@kernel
def whole_factor(layout: Layout, pieces: Pieces, components: Components) -> tuple[bool, float]:
    """At offset 0: whether Σ_DOI w and w differ in sign, and f."""
    since, flipped, size = components.walk.clock[0], False, 1.0
    for record in range(len(layout.records)):
        legs = excited_legs(pieces, corners_at(layout, record), -1) & _FORWARD_LEGS
        while legs:
            factor = component_factor(pieces, components, record, lowest_bit(legs), since)
            flipped ^= factor < 0
            size *= abs(factor)
            legs &= legs - 1
    return flipped, size
