"""The judges that look at whole bubbles: one bounds their order, and one sums their DOIs.

The DOIs stay in the configuration as auxiliary variables with the weight |w| f, f = |Σ_DOI w| / Σ_DOI |w|.
Summing them out leaves |Σ_DOI w|. So a move that is reversible for |w| becomes one for the contracted
weights if it is accepted a second time, with probability f'/f. Plain links do not enter f.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.features.bubbles.components import Components, component_factor
from hpcdual.features.bubbles.truncation import ALL_LEGS, Truncation, exceeds_at
from hpcdual.features.bubbles.walks import corners_at
from hpcdual.jit import kernel, routine
from hpcdual.sampling.moves.verdict import CELL, CHANGED_LEGS, ROW, exchange
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.lanes import lowest_bit
from hpcdual.sampling.state.geometry import across
from hpcdual.sampling.state.layout import Layout, fetch_site, record_index
from hpcdual.sampling.state.site_words import CORNERS
from hpcdual.sampling.weights.pieces import PIECE_BITS, Pieces, excited_legs, find_placement


@dataclass(frozen=True, eq=False)
class Bubbles(Bundle):
    truncation: Truncation
    pieces: Pieces
    components: Components
    site: np.ndarray  # int64 [1, word]


@kernel
def keeps_order(
    bubbles: Bubbles, layout: Layout, offset: int, places: np.ndarray, sites: np.ndarray, chance: float
) -> bool:
    """Whether every bubble on the changed legs stays within the order."""
    exceeded = False
    exchange(layout, offset, places, sites)
    for index in range(len(places)):
        record = record_index(layout, offset, places[index, ROW], places[index, CELL])
        corners, changed = layout.records[record, CORNERS - 1], places[index, CHANGED_LEGS]
        exceeded = exceeded or exceeds_at(bubbles.truncation, layout, record, corners, changed)
    exchange(layout, offset, places, sites)
    return not exceeded


@kernel
def any_bubble_exceeds(bubbles: Bubbles, layout: Layout) -> bool:
    """At offset 0: whether a bubble's order lies above the limit."""
    for record in range(len(layout.records)):
        if exceeds_at(bubbles.truncation, layout, record, corners_at(layout, record), ALL_LEGS):
            return True
    return False


@routine
def _local_factor(bubbles: Bubbles, layout: Layout, offset: int, places: np.ndarray) -> float:
    """f of the components that a move can change: those of its pieces, and those that it may cut off."""
    components, pieces, site = bubbles.components, bubbles.pieces, bubbles.site
    since, factor = components.walk.clock[0], 1.0
    for index in range(len(places)):
        row, cell, changed = places[index, ROW], places[index, CELL], places[index, CHANGED_LEGS]
        record = record_index(layout, offset, row, cell)
        fetch_site(layout, offset, row, cell, site, 0)
        waiting = changed & excited_legs(pieces, site[0, CORNERS], -1)
        while waiting:
            factor *= component_factor(pieces, components, record, lowest_bit(waiting), since)
            legs = find_placement(pieces, site, 0, lowest_bit(waiting)) >> PIECE_BITS
            while legs:
                leg = (legs & 15) - 1
                if not changed >> leg & 1:
                    beyond = across(components.walk.geometry, record, leg)
                    factor *= component_factor(pieces, components, beyond, leg ^ 1, since)
                waiting &= ~(1 << leg)
                legs >>= 4
    return abs(factor)


@kernel
def passes_doi_sum(
    bubbles: Bubbles, layout: Layout, offset: int, places: np.ndarray, sites: np.ndarray, chance: float
) -> bool:
    """Whether `chance` lies below f'/f."""
    before = _local_factor(bubbles, layout, offset, places)
    exchange(layout, offset, places, sites)
    after = _local_factor(bubbles, layout, offset, places)
    exchange(layout, offset, places, sites)
    # A start from sampled DOIs can have no contracted weight, and must be left.
    return before == 0.0 or chance * before < after
