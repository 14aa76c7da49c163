"""The change of sign in a move.

Give each leg with odd bars + quarks an anticommuting symbol. The sign of a configuration is the product of
the pieces' signs, of η and the boundary factor on each odd link, and of the parity of the permutation that
takes the symbols from link order (lower end, upper end) to site order.

That parity is global, but its change is local. Order each site of a closed path as (leg in, others, leg
out): the path's links then pair up between neighbours, and what remains is the same before and after the
move. So each move enters its change in a *ledger* bit of one of its sites, and the sign is the parity of
all ledger bits times the boundary factors, which the flux windings give.
"""

import numpy as np

from hpcdual.jit import inline, routine
from hpcdual.sampling.state.site_words import CORNERS, leg_code, outflow
from hpcdual.sampling.weights.pieces import (
    PIECE_BITS,
    Pieces,
    element,
    excited_legs,
    find_placement,
    piece_key,
)


@inline
def site_is_negative(pieces: Pieces, sites: np.ndarray, site: int, first: int, last: int) -> bool:
    """The sign of a site whose odd legs stand in the order: `first`, the others by number, `last`."""
    excited = excited_legs(pieces, sites[site, CORNERS], -1)
    negative, absorbed = False, False
    done = passed = 0
    for start in range(8):
        if done >> start & 1 or not (excited >> start & 1 or leg_code(sites, site, start)):
            continue
        placement = find_placement(pieces, sites, site, start)
        negative ^= element(pieces, piece_key(sites, site, placement, -1, -1)[0]) < 0
        legs, emitted = placement >> PIECE_BITS, 0
        while legs:
            leg = (legs & 15) - 1
            flux = outflow(leg_code(sites, site, leg))
            if flux & 1:
                place = 0 if leg == first else 9 if leg == last else leg + 1
                # Bit k of `passed` is the parity of the number of odd legs so far with a place above k.
                negative ^= passed >> place & 1 != 0
                passed ^= (1 << place) - 1
            emitted += flux
            done |= 1 << leg
            legs >>= 4
        # ∫ χ̄_1 … χ̄_N χ_N … χ_1 = 1, and the other order costs (−1)^N.
        negative ^= absorbed and emitted & 1 != 0
        absorbed |= emitted < 0
    return negative


@routine
def ring_is_negative(pieces: Pieces, sites: np.ndarray, legs: np.ndarray, length: int) -> bool:
    """The part of the sign that a move on the closed path through `legs` can change, without η."""
    negative = outflow(leg_code(sites, length - 1, legs[length - 1])) & 1 != 0
    leg_in = legs[length - 1] ^ 1
    for site in range(length):
        negative ^= site_is_negative(pieces, sites, site, leg_in, legs[site])
        negative ^= legs[site] & outflow(leg_code(sites, site, legs[site])) & 1 != 0
        leg_in = legs[site] ^ 1
    return negative
