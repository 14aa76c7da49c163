"""Precomputed ring sums for isolated plaquettes.

A plaquette is *isolated* if no other plaquette excites its links and no quark flux enters them from outside.
The rest of the lattice then matters only through the room r_0 … r_3 at its four sites and the order that
they have left. A *term* is a state with a choice on each link. It is *bare* if it holds only dimers.
For each room, the terms that fit are listed with their cumulative weights: bare ones first, then by order.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.state.site_words import DOI_SHIFT, QUARKS_SHIFT
from hpcdual.sampling.weights.factors import Weights
from hpcdual.tensors import SiteTensors
from hpcdual.tensors.states import StateWeights

# States above this order are left to the general move.
TABLE_ORDER = 2
# Columns of the table: four link codes, the room used at four sites, the state, and 1 if negative.
CODES, USED, STATE, NEGATIVE = 0, 4, 8, 9
# The corners 2a + b of a plaquette, along the path x, x + μ, x + μ + ν, x + ν.
PATH_CORNERS = (0, 2, 3, 1)
INSERTION_SCALE = 2**24

LegState = tuple[int, int, int]


@dataclass(frozen=True, eq=False)
class IsolatedTerms(Bundle):
    any_negative: bool
    table: np.ndarray  # int16 [term, column]
    bounds: np.ndarray  # int32 [room, TABLE_ORDER + 3]: start, end of the bare ones, end for each order left
    listed: np.ndarray  # int32 [entry]: a term
    cumulative: np.ndarray  # float64 [kind, entry]
    insertions: np.ndarray  # int32 [kind, order left, room]: Σ_dressed dw/dβ / Σ_bare w, in fixed point


def _corner_elements(tensors: SiteTensors, state: int, site: int) -> dict[tuple[LegState, LegState], float]:
    """Signed values by (leg in, leg out) at a site of a plaquette in the first plane, in that leg order."""
    colors = tensors.group.colors
    if state == 0:
        plain = [math.sqrt(math.comb(colors, k)) * math.factorial(k) for k in range(colors + 1)]
        elements = {
            ((j, j, 0), (k, k, 0)): 1 / (plain[j] * plain[k]) for j, k in np.ndindex(colors + 1, colors + 1)
        }
        if tensors.group.special:
            # The sign of this element is the same at all four sites.
            baryon, antibaryon = (colors, 0, 0), (0, colors, 0)
            elements[baryon, antibaryon] = elements[antibaryon, baryon] = 1 / math.factorial(colors)
        return elements
    legs, piece = tensors.piece({PATH_CORNERS[site]: state})
    if legs[1] == (0, 2, 1, 3)[site]:
        return {(first, second): value for (first, second), value in piece.items()}
    return {(second, first): value * (-1) ** sum(first[:2]) for (first, second), value in piece.items()}


def _closed_rings(tensors: SiteTensors, state: int) -> Iterator[tuple[list[LegState], float]]:
    """The four leaving legs of each term, and its signed weight without monomers and γ.

    An odd flux has −1 for the closed loop and −1 from the staggered phases: only the sites' signs remain.
    """
    steps: list[dict[LegState, list[tuple[LegState, float]]]] = [defaultdict(list) for _ in range(4)]
    for site, step in enumerate(steps):
        for ((bars, quarks, doi), leaving), value in _corner_elements(tensors, state, site).items():
            if bars + leaving[0] == quarks + leaving[1] <= tensors.group.colors:
                step[quarks, bars, doi].append((leaving, value))
    paths = [([closing], 1.0) for closing in steps[0]]
    for step in steps:
        paths = [([*legs, leg], weight * value) for legs, weight in paths for leg, value in step[legs[-1]]]
    return ((legs[1:], weight) for legs, weight in paths if legs[0] == legs[4])


def make_isolated_terms(
    tensors: SiteTensors, weights: Weights, plaquettes: list[StateWeights]
) -> IsolatedTerms:
    rows, values, temporal_hops, ranks = [], [], [], []
    for state, order in enumerate(weights.state_orders):
        for legs, value in _closed_rings(tensors, state) if order <= TABLE_ORDER else ():
            codes = [bars | quarks << QUARKS_SHIFT | doi << DOI_SHIFT for bars, quarks, doi in legs]
            rows.append([*codes, *(legs[site - 1][1] + legs[site][0] for site in range(4)), state, value < 0])
            values.append(value)
            temporal_hops.append(sum(legs[0][:2]) + sum(legs[2][:2]))
            ranks.append(-1 if state == 0 and legs[0][0] == legs[0][1] else order)
    by_rank = np.argsort(ranks, kind="stable")
    table, rank = np.array(rows, np.int16)[by_rank], np.array(ranks)[by_rank]
    gamma = weights.hops[0, 1]
    signed = np.array([values * gamma ** np.array(temporal_hops), values])[:, by_rank]
    state_weight = np.array([kind.weights for kind in plaquettes])[:, table[:, STATE]]
    state_derivative = np.array([kind.derivatives for kind in plaquettes])[:, table[:, STATE]]

    rooms = list(product(range(weights.colors + 1), repeat=4))
    bounds = np.zeros((len(rooms), TABLE_ORDER + 3), np.int32)
    insertions = np.zeros((2, TABLE_ORDER + 1, len(rooms)), np.int32)
    listed, cumulative, start = [], [], 0
    for index, room in enumerate(rooms):
        left = room - table[:, USED : USED + 4]
        fitting = np.flatnonzero((left >= 0).all(axis=1))
        summands = signed[:, fitting] * weights.monomers[left[fitting]].prod(axis=1)
        ends = np.searchsorted(rank[fitting], np.arange(-1, TABLE_ORDER + 1), side="right")
        running = np.cumsum(np.abs(summands) * state_weight[:, fitting], axis=1)
        inserted = np.cumsum(summands * state_derivative[:, fitting], axis=1)[:, ends[1:] - 1]
        # At m = 0 a room can have no weight. Wherever a dressed term fits, a bare one does.
        bare = running[:, ends[:1] - 1]
        insertions[:, :, index] = _fixed_point(inserted / np.where(bare > 0, bare, 1.0))
        bounds[index] = start + np.array([0, *ends])
        listed.append(fitting)
        cumulative.append(running)
        start += len(fitting)
    entries = np.concatenate(listed).astype(np.int32)
    return IsolatedTerms(
        bool(table[:, NEGATIVE].any()), table, bounds, entries, np.hstack(cumulative).copy(), insertions
    )


def _fixed_point(ratios: np.ndarray) -> np.ndarray:
    scaled = np.rint(ratios * INSERTION_SCALE)
    if not (np.abs(scaled) < 2**31).all():
        raise OverflowError("a plaquette insertion does not fit its fixed-point format")
    return scaled
