"""Closing faces: the plaquettes that can close a surface round a site.

A quark loop is negative if its surface has an odd number of inner sites. Taking away such a face leads the
loop through the site and changes the sign, so the two configurations partly cancel.

The plaquettes fall into sets that share no site, *ranked* by plane and parity. Going up the ranks, a
plaquette is chosen if excited plaquettes of lower rank connect its two legs at one of its sites, and no
earlier choice has any of its sites. That looks at nothing that lies on a chosen face. So all configurations
that differ only on these faces have the same ones: they form a class, and the sum over it factorises.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.features.bubbles.walks import corners_at
from hpcdual.jit import inline, routine
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.state.layout import Layout
from hpcdual.sampling.state.site_words import ENTRY_BITS, ENTRY_MASK, STATE_BITS, STATE_MASK
from hpcdual.sampling.weights.pieces import Pieces, excited_legs
from hpcdual.sampling.weights.tables import Tables

END = -1


@dataclass(frozen=True, eq=False)
class Candidates(Bundle):
    """For each rank, a linked list of the sites round which a plaquette of that rank could close."""

    planes: np.ndarray  # int64 [plane, μ or ν]
    first: np.ndarray  # int32 [rank]: a record, or END
    following: np.ndarray  # int32 [record, rank]


def make_candidates(layout: Layout, planes: tuple[tuple[int, int], ...]) -> Candidates:
    ranks = 4 * len(planes)
    return Candidates(
        np.array(planes, np.int64),
        np.zeros(ranks, np.int32),
        np.zeros((len(layout.records), ranks), np.int32),
    )


@inline
def rank_of(candidates: Candidates, record: int, corner: int) -> int:
    """The rank of the plaquette at a site's corner. It also turns a rank back into the corner."""
    mu, nu = candidates.planes[corner >> 2, 0], candidates.planes[corner >> 2, 1]
    return corner ^ (record >> mu & 1) << 1 ^ (record >> nu & 1)


@inline
def _lower_corners(tables: Tables, candidates: Candidates, record: int, corners: int, rank: int) -> int:
    """A site's corners below `rank`, or none if they leave no order for another plaquette."""
    lower = order = 0
    while corners:
        if rank_of(candidates, record, (corners & ENTRY_MASK) >> STATE_BITS) < rank:
            lower = lower << ENTRY_BITS | corners & ENTRY_MASK
            order += tables.weights.state_orders[corners & STATE_MASK]
        corners >>= ENTRY_BITS
    return lower if order < tables.weights.order else 0


@inline
def _connect(pieces: Pieces, corners: int, ends: int) -> bool:
    """Whether these corners connect the two legs in the mask `ends`."""
    reached, known = ends & -ends, 0
    while reached != known:
        known, rest = reached, corners
        while rest:
            legs = pieces.corner_masks[(rest & ENTRY_MASK) >> STATE_BITS]
            reached |= legs if legs & reached else 0
            rest >>= ENTRY_BITS
    return reached & ends == ends


@routine
def list_candidates(layout: Layout, tables: Tables, candidates: Candidates) -> None:
    """At offset 0."""
    for rank in range(len(candidates.first)):
        candidates.first[rank] = END
    for record in range(len(layout.records)):
        corners = corners_at(layout, record)
        if not corners >> ENTRY_BITS:
            continue
        excited = excited_legs(tables.pieces, corners, -1)
        for corner in range(len(candidates.first)):
            ends = tables.pieces.corner_masks[corner]
            if ends & excited != ends:
                continue
            rank = rank_of(candidates, record, corner)
            if _connect(tables.pieces, _lower_corners(tables, candidates, record, corners, rank), ends):
                candidates.following[record, rank] = candidates.first[rank]
                candidates.first[rank] = record
