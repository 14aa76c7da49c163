"""The fragments of a rank's block, and their signs.

A cluster's sign is the product of the signs of its vertices, of η and the boundary factor on its odd links,
and of its closed quark lines. Such a line gives −1, and another −1 for each link that it passes backwards
and for each pair of legs that it enters through the second.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.features.sign_expansion.block import Cells, across, coordinate, end_number, minus_links
from hpcdual.features.sign_expansion.fragments import (
    ARC_LENGTH,
    ARC_START,
    END_COLUMNS,
    FRAGMENT,
    FRAGMENT_COLUMNS,
    NEGATIVE,
    NO_PARTNER,
    NUMBER,
    PARTNER,
    SIZE,
    widen_arc,
)
from hpcdual.features.sign_expansion.vertices import (
    JOINING,
    MINUS,
    ODD,
    PARTNER_MASK,
    SECOND,
    Vertices,
    enter_site,
    make_vertices,
    parity,
)
from hpcdual.jit import inline, kernel, routine
from hpcdual.lattice.decomposition import Block
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.lanes import WIDTH, bitmask, load, lowest_bit
from hpcdual.sampling.state.layout import Layout
from hpcdual.sampling.state.site_words import DRESSED_SITE
from hpcdual.sampling.weights.pieces import Pieces


@dataclass(frozen=True, eq=False)
class Labels(Bundle):
    cells: Cells
    vertices: Vertices
    ends: np.ndarray  # with room for every link to another rank


def make_labels(block: Block, layout: Layout, cells: Cells) -> Labels:
    sites = len(layout.records)
    faces = sum(
        2 * sites // extent for extent, parts in zip(block.shape, block.grid, strict=True) if parts > 1
    )
    return Labels(cells, make_vertices(sites), np.empty((faces, END_COLUMNS), np.int64))


@kernel
def find_vertices(layout: Layout, pieces: Pieces, labels: Labels) -> int:
    """Split the dressed sites at offset 0, and count the vertices. `find_fragments` takes them all away."""
    vertices, count = labels.vertices, 0
    for start in range(0, layout.cells, WIDTH):
        for row in range(1 << layout.dimension):
            dressed = bitmask((load(layout.cores, row * layout.pitch + start) & DRESSED_SITE) != 0)
            while dressed:
                record = (start + lowest_bit(dressed)) << layout.dimension | row
                dressed &= dressed - 1
                count += enter_site(pieces, vertices, record, layout.records[record])
                vertices.masks[record, MINUS] ^= vertices.masks[record, ODD] & minus_links(
                    labels.cells, record
                )
    return count


@inline
def _take_vertex(vertices: Vertices, record: int, leg: int) -> int:
    legs = vertices.legs[np.uint64(record)] >> 8 * leg & 255
    vertices.masks[np.uint64(record), JOINING] &= ~legs
    return record << 8 | legs


@inline
def _flood(labels: Labels, queue: np.ndarray, record: int, ends: int) -> tuple[int, int, int]:
    """Queue a fragment from a vertex of `record`. Returns its size, its factors −1 and the new count of ends.

    Vertices are queued as record << 8 | legs, and ends are entered as record << 3 | leg.
    """
    vertices = labels.vertices
    queue[0] = _take_vertex(vertices, record, lowest_bit(vertices.masks[record, JOINING]))
    done, size, minus = 0, 1, 0
    while done < size:
        near, legs = queue[np.uint64(done)] >> 8, queue[np.uint64(done)] & 255
        minus ^= vertices.masks[np.uint64(near), MINUS] & legs
        done += 1
        while legs:
            leg = lowest_bit(legs)
            legs &= legs - 1
            far = across(labels.cells, near, leg)
            if far < 0:
                labels.ends[ends, NUMBER] = near << 3 | leg
                ends += 1
            elif vertices.masks[np.uint64(far), JOINING] >> (leg ^ 1) & 1:
                queue[np.uint64(size)] = _take_vertex(vertices, far, leg ^ 1)
                size += 1
    return size, parity(minus), ends


@routine
def _walk_line(labels: Labels, record: int, leg: int) -> tuple[int, int, int]:
    """Follow the quark line that enters `record` through `leg`, until it closes or leaves the block.

    Returns whether its pairs and links give −1, and the record and leg through which it left last.
    """
    vertices, first, negative = labels.vertices, record << 3 | leg, 0
    while True:
        pair = vertices.pairs[np.uint64(record)] >> 4 * leg
        out = pair & PARTNER_MASK
        negative ^= (pair & SECOND) != 0
        vertices.masks[np.uint64(record), ODD] &= ~(1 << leg | 1 << out)
        far = across(labels.cells, record, out)
        if far < 0:
            return negative, record, out
        negative ^= out & 1
        if far << 3 | out ^ 1 == first:
            return negative, record, out
        record, leg = far, out ^ 1


@inline
def _pair_ends(labels: Labels, fragment: int, first: int, last: int) -> int:
    """Number the fragment's ends, and return whether its open quark lines give −1."""
    ends, negative = labels.ends, 0
    # Walking clears the masks, so the odd ends are noted first.
    for end in range(first, last):
        record, leg = ends[end, NUMBER] >> 3, ends[end, NUMBER] & 7
        ends[end, PARTNER] = 0 if labels.vertices.masks[record, ODD] >> leg & 1 else NO_PARTNER
    for end in range(first, last):
        record, leg = ends[end, NUMBER] >> 3, ends[end, NUMBER] & 7
        ends[end, NUMBER], ends[end, FRAGMENT] = end_number(labels.cells, record, leg), fragment
        if ends[end, PARTNER] != NO_PARTNER:
            sign, record, leg = _walk_line(labels, record, leg)
            ends[end, PARTNER] = end_number(labels.cells, record, leg)
            negative ^= sign & (ends[end, NUMBER] < ends[end, PARTNER])
    return negative


@inline
def _close_lines(labels: Labels, queue: np.ndarray, size: int) -> int:
    """Whether the closed quark lines of the queued fragment give −1."""
    negative = 0
    for vertex in queue[:size]:
        masks = labels.vertices.masks[np.uint64(vertex >> 8)]
        while masks[ODD] & vertex:
            negative ^= 1 ^ _walk_line(labels, vertex >> 8, lowest_bit(masks[ODD] & vertex))[0]
    return negative


@routine
def _find_arcs(cells: Cells, queue: np.ndarray, size: int, fragments: np.ndarray, fragment: int) -> None:
    for axis in range(cells.dimension - 1):
        fragments[fragment, ARC_START + axis] = coordinate(cells, queue[0] >> 8, axis + 1)
        fragments[fragment, ARC_LENGTH + axis] = 1
        for vertex in queue[1:size]:
            place = coordinate(cells, vertex >> 8, axis + 1)
            widen_arc(fragments, fragment, axis, place, 1, cells.extents[axis + 1])


@kernel
def _fill_tables(labels: Labels, queue: np.ndarray, fragments: np.ndarray) -> tuple[int, int]:
    """Returns the numbers of fragments and of ends."""
    count, ends, shortest = 0, 0, labels.cells.extents[1:].min()
    for record in range(len(labels.vertices.masks)):
        while labels.vertices.masks[record, JOINING]:
            first_end = ends
            size, negative, ends = _flood(labels, queue, record, ends)
            negative ^= _pair_ends(labels, count, first_end, ends)
            negative ^= _close_lines(labels, queue, size)
            fragments[count, NEGATIVE], fragments[count, SIZE] = negative, size
            if negative or ends > first_end or size >= shortest:
                _find_arcs(labels.cells, queue, size, fragments, count)
            else:
                fragments[count, ARC_START:] = 0
            count += 1
    return count, ends


def find_fragments(labels: Labels, vertices: int) -> tuple[np.ndarray, np.ndarray]:
    """The tables of fragments and of ends, from the `vertices` that `find_vertices` has entered."""
    # A fragment with no end has a plaquette or a line round the lattice: 4 vertices, or 2 on an extent of 2.
    most = vertices // min(4, *labels.cells.extents.tolist()) + len(labels.ends)
    fragments = np.empty((most, FRAGMENT_COLUMNS), np.int32)
    count, ends = _fill_tables(labels, np.empty(vertices, np.int64), fragments)
    return fragments[:count], labels.ends[:ends]
