"""Detours: short worms that move one dimer onto a temporal link, or off it.

If the link from y to z gains a dimer, a detour leads from z to y and takes, adds, takes, … a dimer on each
of 1, 3 or 5 plain links. Walked backwards it undoes this. Its weight is the product of the weights of its
ports. All detours are summed, and one is drawn in proportion to its weight.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.features.worm.ports import ACTIVE
from hpcdual.jit import inline, routine
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.streams import uniform
from hpcdual.sampling.state.geometry import Terrain, add_dimers, field_along, leg_of, neighbour
from hpcdual.sampling.state.layout import Layout

LONGEST = 5
# Bits of `Detours.marks`.
BLOCKED, _BESIDE_END = 1, 2


@dataclass(frozen=True, eq=False)
class Detours(Bundle):
    ports: np.ndarray  # [side, kind, link field]
    marks: np.ndarray  # uint8 [site]; no detour passes a BLOCKED site
    sites: np.ndarray  # int64 [step], of the detour at hand
    ways: np.ndarray  # int64 [step]
    weights: np.ndarray  # [step]: the product of the ports before the step
    drawn: np.ndarray  # int64 [step]: the ways of the detour drawn, and then −1


def make_detours(terrain: Terrain, ports: np.ndarray) -> Detours:
    steps = [np.zeros(LONGEST, kind) for kind in (np.int64, np.int64, np.float64, np.int64)]
    return Detours(ports, np.zeros(len(terrain.neighbours), np.uint8), *steps)


@inline
def _mark_neighbours(terrain: Terrain, detours: Detours, site: int, mark: int) -> None:
    for way in range(2 * terrain.dimension):
        beside = neighbour(terrain, site, way)
        detours.marks[beside] = detours.marks[beside] & BLOCKED | mark


@routine
def draw_detour(layout: Layout, terrain: Terrain, detours: Detours, start: int, side: int, key: int) -> float:
    """Sum the detours from `start`, and draw one. Both ends of the temporal link must be blocked.

    An ACTIVE start is y, and the link is to lose a dimer. A passive one is z.
    """
    sites, ways, weights = detours.sites, detours.ways, detours.weights
    direct = 0 if side == ACTIVE else terrain.dimension
    end, total, found, step = neighbour(terrain, start, direct), 0.0, 0, 0
    _mark_neighbours(terrain, detours, end, _BESIDE_END)
    sites[0], ways[0], weights[0] = start, -1, 1.0
    while step >= 0:
        site, way = sites[step], ways[step] + 1
        ways[step] = way
        if way == 2 * terrain.dimension:
            step -= 1
            continue
        far = neighbour(terrain, site, way)
        if far == end:
            barred = step == 0 and way == direct
        else:
            barred = step == LONGEST - 1 or (step == LONGEST - 2 and detours.marks[far] == 0)
            barred |= detours.marks[far] & BLOCKED != 0 or far == sites[max(step - 1, 0)]
        if barred:
            continue
        kind = min(leg_of(terrain, way) >> 1, 1)
        weight = weights[step] * detours.ports[side ^ step & 1, kind, field_along(layout, terrain, site, way)]
        if weight > 0.0 and far != end:
            step += 1
            sites[step], ways[step], weights[step] = far, -1, weight
        elif weight > 0.0:
            total, found = total + weight, found + 1
            if uniform(key, found) * total < weight:
                for index in range(LONGEST):
                    detours.drawn[index] = ways[index] if index <= step else -1
    _mark_neighbours(terrain, detours, end, 0)
    return total


@routine
def take_detour(
    layout: Layout, terrain: Terrain, start: int, side: int, ways: np.ndarray, times: int
) -> None:
    """Make a detour, with the change of its temporal link. `times` = −1 undoes it."""
    site, change = start, (2 * side - 1) * times
    add_dimers(layout, terrain, site, 0 if side == ACTIVE else terrain.dimension, -change)
    for step in range(LONGEST):
        if ways[step] >= 0:
            site, change = add_dimers(layout, terrain, site, ways[step], change), -change
