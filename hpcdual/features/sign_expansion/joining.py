"""Joining the fragments of different ranks.

Ranks hand their open fragments down a binary tree. Each one that receives some joins them to its own, keeps
the clusters that close, and hands on the rest. So it holds no more than the dressed links on the surfaces of
two regions.
"""

import numpy as np

from hpcdual.features.sign_expansion.fragments import (
    ARC_LENGTH,
    ARC_START,
    FRAGMENT,
    NEGATIVE,
    NO_PARTNER,
    NUMBER,
    OPEN,
    PARTNER,
    SIZE,
    widen_arc,
)
from hpcdual.jit import inline, kernel
from hpcdual.parallel import Comm


@inline
def _root(parents: np.ndarray, fragment: int) -> int:
    while parents[fragment] != fragment:
        parents[fragment] = parents[parents[fragment]]
        fragment = parents[fragment]
    return fragment


@inline
def _mate(ends: np.ndarray, end: int) -> int:
    """The other end of the same link, or −1. The ends are sorted by number."""
    mate = end - 1 if ends[end, NUMBER] & 1 else end + 1
    return mate if 0 <= mate < len(ends) and ends[mate, NUMBER] == ends[end, NUMBER] ^ 1 else -1


@inline
def _walk_line(ends: np.ndarray, partners: np.ndarray, walked: np.ndarray, first: int) -> tuple[int, int]:
    """As in `labelling`, with fragments for vertices. Returns whether it gives −1, and its last end."""
    end, negative = first, 0
    while True:
        out = partners[end]
        walked[end] = walked[out] = True
        negative ^= out < end
        end = _mate(ends, out)
        if end < 0:
            return negative, out
        negative ^= ends[out, NUMBER] & 1
        if end == first:
            return negative, out


@kernel
def _join(
    fragments: np.ndarray, ends: np.ndarray, partners: np.ndarray, walked: np.ndarray, extents: np.ndarray
) -> None:
    """Add up each connected set of fragments in one of them, and leave the others with size 0.

    An end that has met its mate is left with fragment −1.
    """
    for end in range(len(ends)):
        if ends[end, PARTNER] != NO_PARTNER and not walked[end] and _mate(ends, end) < 0:
            negative, last = _walk_line(ends, partners, walked, end)
            fragments[ends[end, FRAGMENT], NEGATIVE] ^= negative
            ends[end, PARTNER], ends[last, PARTNER] = ends[last, NUMBER], ends[end, NUMBER]
    parents = np.arange(len(fragments))
    for end in range(len(ends)):
        if ends[end, PARTNER] != NO_PARTNER and not walked[end]:
            fragments[ends[end, FRAGMENT], NEGATIVE] ^= 1 ^ _walk_line(ends, partners, walked, end)[0]
    for end in range(len(ends) - 1):
        if _mate(ends, end) != end + 1:
            continue
        kept, added = _root(parents, ends[end, FRAGMENT]), _root(parents, ends[end + 1, FRAGMENT])
        ends[end, FRAGMENT] = ends[end + 1, FRAGMENT] = -1
        if kept != added:
            parents[added] = kept
            fragments[kept, NEGATIVE] ^= fragments[added, NEGATIVE]
            fragments[kept, SIZE] += fragments[added, SIZE]
            fragments[added, SIZE] = 0
            for axis in range(len(extents) - 1):
                start, length = fragments[added, ARC_START + axis], fragments[added, ARC_LENGTH + axis]
                widen_arc(fragments, kept, axis, start, length, extents[axis + 1])
    for fragment in range(len(fragments)):
        fragments[fragment, OPEN] = 0
    for end in range(len(ends)):
        if ends[end, FRAGMENT] >= 0:
            ends[end, FRAGMENT] = _root(parents, ends[end, FRAGMENT])
            fragments[ends[end, FRAGMENT], OPEN] = 1


def _set_aside_closed(fragments: np.ndarray, ends: np.ndarray, clusters: list[np.ndarray]) -> np.ndarray:
    """Move whole clusters to `clusters`. Returns the open fragments, to which `ends` then refer."""
    is_open = fragments[:, OPEN] != 0
    clusters.append(fragments[~is_open & (fragments[:, SIZE] > 0)])
    ends[:, FRAGMENT] = (np.cumsum(is_open) - 1)[ends[:, FRAGMENT]]
    return fragments[is_open]


def join_fragments(
    fragments: np.ndarray, ends: np.ndarray, extents: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The fragments, joined wherever both ends of a link are there, and the ends that are left."""
    ends = ends[np.argsort(ends[:, NUMBER])]
    partners = np.searchsorted(ends[:, NUMBER], ends[:, PARTNER])
    _join(fragments, ends, partners, np.zeros(len(ends), bool), extents)
    return fragments, ends[ends[:, FRAGMENT] >= 0]


def whole_clusters(comm: Comm, fragments: np.ndarray, ends: np.ndarray, extents: np.ndarray) -> np.ndarray:
    """This rank's share of the clusters of the lattice. Collective."""
    if comm.size == 1:
        return fragments
    clusters: list[np.ndarray] = []
    fragments, distance = _set_aside_closed(fragments, ends, clusters), 1
    while distance < comm.size:
        if comm.rank & distance:
            comm.send((fragments, ends), comm.rank - distance)
            break
        if comm.rank + distance < comm.size:
            more_fragments, more_ends = comm.recv(source=comm.rank + distance)
            more_ends[:, FRAGMENT] += len(fragments)
            both = np.concatenate([fragments, more_fragments]), np.concatenate([ends, more_ends])
            fragments, ends = join_fragments(*both, extents)
            fragments = _set_aside_closed(fragments, ends, clusters)
        distance *= 2
    return np.concatenate(clusters)
