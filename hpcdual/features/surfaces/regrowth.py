"""Drawing the DOIs of a surface's links, site by site. Their hops, and so the monomers, stay as they are.

Each site draws the DOIs of its legs that are still open, ∝ its own |weight|, and W is the product of the sums
that they were drawn from. Metropolis with W(trial) / W(present) is exact, where the present state is retraced
in the same order (Rosenbluth's method). Where no link has a choice, W is the weight itself.
"""

import math

import numpy as np

from hpcdual.features.surfaces.patch import Patch
from hpcdual.jit import inline, routine
from hpcdual.sampling.moves.ring import TRIAL
from hpcdual.sampling.simd.streams import derive, uniform
from hpcdual.sampling.state.geometry import across
from hpcdual.sampling.state.site_words import CORNERS, DOI_SHIFT, leg_code, outflow, set_link
from hpcdual.sampling.weights.pieces import (
    PIECE_BITS,
    PIECE_MASK,
    Pieces,
    choice_index,
    element,
    excited_legs,
    find_placement,
    piece_key,
)

_HOPS_MASK = (1 << DOI_SHIFT) - 1


@inline
def _site_weight(pieces: Pieces, sites: np.ndarray, site: int, legs: int) -> float:
    """|Product| of the pieces that hold any of `legs`, or that are excited."""
    weight = 1.0
    legs |= excited_legs(pieces, sites[site, CORNERS], -1)
    for start in range(8):
        if legs >> start & 1:
            placement = find_placement(pieces, sites, site, start)
            weight *= element(pieces, piece_key(sites, site, placement, -1, -1)[0])
            axes = placement >> PIECE_BITS
            while axes:
                legs &= ~(1 << ((axes & 15) - 1))
                axes >>= 4
    return abs(weight)


@inline
def _count_dois(pieces: Pieces, sites: np.ndarray, site: int, leg: int) -> int:
    """One more than the highest DOI that the leg has in a non-zero element, with its present hops."""
    placement, code = find_placement(pieces, sites, site, leg), leg_code(sites, site, leg)
    axis = piece_key(sites, site, placement, leg, -1)[1]
    index, count = choice_index(placement & PIECE_MASK, axis, outflow(code)), 0
    for choice in pieces.choices[pieces.choice_starts[index] : pieces.choice_starts[index + 1]]:
        if (choice ^ code) & _HOPS_MASK == 0:
            count = max(count, (choice >> DOI_SHIFT) + 1)
    return count


@routine
def _set_dois(patch: Patch, sites: np.ndarray, site: int, legs: int, term: int) -> None:
    """Give `legs` the digits of `term`, whose radices are `patch.doi_counts`."""
    for leg in range(len(patch.doi_counts)):
        if legs >> leg & 1:
            code = leg_code(sites, site, leg) & _HOPS_MASK | term % patch.doi_counts[leg] << DOI_SHIFT
            set_link(sites, site, across(patch.geometry, site, leg), leg, code, True)
            term //= patch.doi_counts[leg]


@routine
def regrow(pieces: Pieces, patch: Patch, side: int, members: int, key: int) -> float:
    """ln W on `side`, or −∞ at a dead end. The trial's DOIs are drawn, and the present ones are kept."""
    sites, log_weight = patch.sites[side], 0.0
    for site in patch.members[:members]:
        patch.drawn[site] = 0
    for number in range(members):
        site = patch.members[number]
        open_legs, terms, kept = patch.legs[site] & ~patch.drawn[site], 1, 0
        for leg in range(len(patch.doi_counts)):
            if open_legs >> leg & 1:
                patch.doi_counts[leg] = _count_dois(pieces, sites, site, leg)
                patch.drawn[across(patch.geometry, site, leg)] |= 1 << (leg ^ 1)
                kept += terms * (leg_code(sites, site, leg) >> DOI_SHIFT)
                terms *= patch.doi_counts[leg]
        total = 0.0
        for term in range(terms):
            _set_dois(patch, sites, site, open_legs, term)
            weight = _site_weight(pieces, sites, site, patch.legs[site])
            total += weight
            if side == TRIAL and uniform(derive(key, number), term) * total < weight:
                kept = term
        if total == 0.0:
            return -math.inf
        _set_dois(patch, sites, site, open_legs, kept)
        log_weight += math.log(total)
    return log_weight
