"""What a basis of DOIs must give for counting: the non-zero elements of a site, in the Taylor expansion.

Leg 2μ is the link that leaves the site along μ, and leg 2μ+1 the one that arrives. A corner is a pair of legs
in different directions, and its plaquette holds (n, n̄). A leg holds the hops (d, d̄) and a DOI.

With ascending sets of colours, of d for I and J and of d̄ for K and L, and ' for the reversed order, the quark
hops of the link from x to y are

    (η b)^(d+d̄) Σ det U[I,J] det U*[K,L] (χ̄_I χ_K')_x (χ̄_L χ_J')_y,

where b = −1 on an antiperiodic boundary. An element is the Grassmann integral, with ∫∏ χ̄_a χ_a = 1, of its
legs' brackets in the order of the legs and of exp(χ̄χ). It holds all factors but 2m, η b, e^μ and β/2N over
n! n̄!.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Occupation = tuple[int, int]
"""(n, n̄) of a plaquette."""


class SiteElements(NamedTuple):
    """The non-zero elements of all tensors of a site, for fixed plaquettes round it."""

    hops: NDArray[np.int32]  # [element, leg, (d, d̄)]
    dois: NDArray[np.int32]  # [element, leg]
    values: NDArray[np.float64]  # [element]


Basis = Callable[[tuple[Occupation, ...]], SiteElements]
"""From the plaquettes of a site, in the order of `corners`, to its elements."""


@cache
def corners(dimension: int) -> tuple[tuple[int, int], ...]:
    """The pairs of legs (2μ + a, 2ν + b), μ < ν. The plaquette of such a corner starts at x − a μ − b ν."""
    return tuple(
        (2 * mu + a, 2 * nu + b)
        for mu, nu in combinations(range(dimension), 2)
        for a in (0, 1)
        for b in (0, 1)
    )


def holds_forward(leg: int, other: int) -> bool:
    """Whether Tr U_p of the corner between two legs holds the link of `leg` as U, and not as U†."""
    return other % 2 == (leg > other)


def occupy(excitations: Sequence[int], plaquettes: int) -> tuple[Occupation, ...]:
    """(n, n̄) of each plaquette, where the excitation 2p adds one to n of plaquette p, and 2p + 1 to its n̄."""
    return tuple((excitations.count(2 * p), excitations.count(2 * p + 1)) for p in range(plaquettes))
