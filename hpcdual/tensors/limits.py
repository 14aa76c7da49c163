"""What can be built. Both checks count with characters alone, so they refuse within seconds."""

import math
from collections.abc import Sequence

import numpy as np

from hpcdual.errors import InputError
from hpcdual.tensors.contraction import leg_ranks, leg_slots, slots_dimension
from hpcdual.tensors.corners import MAX_CORNERS, MAX_STATES, corner_legs
from hpcdual.tensors.placements import Piece
from hpcdual.tensors.request import Request
from hpcdual.tensors.states import plaquette_states

MAX_COLORS = 8
MAX_DOIS = 256
# Ways of giving states to one set of corners.
MAX_FILLINGS = 20_000
# A bound on the components of all DOI bases. At the limit a build takes a minute or more and about 1 GB.
MAX_COMPONENTS = 50_000_000


def _refuse(request: Request, reason: str, remedy: str = "lower the order") -> InputError:
    return InputError(
        f"the {request.dimension}d site tensors of {request.group} at order {request.order} of the "
        f"{request.expansion} expansion are out of reach: {reason}; {remedy}"
    )


def check_request(request: Request) -> None:
    """Raise InputError if the corner words, or the list of them, would not fit."""
    group, dimension, expansion, order, _, polyakov = request
    if dimension not in (2, 3, 4):
        raise InputError(f"site tensors need 2, 3 or 4 dimensions, not {dimension}")
    if group.colors > MAX_COLORS and (order > 0 or polyakov):
        raise _refuse(request, f"the limit is N = {MAX_COLORS}", "a larger N works at order 0 only")
    corners = min(order, len(corner_legs(dimension)))
    if corners + polyakov > MAX_CORNERS:
        counted = ", counting the Polyakov loop" * polyakov
        raise _refuse(request, f"a site holds at most {MAX_CORNERS} excited corners{counted}")
    for lower in range(min(order, 0), order + 1):
        states = plaquette_states(group, expansion, lower)
        if len(states) > MAX_STATES:
            raise _refuse(request, f"a plaquette has at most {MAX_STATES} states")
    by_order = np.bincount([state.order for state in states[1:]], minlength=order + 1)
    fillings = np.ones(1, np.int64)
    for _ in range(corners):
        fillings = np.convolve(fillings, by_order)[: order + 1]
        if fillings.sum() > MAX_FILLINGS:
            raise _refuse(
                request, f"one set of corners would have over {MAX_FILLINGS} combinations of states"
            )


def check_pieces(request: Request, pieces: Sequence[Piece]) -> None:
    """Raise InputError if the DOIs, their bases or the contraction would not fit."""
    group, colors = request.group, request.group.colors
    choices, components = {}, 0
    for piece in pieces:
        legs = [leg_slots(piece, axis) for axis in range(len(piece))]
        for slots in legs:
            if slots in choices:
                continue
            ranks = leg_ranks(group, slots, request.quarks)
            choices[slots] = sum(ranks.values())
            if max(ranks.values(), default=0) > MAX_DOIS:
                raise _refuse(request, f"a link has at most {MAX_DOIS} DOIs")
            # The gluon indices and one set of fermion indices fix the other set.
            fermions = sum(rank * min(math.comb(colors, n) for n in pair) for pair, rank in ranks.items())
            components += slots_dimension(slots) * fermions
        # The contraction numbers its terms in 63 bits. Each gluon index is on two legs.
        terms = math.prod(choices[slots] for slots in legs) * math.isqrt(
            math.prod(map(slots_dimension, legs))
        )
        if components > MAX_COMPONENTS or terms * 4**colors >= 2**63:
            other = " or take the character expansion" * (request.expansion == "taylor")
            raise _refuse(request, "building them would take too much memory", "lower the order" + other)
