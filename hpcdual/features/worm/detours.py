"""Detours: short worms that move one dimer onto a temporal link, or off it.

If the link from y to z gains a dimer, a detour leads from z to y and takes, adds, takes, … a dimer on each
of 1, 3 or 5 plain links. Walked backwards it undoes this. Its weight is the product of the weights of its
exits. All detours are summed, and one is drawn in proportion to its weight.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.features.worm.exits import ACTIVE
from hpcdual.jit import inline, routine
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.streams import uniform
from hpcdual.sampling.state.geometry import Geometry, add_dimers, field_along, leg_of, neighbour
from hpcdual.sampling.state.layout import Layout

LONGEST = 5
# Bits of `Detours.marks`.
BLOCKED, _BESIDE_END = 1, 2


@dataclass(frozen=True, eq=False)
class Detours(Bundle):
    exits: np.ndarray  # [side, kind, link field]
    marks: np.ndarray  # uint8 [site]; no detour passes a BLOCKED site
    sites: np.ndarray  # int64 [step], of the detour at hand
    headings: np.ndarray  # int64 [step]
    weights: np.ndarray  # [step]: the product of the exits before the step
    drawn: np.ndarray  # int64 [step]: the headings of the detour drawn, and then −1


def make_detours(geometry: Geometry, exits: np.ndarray) -> Detours:
    steps = [np.zeros(LONGEST, kind) for kind in (np.int64, np.int64, np.float64, np.int64)]
    return Detours(exits, np.zeros(len(geometry.neighbours), np.uint8), *steps)


@inline
def _mark_neighbours(geometry: Geometry, detours: Detours, site: int, mark: int) -> None:
    for heading in range(2 * geometry.dimension):
        beside = neighbour(geometry, site, heading)
        detours.marks[beside] = detours.marks[beside] & BLOCKED | mark


@routine
def draw_detour(
    layout: Layout, geometry: Geometry, detours: Detours, start: int, side: int, key: int
) -> float:
    """Sum the detours from `start`, and draw one. Both ends of the temporal link must be blocked.

    An ACTIVE start is y, and the link is to lose a dimer. A passive one is z.
    """
    sites, headings, weights = detours.sites, detours.headings, detours.weights
    direct = 0 if side == ACTIVE else geometry.dimension
    end, total, found, step = neighbour(geometry, start, direct), 0.0, 0, 0
    _mark_neighbours(geometry, detours, end, _BESIDE_END)
    sites[0], headings[0], weights[0] = start, -1, 1.0
    while step >= 0:
        site, heading = sites[step], headings[step] + 1
        headings[step] = heading
        if heading == 2 * geometry.dimension:
            step -= 1
            continue
        far = neighbour(geometry, site, heading)
        if far == end:
            barred = step == 0 and heading == direct
        else:
            barred = step == LONGEST - 1 or (step == LONGEST - 2 and detours.marks[far] == 0)
            barred |= detours.marks[far] & BLOCKED != 0 or far == sites[max(step - 1, 0)]
        if barred:
            continue
        kind = min(leg_of(geometry, heading) >> 1, 1)
        weight = (
            weights[step] * detours.exits[side ^ step & 1, kind, field_along(layout, geometry, site, heading)]
        )
        if weight > 0.0 and far != end:
            step += 1
            sites[step], headings[step], weights[step] = far, -1, weight
        elif weight > 0.0:
            total, found = total + weight, found + 1
            if uniform(key, found) * total < weight:
                for index in range(LONGEST):
                    detours.drawn[index] = headings[index] if index <= step else -1
    _mark_neighbours(geometry, detours, end, 0)
    return total


@routine
def take_detour(
    layout: Layout, geometry: Geometry, start: int, side: int, headings: np.ndarray, times: int
) -> None:
    """Make a detour, with the change of its temporal link. `times` = −1 undoes it."""
    site, change = start, (2 * side - 1) * times
    add_dimers(layout, geometry, site, 0 if side == ACTIVE else geometry.dimension, -change)
    for step in range(LONGEST):
        if headings[step] >= 0:
            site, change = add_dimers(layout, geometry, site, headings[step], change), -change
