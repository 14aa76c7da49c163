"""How the head of the meson worm passes a site.

The head is a source χ̄χ. On an *active* site it takes up one unit of room, and the configuration is a term of
Z⟨χ̄χ⟩. It leaves by adding a dimer to a link. The site at the far end is then *passive*, with a unit too many,
and the head leaves it by taking a dimer off a link. Each way to leave is an *exit*, with a weight:

    exit                        active site                        passive site
    plain link with k dimers    γ^2δ(μ,0) / (N − k)                k
    dressed link, each DOI      γ^2δ(μ,0) f(k + 1) T′/T            f(k) T′/T
    monomer: the worm ends      (2m)² / (M + 1), and leaves one    M, and takes one
    see `plaquette_updates`     PLAQUETTE_RATE                     0

T and T′ are the site's tensor before and after. f(k) = √(k / (N + 1 − k)) is free, and this choice makes the
first line that of Adams and Chandrasekharan, hep-lat/0303003. A step that comes in through i and leaves
through j with probability P_ij is in balance if w_i P_ij = w_j P_ji.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.jit import inline, routine
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.state.geometry import Geometry, across, fetch, leg_of, place
from hpcdual.sampling.state.layout import Layout
from hpcdual.sampling.state.site_words import (
    CORNERS,
    COUNT_MASK,
    DRESSED_LINK,
    WORDS,
    bars,
    leg_code,
    link_field,
    monomers,
    outflow,
    quarks,
)
from hpcdual.sampling.weights.pieces import (
    MULTIPLIERS,
    PIECE_MASK,
    Pieces,
    choice_index,
    element,
    excited_legs,
    find_placement,
    piece_key,
)
from hpcdual.theory import Couplings, Theory

PASSIVE, ACTIVE = 0, 1
# Exit w < 2d is the plain link of heading w. Then come these, counted from 2d.
MONOMER_EXIT, PLAQUETTE_EXIT, DRESSED_EXITS = range(3)
PLAQUETTE_RATE = 0.1
_HEAT_BATH_BITS, _FRACTION_BITS = 5, 29


@dataclass(frozen=True, eq=False)
class Exits(Bundle):
    """The weights of exits, and work space for those of one site. Side 0 is passive and 1 active."""

    plain: np.ndarray  # [side, kind, link field]
    dressed: np.ndarray  # [side, kind, dimers]: the factor of T′/T
    monomer: np.ndarray  # [side, M]
    plaquette: np.ndarray  # [side]
    weights: np.ndarray  # [exit], with the sign of T′/T
    ends: np.ndarray  # [exit]: the running sum of |weights|
    headings: np.ndarray  # int64 [exit], of a dressed exit
    codes: np.ndarray  # int64 [exit]: what a dressed exit makes of its leg
    sites: np.ndarray  # int64 [2, word]


def plain_exits(colors: int, gamma: float) -> np.ndarray:
    """[side, kind, link field]: the weight of a plain link's exit, and 0 for a dressed link."""
    weights, k = np.zeros((2, 2, 2 * DRESSED_LINK)), np.arange(1, colors + 1)
    weights[PASSIVE][:, k], weights[ACTIVE][:, k - 1] = k, np.array([[gamma**2], [1.0]]) / (colors + 1 - k)
    return weights


def make_exits(theory: Theory, couplings: Couplings, pieces: Pieces) -> Exits:
    colors, counts = theory.group.colors, np.arange(COUNT_MASK + 1)
    plain = plain_exits(colors, couplings.gamma)
    # Between k − 1 and k dimers, T′/T of a plain link is 1/√(k (N + 1 − k)) or its inverse.
    root = np.sqrt(np.maximum(counts * (colors + 1 - counts), 1))
    dressed = plain[..., :DRESSED_LINK] * np.array([1 / root, np.roll(root, -1)])[:, None]
    excitable = theory.order > 0 and max(couplings.beta_t, couplings.beta_s) > 0
    headings = 2 * theory.lattice.dimension
    most = headings + DRESSED_EXITS + headings * int(np.diff(pieces.choice_starts).max())
    return Exits(
        plain,
        dressed,
        np.array([counts, (2.0 * couplings.mass) ** 2 / (counts + 1)]),
        np.array([0.0, PLAQUETTE_RATE * excitable]),
        np.zeros(most),
        np.zeros(most),
        np.zeros(most, np.int64),
        np.zeros(most, np.int64),
        np.zeros((2, WORDS), np.int64),
    )


@inline
def list_plain_exits(layout: Layout, geometry: Geometry, exits: Exits, site: int, side: int) -> int:
    """Returns their number. A dressed link gets the weight 0 here."""
    dimension, core = geometry.dimension, layout.cores[place(layout, site)]
    for direction in range(dimension):
        behind = layout.cores[place(layout, across(geometry, site, 2 * direction + 1))]
        weights = exits.plain[side, min(direction, 1)]
        exits.weights[direction] = weights[link_field(core, direction)]
        exits.weights[dimension + direction] = weights[link_field(behind, direction)]
    exits.weights[2 * dimension + MONOMER_EXIT] = exits.monomer[side, monomers(core)]
    exits.weights[2 * dimension + PLAQUETTE_EXIT] = exits.plaquette[side]
    return 2 * dimension + DRESSED_EXITS


@routine
def add_dressed_exits(
    layout: Layout, geometry: Geometry, pieces: Pieces, exits: Exits, site: int, side: int
) -> tuple[int, bool]:
    """Add the exits of a site's excited legs to the plain ones. Returns their number, and whether T = 0.

    T may vanish under the head, through one of its pieces. Then only that piece's legs have exits.
    """
    sites, count, void = exits.sites, 2 * geometry.dimension + DRESSED_EXITS, False
    fetch(layout, site, sites, 0)
    excited = excited_legs(pieces, sites[0, CORNERS], -1)
    for heading in range(2 * geometry.dimension):
        leg = leg_of(geometry, heading)
        if not excited >> leg & 1:
            continue
        code, placement = leg_code(sites, 0, leg), find_placement(pieces, sites, 0, leg)
        key, axis, _ = piece_key(sites, 0, placement, leg, -1)
        present = element(pieces, key + code * MULTIPLIERS[axis])
        if present == 0.0 and not void:
            void = True
            for exit in range(count):
                exits.weights[exit] = 0.0
        if void and present != 0.0:
            continue
        factor = exits.dressed[side, min(leg >> 1, 1), min(bars(code), quarks(code))]
        index = choice_index(placement & PIECE_MASK, axis, outflow(code))
        for choice in range(pieces.choice_starts[index], pieces.choice_starts[index + 1]):
            changed = np.int64(pieces.choices[choice])
            if bars(changed) == bars(code) + 2 * side - 1:
                weight = factor * element(pieces, key + changed * MULTIPLIERS[axis])
                exits.weights[count] = weight if void else weight / present
                exits.headings[count], exits.codes[count] = heading, changed
                count += 1
    return count, void


@inline
def find_dressed_exit(geometry: Geometry, exits: Exits, count: int, heading: int, code: int) -> int:
    exit = 2 * geometry.dimension + DRESSED_EXITS
    while exit < count - 1 and (exits.headings[exit] != heading or exits.codes[exit] != code):
        exit += 1
    return exit


@inline
def scatter(exits: Exits, count: int, entry: int, bits: int) -> tuple[int, float]:
    """The exit to leave by, and the sum of all weights.

    The exits are arcs of a circle. A point of the entry's arc is turned by a random angle, which is
    symmetric and no less than the longest arc. So the head turns back only if one exit outweighs all others.
    Some pairs of exits never meet that way, so one step in 32 is a heat bath.
    """
    total = longest = 0.0
    for exit in range(count):
        weight = abs(exits.weights[exit])
        total += weight
        longest = weight if weight > longest else longest
        exits.ends[exit] = total
    least = min(longest, total / 2) if bits & ((1 << _HEAT_BATH_BITS) - 1) else 0.0
    mask, unit = (1 << _FRACTION_BITS) - 1, 0.5**_FRACTION_BITS
    inside = ((bits >> _HEAT_BATH_BITS & mask) + 0.5) * unit
    turn = ((bits >> (_HEAT_BATH_BITS + _FRACTION_BITS) & mask) + 0.5) * unit
    point = exits.ends[entry] - inside * abs(exits.weights[entry]) + least + turn * (total - 2 * least)
    point -= total if point >= total else 0.0
    chosen = 0
    for exit in range(count):
        chosen += exits.ends[exit] <= point
    return chosen, total
