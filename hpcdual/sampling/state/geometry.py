"""The whole lattice as a worm sees it: sites by number, with their neighbours.

A site's number is cell · 2^d + row, at offset 0. *Ways* are legs in another order: the d forward ones, then
the d backward ones, so that opposite ways are d apart. The slices x_μ = const of all directions are numbered
in one sequence.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.jit import inline
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.streams import uniform
from hpcdual.sampling.state.layout import Layout, fetch_site, put_site
from hpcdual.sampling.state.site_words import link_field, link_shift

# Bit r is the parity of row r.
_ODD_ROWS = 0x6996


@dataclass(frozen=True, eq=False)
class Terrain(Bundle):
    dimension: int
    neighbours: np.ndarray  # int32 [site, way]
    slices: np.ndarray  # uint16 [site, direction]
    slice_starts: np.ndarray  # int64 [direction + 1]


def make_terrain(shape: tuple[int, ...]) -> Terrain:
    dimension, coordinates = len(shape), np.indices(shape, np.int32)
    numbers = np.ravel_multi_index(tuple(coordinates // 2), [extent // 2 for extent in shape]) << dimension
    for direction in range(dimension):
        numbers |= (coordinates[direction] & 1) << direction
    neighbours = np.empty((numbers.size, 2 * dimension), np.int32)
    slices, starts = np.empty((numbers.size, dimension), np.uint16), np.cumsum([0, *shape])
    for direction in range(dimension):
        neighbours[numbers, direction] = np.roll(numbers, -1, direction)
        neighbours[numbers, dimension + direction] = np.roll(numbers, 1, direction)
        slices[numbers, direction] = starts[direction] + coordinates[direction]
    return Terrain(dimension, neighbours, slices, starts)


@inline
def place(layout: Layout, site: int) -> tuple[int, int]:
    """Row and cell. They are unsigned, which spares numba's test for negative indices."""
    return np.uint64(site & ((1 << layout.dimension) - 1)), np.uint64(site >> layout.dimension)  # type: ignore[return-value]


@inline
def fetch(layout: Layout, site: int, sites: np.ndarray, index: int) -> None:
    fetch_site(layout, 0, site & ((1 << layout.dimension) - 1), site >> layout.dimension, sites, index)


@inline
def put(layout: Layout, site: int, sites: np.ndarray, index: int) -> None:
    put_site(layout, 0, site & ((1 << layout.dimension) - 1), site >> layout.dimension, sites, index)


@inline
def neighbour(terrain: Terrain, site: int, way: int) -> int:
    return np.int64(terrain.neighbours[np.uint64(site), np.uint64(way)])  # type: ignore[return-value]


@inline
def opposite(terrain: Terrain, way: int) -> int:
    return way + terrain.dimension if way < terrain.dimension else way - terrain.dimension


@inline
def leg_of(terrain: Terrain, way: int) -> int:
    return 2 * way if way < terrain.dimension else 2 * (way - terrain.dimension) + 1


@inline
def field_along(layout: Layout, terrain: Terrain, site: int, way: int) -> int:
    """The dimers on a plain link; DRESSED_LINK or more on a dressed one."""
    lower = site if way < terrain.dimension else neighbour(terrain, site, way)
    return link_field(layout.cores[place(layout, lower)], leg_of(terrain, way) >> 1)


@inline
def add_dimers(layout: Layout, terrain: Terrain, site: int, way: int, change: int) -> int:
    """Change a plain link, and return the site at its far end."""
    far = neighbour(terrain, site, way)
    lower = site if way < terrain.dimension else far
    layout.cores[place(layout, lower)] += change << link_shift(leg_of(terrain, way) >> 1)
    return far


@inline
def parity(terrain: Terrain, site: int) -> int:
    """ε(x) = (−1)^(x_0 + … + x_(d−1))."""
    return 1 - 2 * (_ODD_ROWS >> (site & ((1 << terrain.dimension) - 1)) & 1)


@inline
def pick(key: int, counter: int, count: int) -> int:
    """A random integer below `count`."""
    return int(uniform(key, counter) * count)
