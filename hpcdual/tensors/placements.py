"""All connected sets of excited corners of a site, and the few pieces that they are relabellings of.

Legs are the vertices of a graph, and corners its edges. On each leg the corners stand in link order: the
higher order first, then by their other leg, which is the same at both ends of the link. A graph with
ordered edges is numbered uniquely by a breadth-first walk from a root, so trying each root gives a
canonical form. That is done once for each geometric set, and once more for each way of filling its shape.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from hpcdual.groups.gauge_group import Group
from hpcdual.groups.irreps import fundamental
from hpcdual.groups.slots import Slot
from hpcdual.tensors.corners import ENTRY_BITS, POLYAKOV_CORNER, STATE_BITS, corner_legs
from hpcdual.tensors.states import PlaquetteState

Graph = tuple[tuple[tuple[int, Any], ...], ...]
"""For each axis, its corners in link order, as (the axis at the corner's other side, a label)."""
Piece = tuple[tuple[tuple[int, tuple[Slot, ...]], ...], ...]
"""A `Graph` whose labels are the corner's slots, as seen from the site along the leg."""


class Placements(NamedTuple):
    """The distinct pieces; and for each corner word, in rising order, its piece and the legs of its axes."""

    pieces: list[Piece]
    corners: np.ndarray
    piece: np.ndarray
    legs: np.ndarray


def _canonical(graph: Mapping[int, Sequence[tuple[int, Any]]]) -> tuple[Graph, list[int]]:
    """The least renumbering of a connected graph, and the old name of each new vertex."""
    forms, fewest = [], min(map(len, graph.values()))
    for root in graph:
        if len(graph[root]) == fewest:
            walk = [root]
            for vertex in walk:
                walk += [other for other, _ in graph[vertex] if other not in walk]
            form = tuple(tuple((walk.index(other), label) for other, label in graph[v]) for v in walk)
            forms.append((form, walk))
    return min(forms)


def connected_sets(dimension: int, largest: int, polyakov: bool) -> list[tuple[int, ...]]:
    """The connected sets of at most `largest` plaquette corners, with and without the Polyakov corner."""
    legs = corner_legs(dimension, polyakov)
    touching = {corner: {other for other in legs if set(legs[corner]) & set(legs[other])} for corner in legs}
    found: list[tuple[int, ...]] = []
    grown: set[tuple[int, ...]] = {(corner,) for corner in legs}
    while level := sorted(
        members for members in grown if len(members) - (POLYAKOV_CORNER in members) <= largest
    ):
        found += level
        grown = {
            tuple(sorted((*members, other)))
            for members in level
            if len(members) < largest + polyakov
            for other in set().union(*(touching[corner] for corner in members)).difference(members)
        }
    return found


def _shape(dimension: int, members: tuple[int, ...]) -> tuple[Graph, list[int]]:
    """The canonical graph of a geometric set, with labels (is the Polyakov corner, enters by this leg)."""
    graph = defaultdict(list)
    for corner in members:
        leaving, entering = corner_legs(dimension, True)[corner]
        graph[leaving].append((entering, (corner == POLYAKOV_CORNER, False)))
        graph[entering].append((leaving, (corner == POLYAKOV_CORNER, True)))
    return _canonical({leg: sorted(edges) for leg, edges in graph.items()})


def _fillings(menus: Sequence[Sequence[PlaquetteState]], order: int) -> Iterator[tuple[int, ...]]:
    """The ways to take a non-empty state from each menu, within a total order."""
    if not menus:
        yield ()
        return
    for number, state in enumerate(menus[0]):
        if number and state.order <= order:
            for rest in _fillings(menus[1:], order - state.order):
                yield number, *rest


@cache
def polyakov_states(group: Group) -> tuple[PlaquetteState, ...]:
    """The states of the Polyakov corner. They do not count towards the order."""
    quark = Slot(fundamental(group))
    return (
        PlaquetteState("1", (), 0, 0),
        PlaquetteState("P", (quark,), 0, 1),
        PlaquetteState("P†", (quark.reversed(),), 0, -1),
    )


def leg_corners(
    group: Group, dimension: int, states: Sequence[PlaquetteState], corners: Mapping[int, int]
) -> dict[int, list[tuple[int, tuple[Slot, ...]]]]:
    """For each excited leg of {corner: state}, its corners in link order: (other leg, slots)."""
    seen = defaultdict(list)
    for corner, number in corners.items():
        state = (polyakov_states(group) if corner == POLYAKOV_CORNER else states)[number]
        leaving, entering = corner_legs(dimension, True)[corner]
        seen[leaving].append((-state.order, entering, state.slots))
        seen[entering].append((-state.order, leaving, state.reversed_slots))
    return {leg: [(other, slots) for _, other, slots in sorted(found)] for leg, found in seen.items()}


def place_pieces(
    group: Group, dimension: int, states: Sequence[PlaquetteState], order: int, polyakov: bool
) -> Placements:
    """List every connected set of excited corners up to a total order."""
    by_shape = defaultdict(list)
    for members in connected_sets(dimension, order, polyakov):
        shape, legs = _shape(dimension, members)
        by_shape[shape].append(legs)
    pairs = corner_legs(dimension, polyakov)
    corner_of = np.zeros((2 * dimension, 2 * dimension), np.uint64)
    for corner, pair in pairs.items():
        corner_of[pair] = corner

    width = max(map(len, by_shape), default=2)
    numbers: dict[Piece, int] = {}
    words, pieces, axes = [np.zeros(0, np.uint64)], [np.zeros(0, np.int32)], [np.zeros((0, width), np.int8)]
    for shape, sets in by_shape.items():
        edges = [(axis, other) for axis, own in enumerate(shape) for other, (_, enters) in own if not enters]
        set_legs, (leaving, entering) = np.array(sets, np.int8), np.array(edges).T
        corners = corner_of[set_legs[:, leaving], set_legs[:, entering]]
        # The first set of a shape stands for all.
        example = corners[0].tolist()
        menus = [polyakov_states(group) if corner == POLYAKOV_CORNER else states for corner in example]
        fillings, own_pieces, walks = list(_fillings(menus, order)), [], []
        for filling in fillings:
            graph = leg_corners(group, dimension, states, dict(zip(example, filling, strict=True)))
            piece, legs = _canonical(graph)
            own_pieces.append(numbers.setdefault(piece, len(numbers)))
            walks.append([sets[0].index(leg) for leg in legs])
        entries = np.sort(corners[:, None] << STATE_BITS | np.array(fillings, np.uint64), axis=2)
        words.append((entries << ENTRY_BITS * np.arange(len(edges), dtype=np.uint64)).sum(axis=2).ravel())
        pieces.append(np.tile(np.array(own_pieces, np.int32), len(sets)))
        axes.append(padded(set_legs[:, walks].reshape(-1, len(shape)), width, -1))
    rising = np.argsort(np.concatenate(words))
    return Placements(list(numbers), *(np.concatenate(parts)[rising] for parts in (words, pieces, axes)))


def padded(rows: np.ndarray, width: int, fill: int) -> np.ndarray:
    """Widen an array [rows, axes] to the number of axes of the largest piece."""
    result = np.full((len(rows), width), fill, rows.dtype)
    result[:, : rows.shape[1]] = rows
    return result
