"""The elements of whole sites in the minimal basis, put together from the tables that the sampler uses."""

import numpy as np

from hpcdual.counting.site import Occupation, SiteElements
from hpcdual.groups.gauge_group import Group
from hpcdual.parallel import Comm
from hpcdual.tensors import load_tensors
from hpcdual.tensors.corners import connected_groups
from hpcdual.tensors.site_tensors import LegState


class MinimalBasis:
    """The site tensors of `hpcdual.tensors` in the Taylor expansion. Loading them is collective."""

    def __init__(self, group: Group, dimension: int, order: int, comm: Comm | None = None) -> None:
        self._tensors = load_tensors(group, dimension, "taylor", order, comm=comm)
        self._states = {
            ((state.order + state.flux) // 2, (state.order - state.flux) // 2): number
            for number, state in enumerate(self._tensors.states)
        }
        self._plain_states = [(dimers, dimers, 0) for dimers in range(group.colors + 1)]
        self._plain_states += [(group.colors, 0, 0), (0, group.colors, 0)] * group.special

    def _candidates(self, corners: dict[int, int]) -> list[dict[int, LegState]]:
        """The states of all legs that each piece allows, and that bring equally many χ̄ and χ, at most N."""
        tensors = self._tensors
        groups = connected_groups(tensors.dimension, corners)
        pieces = [tensors.piece({corner: corners[corner] for corner in members}) for members in groups]
        factors = [(legs, list(elements)) for legs, elements in pieces]
        plain = set(range(2 * tensors.dimension)).difference(*(legs for legs, _ in pieces))
        factors += [((leg,), [(state,) for state in self._plain_states]) for leg in plain]
        partial: list[tuple[dict[int, LegState], int, int]] = [({}, 0, 0)]
        for legs, choices in factors:
            counted = [(states, sum(s[0] for s in states), sum(s[1] for s in states)) for states in choices]
            partial = [
                (chosen | dict(zip(legs, states, strict=True)), bars + more_bars, quarks + more_quarks)
                for chosen, bars, quarks in partial
                for states, more_bars, more_quarks in counted
                if max(bars + more_bars, quarks + more_quarks) <= tensors.group.colors
            ]
        return [chosen for chosen, bars, quarks in partial if bars == quarks]

    def elements(self, occupations: tuple[Occupation, ...]) -> SiteElements:
        corners = {corner: self._states[own] for corner, own in enumerate(occupations) if any(own)}
        candidates, legs = self._candidates(corners), range(2 * self._tensors.dimension)
        values = np.array([self._tensors.site_weight(corners, chosen) for chosen in candidates], float)
        states = np.array([[chosen[leg] for leg in legs] for chosen in candidates], np.int32)
        states = states.reshape(-1, len(legs), 3)[values != 0]
        # The χ̄'s of an arriving link are its backward hops.
        states[:, 1::2, :2] = states[:, 1::2, 1::-1]
        return SiteElements(states[..., :2], states[..., 2], values[values != 0])
