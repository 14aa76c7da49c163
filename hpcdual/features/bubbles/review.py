"""The second verdict on a move along a closed path, and the sign with the DOIs summed.

The DOIs stay in the configuration as auxiliary variables with the weight |w| f, f = |Σ_DOI w| / Σ_DOI |w|.
Summing them out leaves |Σ_DOI w|. So a move that is reversible for |w| becomes one for the contracted
weights if it is accepted a second time, with probability f'/f. Plain links do not enter f.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.features.bubbles.knots import Knots, knot_factor
from hpcdual.features.bubbles.truncation import enqueue, order_exceeds
from hpcdual.features.bubbles.walks import corners_at
from hpcdual.jit import inline, kernel, routine
from hpcdual.sampling.moves.ring import LEG, PRESENT, TRIAL, Ring, copy_sites, preceding, survey
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.lanes import lowest_bit
from hpcdual.sampling.state import columns
from hpcdual.sampling.state.layout import Layout, fetch_site, put_site, record_index
from hpcdual.sampling.state.site_words import CORNERS
from hpcdual.sampling.weights.pieces import PIECE_BITS, Pieces, excited_legs, find_placement
from hpcdual.sampling.weights.tables import Tables

ROW, CELL = range(2)
NO_LIMIT = -1


@dataclass(frozen=True, eq=False)
class Bubbles(Bundle):
    contracted: bool
    order: int  # of a bubble, or NO_LIMIT
    knots: Knots
    queue: np.ndarray  # int64, for `order_exceeds`
    places: np.ndarray  # int64 [site of the path, row or cell]
    verdicts: np.ndarray  # int64 [tried or accepted]


@routine
def _path_factor(
    layout: Layout, pieces: Pieces, bubbles: Bubbles, ring: Ring, side: int, offset: int, length: int
) -> float:
    """f of the knots that a move on the path can change. The layout must hold the sites of `side`.

    These are the knots of the path's pieces and of their neighbours, which a move may cut off.
    """
    knots, sites = bubbles.knots, ring.sites[side]
    since, factor = knots.walk.clock[0], 1.0
    for site in range(length):
        record = record_index(layout, offset, bubbles.places[site, ROW], bubbles.places[site, CELL])
        on_path = 1 << ring.path[site, LEG] | 1 << (ring.path[preceding(site, length), LEG] ^ 1)
        waiting = on_path & excited_legs(pieces, sites[site, CORNERS], -1)
        while waiting:
            factor *= knot_factor(pieces, knots, record, lowest_bit(waiting), since)
            legs = find_placement(pieces, sites, site, lowest_bit(waiting)) >> PIECE_BITS
            while legs:
                leg = (legs & 15) - 1
                if not on_path >> leg & 1:
                    factor *= knot_factor(pieces, knots, knots.walk.neighbours[record, leg], leg ^ 1, since)
                waiting &= ~(1 << leg)
                legs >>= 4
    return abs(factor)


@inline
def _put_path(layout: Layout, bubbles: Bubbles, sites: np.ndarray, offset: int, length: int) -> None:
    for site in range(length):
        put_site(layout, offset, bubbles.places[site, ROW], bubbles.places[site, CELL], sites, site)


@routine
def conclude(
    layout: Layout,
    pieces: Pieces,
    bubbles: Bubbles,
    ring: Ring,
    offset: int,
    length: int,
    reviewed: bool,
    chance: float,
) -> None:
    """Put the ring's present sites at `bubbles.places`. If `reviewed`, only when `chance` lies below f'/f.

    Either way, ring and layout agree afterwards.
    """
    if not reviewed:
        _put_path(layout, bubbles, ring.sites[PRESENT], offset, length)
        return
    # The trial's sites are free again, and keep the way back.
    for site in range(length):
        fetch_site(
            layout, offset, bubbles.places[site, ROW], bubbles.places[site, CELL], ring.sites[TRIAL], site
        )
    before = _path_factor(layout, pieces, bubbles, ring, TRIAL, offset, length)
    _put_path(layout, bubbles, ring.sites[PRESENT], offset, length)
    # A start from sampled DOIs can have no contracted weight, and must be left.
    accepted = before == 0.0 or chance * before < _path_factor(
        layout, pieces, bubbles, ring, PRESENT, offset, length
    )
    bubbles.verdicts[columns.TRIED] += 1
    bubbles.verdicts[columns.ACCEPTED] += accepted
    if not accepted:
        copy_sites(ring, TRIAL, PRESENT, length)
        survey(ring, length)
        _put_path(layout, bubbles, ring.sites[PRESENT], offset, length)


@kernel
def any_bubble_exceeds(layout: Layout, tables: Tables, bubbles: Bubbles) -> bool:
    """At offset 0: whether a bubble's order lies above the limit."""
    for record in range(len(layout.records)):
        legs = excited_legs(tables.pieces, corners_at(layout, record), -1)
        while legs:
            length = enqueue(bubbles.knots.walk, bubbles.queue, 0, record, lowest_bit(legs))
            if order_exceeds(tables, bubbles.knots.walk, bubbles.queue, length, bubbles.order):
                return True
            legs &= legs - 1
    return False
