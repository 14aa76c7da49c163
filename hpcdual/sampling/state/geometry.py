"""Sites by number, with their neighbours: for the moves that walk through a whole block.

A site's number is cell · 2^d + row at offset 0, which is also the number of its record. A *heading* numbers
the legs in the order that the worms use: the d forward ones, then the d backward ones. The slices x_μ = const
of all directions are numbered in one sequence.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.jit import inline
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.state.layout import Layout, fetch_site, put_site, unsigned
from hpcdual.sampling.state.site_words import link_field, link_shift

# Bit r is the parity of row r.
_ODD_ROWS = 0x6996


@dataclass(frozen=True, eq=False)
class Geometry(Bundle):
    dimension: int
    neighbours: np.ndarray  # int32 [site, leg]
    slices: np.ndarray  # uint16 [site, direction]
    slice_starts: np.ndarray  # int64 [direction + 1]


def make_geometry(shape: tuple[int, ...]) -> Geometry:
    """Of a torus. A chain has its own as `Engine.geometry`."""
    dimension, coordinates = len(shape), np.indices(shape, np.int32)
    numbers = np.ravel_multi_index(tuple(coordinates // 2), [extent // 2 for extent in shape]) << dimension
    for direction in range(dimension):
        numbers |= (coordinates[direction] & 1) << direction
    neighbours = np.empty((numbers.size, 2 * dimension), np.int32)
    slices, starts = np.empty((numbers.size, dimension), np.uint16), np.cumsum([0, *shape])
    for direction in range(dimension):
        neighbours[numbers, 2 * direction] = np.roll(numbers, -1, direction)
        neighbours[numbers, 2 * direction + 1] = np.roll(numbers, 1, direction)
        slices[numbers, direction] = starts[direction] + coordinates[direction]
    return Geometry(dimension, neighbours, slices, starts)


@inline
def place(layout: Layout, site: int) -> tuple[int, int]:
    """Row and cell, as indices."""
    return unsigned(site & ((1 << layout.dimension) - 1)), unsigned(site >> layout.dimension)


@inline
def fetch(layout: Layout, site: int, sites: np.ndarray, index: int) -> None:
    fetch_site(layout, 0, site & ((1 << layout.dimension) - 1), site >> layout.dimension, sites, index)


@inline
def put(layout: Layout, site: int, sites: np.ndarray, index: int) -> None:
    put_site(layout, 0, site & ((1 << layout.dimension) - 1), site >> layout.dimension, sites, index)


@inline
def across(geometry: Geometry, site: int, leg: int) -> int:
    """The site at the other end of a leg."""
    return np.int64(geometry.neighbours[unsigned(site), unsigned(leg)])  # type: ignore[return-value]


@inline
def opposite(geometry: Geometry, heading: int) -> int:
    return heading + geometry.dimension if heading < geometry.dimension else heading - geometry.dimension


@inline
def leg_of(geometry: Geometry, heading: int) -> int:
    return 2 * heading if heading < geometry.dimension else 2 * (heading - geometry.dimension) + 1


@inline
def neighbour(geometry: Geometry, site: int, heading: int) -> int:
    return across(geometry, site, leg_of(geometry, heading))


@inline
def field_along(layout: Layout, geometry: Geometry, site: int, heading: int) -> int:
    """The dimers on a plain link; DRESSED_LINK or more on a dressed one."""
    lower = site if heading < geometry.dimension else neighbour(geometry, site, heading)
    return link_field(layout.cores[place(layout, lower)], leg_of(geometry, heading) >> 1)


@inline
def add_dimers(layout: Layout, geometry: Geometry, site: int, heading: int, change: int) -> int:
    """Change a plain link, and return the site at its far end."""
    far = neighbour(geometry, site, heading)
    lower = site if heading < geometry.dimension else far
    layout.cores[place(layout, lower)] += change << link_shift(leg_of(geometry, heading) >> 1)
    return far


@inline
def parity(geometry: Geometry, site: int) -> int:
    """ε(x) = (−1)^(x_0 + … + x_(d−1))."""
    return 1 - 2 * (_ODD_ROWS >> (site & ((1 << geometry.dimension) - 1)) & 1)
