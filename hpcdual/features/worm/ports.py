"""How the head of the meson worm passes a site.

The head is a source χ̄χ. On an *active* site it takes up one unit of room, and the configuration is a term of
Z⟨χ̄χ⟩. It leaves by adding a dimer to a link. The site at the far end is then *passive*, with a unit too many,
and the head leaves it by taking a dimer off a link. Each way to leave is a *port*, with a weight:

    port                        active site                        passive site
    plain link with k dimers    γ^2δ(μ,0) / (N − k)                k
    dressed link, each DOI      γ^2δ(μ,0) f(k + 1) T′/T            f(k) T′/T
    monomer: the worm ends      (2m)² / (M + 1), and leaves one    M, and takes one
    rest: see `rests`           REST_RATE                          0

T and T′ are the site's tensor before and after. f(k) = √(k / (N + 1 − k)) is free, and this choice makes the
first line that of Adams and Chandrasekharan, hep-lat/0303003. A step that enters by port i and leaves by port
j with probability P_ij is in balance if w_i P_ij = w_j P_ji.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.jit import inline, routine
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.state.geometry import Terrain, fetch, leg_of, neighbour, place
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
# Port w < 2d is the plain link of way w. Then come these, counted from 2d.
MONOMER_PORT, REST_PORT, DRESSED_PORTS = range(3)
REST_RATE = 0.1
_HEAT_BATH_BITS, _FRACTION_BITS = 5, 29


@dataclass(frozen=True, eq=False)
class Ports(Bundle):
    """The weights of ports, and work space for those of one site. Side 0 is passive and 1 active."""

    plain: np.ndarray  # [side, kind, link field]
    dressed: np.ndarray  # [side, kind, dimers]: the factor of T′/T
    monomer: np.ndarray  # [side, M]
    rest: np.ndarray  # [side]
    weights: np.ndarray  # [port], with the sign of T′/T
    ends: np.ndarray  # [port]: the running sum of |weights|
    ways: np.ndarray  # int64 [port], of a dressed port
    codes: np.ndarray  # int64 [port]: what a dressed port makes of its leg
    sites: np.ndarray  # int64 [2, word]


def plain_ports(colors: int, gamma: float) -> np.ndarray:
    """[side, kind, link field]: the weight of a plain link's port, and 0 for a dressed link."""
    weights, k = np.zeros((2, 2, 2 * DRESSED_LINK)), np.arange(1, colors + 1)
    weights[PASSIVE][:, k], weights[ACTIVE][:, k - 1] = k, np.array([[gamma**2], [1.0]]) / (colors + 1 - k)
    return weights


def make_ports(theory: Theory, couplings: Couplings, pieces: Pieces) -> Ports:
    colors, counts = theory.group.colors, np.arange(COUNT_MASK + 1)
    plain = plain_ports(colors, couplings.gamma)
    # Between k − 1 and k dimers, T′/T of a plain link is 1/√(k (N + 1 − k)) or its inverse.
    root = np.sqrt(np.maximum(counts * (colors + 1 - counts), 1))
    dressed = plain[..., :DRESSED_LINK] * np.array([1 / root, np.roll(root, -1)])[:, None]
    excitable = theory.order > 0 and max(couplings.beta_t, couplings.beta_s) > 0
    ways = 2 * theory.lattice.dimension
    most = ways + DRESSED_PORTS + ways * int(np.diff(pieces.choice_starts).max())
    return Ports(
        plain,
        dressed,
        np.array([counts, (2.0 * couplings.mass) ** 2 / (counts + 1)]),
        np.array([0.0, REST_RATE * excitable]),
        np.zeros(most),
        np.zeros(most),
        np.zeros(most, np.int64),
        np.zeros(most, np.int64),
        np.zeros((2, WORDS), np.int64),
    )


@inline
def list_plain_ports(layout: Layout, terrain: Terrain, ports: Ports, site: int, side: int) -> int:
    """Returns their number. A dressed link gets the weight 0 here."""
    dimension, core = terrain.dimension, layout.cores[place(layout, site)]
    for direction in range(dimension):
        behind = layout.cores[place(layout, neighbour(terrain, site, dimension + direction))]
        weights = ports.plain[side, min(direction, 1)]
        ports.weights[direction] = weights[link_field(core, direction)]
        ports.weights[dimension + direction] = weights[link_field(behind, direction)]
    ports.weights[2 * dimension + MONOMER_PORT] = ports.monomer[side, monomers(core)]
    ports.weights[2 * dimension + REST_PORT] = ports.rest[side]
    return 2 * dimension + DRESSED_PORTS


@routine
def add_dressed_ports(
    layout: Layout, terrain: Terrain, pieces: Pieces, ports: Ports, site: int, side: int
) -> tuple[int, bool]:
    """Add the ports of a site's excited legs to the plain ones. Returns their number, and whether T = 0.

    T may vanish under the head, through one of its pieces. Then only that piece's legs have ports.
    """
    sites, count, void = ports.sites, 2 * terrain.dimension + DRESSED_PORTS, False
    fetch(layout, site, sites, 0)
    excited = excited_legs(pieces, sites[0, CORNERS], -1)
    for way in range(2 * terrain.dimension):
        leg = leg_of(terrain, way)
        if not excited >> leg & 1:
            continue
        code, placement = leg_code(sites, 0, leg), find_placement(pieces, sites, 0, leg)
        key, axis, _ = piece_key(sites, 0, placement, leg, -1)
        present = element(pieces, key + code * MULTIPLIERS[axis])
        if present == 0.0 and not void:
            void = True
            for port in range(count):
                ports.weights[port] = 0.0
        if void and present != 0.0:
            continue
        factor = ports.dressed[side, min(leg >> 1, 1), min(bars(code), quarks(code))]
        index = choice_index(placement & PIECE_MASK, axis, outflow(code))
        for choice in range(pieces.choice_starts[index], pieces.choice_starts[index + 1]):
            changed = np.int64(pieces.choices[choice])
            if bars(changed) == bars(code) + 2 * side - 1:
                weight = factor * element(pieces, key + changed * MULTIPLIERS[axis])
                ports.weights[count] = weight if void else weight / present
                ports.ways[count], ports.codes[count] = way, changed
                count += 1
    return count, void


@inline
def find_dressed_port(terrain: Terrain, ports: Ports, count: int, way: int, code: int) -> int:
    port = 2 * terrain.dimension + DRESSED_PORTS
    while port < count - 1 and (ports.ways[port] != way or ports.codes[port] != code):
        port += 1
    return port


@inline
def scatter(ports: Ports, count: int, entry: int, bits: int) -> tuple[int, float]:
    """The port to leave by, and the sum of all weights.

    The ports are arcs of a circle. A point of the entry's arc is turned by a random angle, which is
    symmetric and no less than the longest arc. So the head turns back only if one port outweighs all others.
    Some pairs of ports never meet that way, so one step in 32 is a heat bath.
    """
    total = longest = 0.0
    for port in range(count):
        weight = abs(ports.weights[port])
        total += weight
        longest = weight if weight > longest else longest
        ports.ends[port] = total
    least = min(longest, total / 2) if bits & ((1 << _HEAT_BATH_BITS) - 1) else 0.0
    mask, unit = (1 << _FRACTION_BITS) - 1, 0.5**_FRACTION_BITS
    inside = ((bits >> _HEAT_BATH_BITS & mask) + 0.5) * unit
    turn = ((bits >> (_HEAT_BATH_BITS + _FRACTION_BITS) & mask) + 0.5) * unit
    point = ports.ends[entry] - inside * abs(ports.weights[entry]) + least + turn * (total - 2 * least)
    point -= total if point >= total else 0.0
    chosen = 0
    for port in range(count):
        chosen += ports.ends[port] <= point
    return chosen, total
