"""The vertices of each site: which legs they hold, how their odd legs pair up, and their signs.

A *vertex* is a piece of the site tensor, or an unexcited leg with a baryon if N is odd. For odd N, the one
that absorbs a baryon and the one that emits it count as one. So every vertex has an even number of odd legs.
They are paired in the order of the axes: a quark line that enters through one of a pair leaves by the other.

Links that are excited or odd join vertices into clusters. Dimers, and the baryons of even N, join nothing:
they commute with everything and have positive weights.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.jit import inline, routine
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.lanes import lowest_bit
from hpcdual.sampling.state.site_words import CORNERS, WORDS, leg_code, outflow
from hpcdual.sampling.weights.pieces import (
    MULTIPLIERS,
    PIECE_BITS,
    Pieces,
    element,
    excited_legs,
    find_placement,
    piece_key,
)

# Columns of `Vertices.masks`, with a bit for each leg: it joins two vertices, is odd, carries a factor −1.
JOINING, ODD, MINUS = range(3)
# In a leg's four bits of `Vertices.pairs`: the other leg of its pair, and whether that one comes first.
PARTNER_MASK, SECOND = 7, 8
# A few hundred kinds of sites fill most of a lattice. `Vertices.known` has a record's words, and then these.
_LEGS, _PAIRS, _MASKS, _COUNT, _KNOWN_COLUMNS = range(WORDS - 1, WORDS + 4)
_KNOWN_BITS = 11


@dataclass(frozen=True, eq=False)
class Vertices(Bundle):
    legs: np.ndarray  # int64 [record]: a byte for each leg, with the legs of its vertex
    pairs: np.ndarray  # int32 [record]
    masks: np.ndarray  # uint8 [record, column]
    site: np.ndarray  # int64 [1, word]: the site at hand
    known: np.ndarray  # int64 [slot, column]: sites that were split lately, each in the slot of its hash


def make_vertices(sites: int) -> Vertices:
    return Vertices(
        np.zeros(sites, np.int64),
        np.zeros(sites, np.int32),
        np.zeros((sites, 3), np.uint8),
        np.zeros((1, WORDS), np.int64),
        np.zeros((1 << _KNOWN_BITS, _KNOWN_COLUMNS), np.int64),
    )


@inline
def parity(legs: int) -> int:
    return 0x6996 >> ((legs ^ legs >> 4) & 15) & 1


@inline
def _in_bytes_of(legs: int) -> int:
    """The mask `legs`, repeated in the byte of each of these legs."""
    word, left = 0, legs
    while left:
        word |= legs << 8 * lowest_bit(left)
        left &= left - 1
    return word


@inline
def _pair(first: int, second: int) -> int:
    return second << 4 * first | (first | SECOND) << 4 * second


@routine
def _split_site(pieces: Pieces, site: np.ndarray, found: np.ndarray) -> None:
    """Find the vertices of `site`, and note them in a row of `Vertices.known`."""
    odd = 0
    for leg in range(8):
        odd |= (outflow(leg_code(site, 0, leg)) & 1) << leg
    joining = odd | excited_legs(pieces, site[0, CORNERS], -1)
    left, legs, pairs, minus, count = joining, 0, 0, 0, 0
    baryon_legs, waiting_for_baryon = 0, -1
    while left:
        first = lowest_bit(left)
        placement = find_placement(pieces, site, 0, first)
        negative = element(pieces, piece_key(site, 0, placement, -1, -1)[0]) < 0
        axes, held, emitted, waiting = placement >> PIECE_BITS, 0, 0, -1
        while axes:
            leg, axes = (axes & 15) - 1, axes >> 4
            held |= 1 << leg
            emitted += outflow(leg_code(site, 0, leg))
            if odd >> leg & 1:
                if waiting >= 0:
                    pairs |= _pair(waiting, leg)
                waiting = leg if waiting < 0 else -1
        count += waiting < 0 or not baryon_legs
        if waiting < 0:
            legs |= _in_bytes_of(held)
        else:
            if baryon_legs:
                pairs |= _pair(waiting_for_baryon, waiting)
                # ∫ χ̄_1 … χ̄_N χ_N … χ_1 = 1, and the other order costs (−1)^N.
                negative ^= emitted > 0
            baryon_legs, waiting_for_baryon = baryon_legs | held, waiting
        minus |= negative << first
        left &= ~held
    found[_LEGS], found[_PAIRS], found[_COUNT] = legs | _in_bytes_of(baryon_legs), pairs, count
    found[_MASKS] = joining << 8 * JOINING | odd << 8 * ODD | minus << 8 * MINUS


@inline
def enter_site(pieces: Pieces, vertices: Vertices, record: int, words: np.ndarray) -> int:
    """Enter the vertices of a dressed site with this record's `words`, and return their number."""
    fingerprint = words[0] * MULTIPLIERS[0] + words[1] * MULTIPLIERS[1] + words[2] * MULTIPLIERS[2]
    known = vertices.known[np.uint64(fingerprint) >> np.uint64(64 - _KNOWN_BITS)]
    if (known[0] ^ words[0]) | (known[1] ^ words[1]) | (known[2] ^ words[2]):
        for word in range(WORDS - 1):
            known[word] = vertices.site[0, word + 1] = words[word]
        _split_site(pieces, vertices.site, known)
    vertices.legs[record], vertices.pairs[record] = known[_LEGS], known[_PAIRS]
    for column in range(MINUS + 1):
        vertices.masks[record, column] = known[_MASKS] >> 8 * column
    return known[_COUNT]
