"""The tables of site weights.

A piece is a set of excited corners that are connected through shared legs. Seen from the site, a leg has
`bars` χ̄'s and `quarks` χ's: (d, d̄) on a forward leg and (d̄, d) on a backward leg. The product of a piece's
leg polynomials, in the order of its axes, is

    value · (χ̄χ)^a    if Σ bars = Σ quarks = a,        value · χ̄_1 … χ̄_N    or    value · χ_N … χ_1.

The tables do not depend on the couplings. `corners.py` numbers the legs and corners.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

import numpy as np

from hpcdual.errors import InputError
from hpcdual.groups.gauge_group import Group
from hpcdual.tensors.corners import MAX_CORNERS, MAX_STATES, connected_groups, corner_word
from hpcdual.tensors.request import Request
from hpcdual.tensors.states import PlaquetteState, plaquette_states

__all__ = ["SiteTensors"]

LegState = tuple[int, int, int]
"""(bars, quarks, DOI)"""
PieceElements = Mapping[tuple[LegState, ...], float]

ARRAYS = (
    "placement_corners",
    "placement_piece",
    "placement_legs",
    "element_piece",
    "element_bars",
    "element_quarks",
    "element_doi",
    "element_value",
)


@dataclass(frozen=True, eq=False)
class SiteTensors:
    """All pieces of a site whose plaquette orders add up to at most `order`.

    Attributes
    ----------
    quarks
        If false, only the elements without fermions are listed.
    polyakov
        Whether the Polyakov corner is included.
    basis_digest
        Changes if state numbers or DOIs change their meaning. It does not depend on order or dimension.
    placement_corners : uint64 [P]
        The corner word of every connected set of excited corners, in rising order.
    placement_piece : int32 [P]
        Its piece. A piece may have no elements: then these corners cannot occur.
    placement_legs : int8 [P, L]
        The leg of each axis of the piece, padded with −1.
    element_piece : int32 [E]
        The piece of each non-zero element, in rising order.
    element_bars, element_quarks, element_doi : int16 [E, L]
        The state of each axis, padded with 0.
    element_value : float64 [E]
    """

    group: Group
    dimension: int
    expansion: str
    order: int
    quarks: bool
    polyakov: bool
    basis_digest: str
    placement_corners: np.ndarray = field(repr=False)
    placement_piece: np.ndarray = field(repr=False)
    placement_legs: np.ndarray = field(repr=False)
    element_piece: np.ndarray = field(repr=False)
    element_bars: np.ndarray = field(repr=False)
    element_quarks: np.ndarray = field(repr=False)
    element_doi: np.ndarray = field(repr=False)
    element_value: np.ndarray = field(repr=False)

    @cached_property
    def _unpacked(self) -> dict[int, PieceElements]:
        return {}

    @property
    def request(self) -> Request:
        return Request(self.group, self.dimension, self.expansion, self.order, self.quarks, self.polyakov)

    @property
    def states(self) -> tuple[PlaquetteState, ...]:
        """The plaquette states that corner words refer to."""
        return plaquette_states(self.group, self.expansion, self.order)

    @property
    def piece_count(self) -> int:
        return int(self.placement_piece.max(initial=-1)) + 1

    def arrays(self) -> dict[str, np.ndarray]:
        """The tables by name."""
        return {name: getattr(self, name) for name in ARRAYS}

    def piece(self, corners: Mapping[int, int]) -> tuple[tuple[int, ...], PieceElements]:
        """Look up a connected set of excited corners, given as {corner: state}.

        Returns
        -------
        legs
            The leg of each axis.
        elements
            The non-zero values, by the (bars, quarks, DOI) of each axis.
        """
        fits = len(corners) <= MAX_CORNERS and max(corners.values(), default=0) < MAX_STATES
        word = np.uint64(corner_word(corners) if fits else 0)
        place = np.searchsorted(self.placement_corners, word)
        if word not in self.placement_corners[place : place + 1]:
            raise InputError(f"{dict(corners)} is no connected set of corners of order {self.order} or less")
        legs = tuple(leg for leg in self.placement_legs[place].tolist() if leg >= 0)
        piece = int(self.placement_piece[place])
        if piece not in self._unpacked:
            rows = slice(*np.searchsorted(self.element_piece, [piece, piece + 1]))
            columns = self.element_bars, self.element_quarks, self.element_doi
            keys = np.stack([column[rows, : len(legs)] for column in columns], axis=2).tolist()
            pairs = zip(keys, self.element_value[rows].tolist(), strict=True)
            self._unpacked[piece] = {tuple(map(tuple, key)): value for key, value in pairs}
        return legs, self._unpacked[piece]

    def site_weight(self, corners: Mapping[int, int], legs: Mapping[int, LegState]) -> float:
        """An element of the whole site tensor: ∫ exp(χ̄χ) times all leg polynomials, by rising leg.

        Parameters
        ----------
        corners
            {corner: state} for the excited corners.
        legs
            {leg: (bars, quarks, DOI)}; a leg that is left out has (0, 0, 0).

        Returns
        -------
        float
            The weight without its factor (2m)^(N − Σ bars).
        """
        colors, weight = self.group.colors, 1.0
        plain, factors = dict(legs), []
        for members in connected_groups(self.dimension, [c for c, state in corners.items() if state]):
            axes, elements = self.piece({corner: corners[corner] for corner in members})
            weight *= elements.get(tuple(plain.pop(leg, (0, 0, 0)) for leg in axes), 0.0)
            factors.append([leg for leg in axes if leg in legs])
        for leg, (bars, quarks, doi) in plain.items():
            if bars == quarks <= colors and doi == 0:
                weight /= math.factorial(bars) * math.sqrt(math.comb(colors, bars))
            elif not (self.group.special and {bars, quarks} == {0, colors} and doi == 0):
                return 0.0
            factors.append([leg])
        all_bars, all_quarks = (sum(state[kind] for state in legs.values()) for kind in (0, 1))
        if weight == 0 or all_bars != all_quarks or all_bars > colors:
            return 0.0
        # With the outgoing baryon first, ∫ χ̄_1 … χ̄_N χ_N … χ_1 = 1.
        factors.sort(key=lambda factor: sum(legs[leg][1] - legs[leg][0] for leg in factor))
        if all(sum(legs[leg][0] - legs[leg][1] for leg in factor) == 0 for factor in factors):
            weight *= math.perm(colors, all_bars)
        odd = [leg for factor in factors for leg in factor if (legs[leg][0] + legs[leg][1]) % 2]
        return weight * (-1) ** sum(a > b for a, b in combinations(odd, 2))
