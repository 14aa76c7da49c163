"""Joining the fragments of different ranks.

Along each split direction, a rank hands the fragments at its lower face to its neighbour, which joins them to
its own. That closes nearly all clusters that are smaller than a block. The rest go down a binary tree of the
ranks. Only fragments travel, with their ends, and never a site.
"""

from typing import NamedTuple

import numpy as np

from hpcdual.features.sign_expansion.fragments import (
    ARC_LENGTH,
    ARC_START,
    FRAGMENT,
    NEGATIVE,
    NO_PARTNER,
    NUMBER,
    PARTNER,
    SIZE,
    widen_arc,
)
from hpcdual.jit import inline, kernel
from hpcdual.lattice.decomposition import Block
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
    for end in range(len(ends)):
        if ends[end, FRAGMENT] >= 0:
            ends[end, FRAGMENT] = _root(parents, ends[end, FRAGMENT])


class Fragments(NamedTuple):
    """A table of fragments, and one of their ends."""

    table: np.ndarray
    ends: np.ndarray

    def select(self, chosen: np.ndarray) -> "Fragments":
        ends = self.ends[chosen[self.ends[:, FRAGMENT]]]
        ends[:, FRAGMENT] = (np.cumsum(chosen) - 1)[ends[:, FRAGMENT]]
        return Fragments(self.table[chosen], ends)

    def split_off(self, ends: np.ndarray | slice) -> tuple["Fragments", "Fragments"]:
        """The fragments that have one of these ends, and the others."""
        chosen = np.zeros(len(self.table), bool)
        chosen[self.ends[ends, FRAGMENT]] = True
        return self.select(chosen), self.select(~chosen)

    def joined_with(self, other: "Fragments", extents: np.ndarray) -> "Fragments":
        """All of both, joined wherever both ends of a link are there."""
        table, ends = np.concatenate([self.table, other.table]), np.concatenate([self.ends, other.ends])
        ends[len(self.ends) :, FRAGMENT] += len(self.table)
        ends = ends[np.argsort(ends[:, NUMBER])]
        partners = np.searchsorted(ends[:, NUMBER], ends[:, PARTNER])
        _join(table, ends, partners, np.zeros(len(ends), bool), extents)
        return Fragments(table, ends[ends[:, FRAGMENT] >= 0])


def whole_clusters(block: Block, comm: Comm, fragments: Fragments) -> np.ndarray:
    """This rank's share of the clusters of the lattice, as a table of fragments. Collective."""
    if comm.size == 1:
        return fragments.table
    extents = np.array(block.lattice.shape, np.int64)
    for direction in np.flatnonzero(np.array(block.grid) > 1).tolist():
        leaving, fragments = fragments.split_off(fragments.ends[:, NUMBER] & 7 == 2 * direction + 1)
        behind, ahead = block.neighbour(direction, -1), block.neighbour(direction, 1)
        fragments = fragments.joined_with(comm.sendrecv(leaving, behind, source=ahead), extents)
    distance = 1
    while distance < comm.size and not comm.rank & distance:
        if comm.rank + distance < comm.size:
            fragments = fragments.joined_with(comm.recv(source=comm.rank + distance), extents)
        distance *= 2
    if comm.rank:
        leaving, fragments = fragments.split_off(slice(None))
        comm.send(leaving, comm.rank - distance)
    return fragments.table[fragments.table[:, SIZE] > 0]
