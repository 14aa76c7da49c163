"""The legs and corners of a site.

Leg 2μ points forward and leg 2μ + 1 backward. Corner 4p + 2a + b joins the legs 2μ + a and 2ν + b, where p
numbers the planes μ < ν in lexical order. So U_p = U_μ(x) U_ν(x+μ) U_μ†(x+ν) U_ν†(x) is the corner
(a, b) = (0, 0) of x, (1, 0) of x + μ, (1, 1) of x + μ + ν and (0, 1) of x + ν.
The corner `POLYAKOV_CORNER` joins the legs 0 and 1; its state is 1 for Tr P and 2 for Tr P†.

A corner word holds the entries corner << 7 | state of the excited corners, 12 bits each, smallest lowest.
"""

from collections.abc import Iterable, Mapping
from functools import cache
from itertools import combinations, product

STATE_BITS = 7
ENTRY_BITS = 12
MAX_STATES = 1 << STATE_BITS
MAX_CORNERS = 64 // ENTRY_BITS
POLYAKOV_CORNER = 24


@cache
def corner_legs(dimension: int, polyakov: bool = False) -> Mapping[int, tuple[int, int]]:
    """For each corner, the leg by which its Wilson loop leaves the site, and the leg by which it enters."""
    legs = {}
    for p, (mu, nu) in enumerate(combinations(range(dimension), 2)):
        for a, b in product(range(2), repeat=2):
            first, second = 2 * mu + a, 2 * nu + b
            legs[4 * p + 2 * a + b] = (first, second) if a == b else (second, first)
    return legs | {POLYAKOV_CORNER: (0, 1)} if polyakov else legs


def corner_word(corners: Mapping[int, int]) -> int:
    """Pack {corner: state}. Empty corners are left out."""
    entries = sorted(corner << STATE_BITS | state for corner, state in corners.items() if state)
    return sum(entry << ENTRY_BITS * position for position, entry in enumerate(entries))


def word_corners(word: int) -> dict[int, int]:
    """Unpack a corner word into {corner: state}."""
    entries = [int(word) >> ENTRY_BITS * position & (1 << ENTRY_BITS) - 1 for position in range(MAX_CORNERS)]
    return {entry >> STATE_BITS: entry & MAX_STATES - 1 for entry in entries if entry}


def connected_groups(dimension: int, corners: Iterable[int]) -> list[set[int]]:
    """Split corners into the groups that are connected through shared legs."""
    legs = corner_legs(dimension, True)
    groups: list[set[int]] = []
    for corner in corners:
        touched = [group for group in groups if any(set(legs[corner]) & set(legs[other]) for other in group)]
        groups = [group for group in groups if group not in touched] + [{corner}.union(*touched)]
    return groups
