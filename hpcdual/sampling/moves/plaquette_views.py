"""Looking at plaquettes: sixteen at once, to screen them, or one closely.

The path runs x, x + μ, x + μ + ν, x + ν. `row` is that of x.
"""

import numpy as np

from hpcdual.jit import inline
from hpcdual.sampling.moves.paths import add_to_path
from hpcdual.sampling.moves.ring import BAR_ROOM, FLUX, PRESENT, Ring, note_flux_and_room
from hpcdual.sampling.simd.lanes import Lanes, load, lowest_bit, prefetch, where
from hpcdual.sampling.state.layout import Layout, record_index
from hpcdual.sampling.state.site_words import CORNERS, DRESSED_LINK, WORDS, link_field, monomers, site_order
from hpcdual.sampling.weights.factors import Weights
from hpcdual.sampling.weights.isolated import PATH_CORNERS, TABLE_ORDER
from hpcdual.sampling.weights.pieces import Pieces, excited_legs

_PATH_CORNERS = np.array(PATH_CORNERS)


@inline
def path_row(row: int, mu: int, nu: int, site: int) -> int:
    return row ^ (_PATH_CORNERS[site] >> 1) << mu ^ (_PATH_CORNERS[site] & 1) << nu


@inline
def path_leg(mu: int, nu: int, site: int) -> int:
    return 2 * (nu if site & 1 else mu) + (site >> 1)


@inline
def path_corner(plane: int, site: int) -> int:
    return 4 * plane + _PATH_CORNERS[site]


@inline
def _least(first: Lanes, second: Lanes) -> Lanes:
    return where(first < second, first, second)


@inline
def _room(core: Lanes, behind: Lanes, ahead: Lanes, colors: int) -> Lanes:
    return where((behind | ahead) < DRESSED_LINK, monomers(core) + behind + ahead, colors)


@inline
def screen(layout: Layout, weights: Weights, row: int, cell: int, mu: int, nu: int) -> tuple[Lanes, ...]:
    """Whether 16 plaquettes are bare, and fully dressed; a bare one's (order left, room); and the level."""
    first = load(layout.cores, row * layout.pitch + cell)
    second = load(layout.cores, (row ^ 1 << mu) * layout.pitch + cell)
    third = load(layout.cores, (row ^ 1 << mu ^ 1 << nu) * layout.pitch + cell)
    fourth = load(layout.cores, (row ^ 1 << nu) * layout.pitch + cell)
    bottom, right = link_field(first, mu), link_field(second, nu)
    top, left = link_field(fourth, mu), link_field(first, nu)
    colors, limit = weights.colors, weights.order
    room_0, room_1 = _room(first, left, bottom, colors), _room(second, bottom, right, colors)
    room_2, room_3 = _room(third, right, top, colors), _room(fourth, top, left, colors)
    index = _least(limit - site_order(first), limit - site_order(second))
    index = _least(index, _least(limit - site_order(third), limit - site_order(fourth)))
    index = where(index < 0, 0, _least(index, TABLE_ORDER))
    for room in (room_0, room_1, room_2, room_3):
        index = index * (colors + 1) + room
    return (
        (bottom | right | top | left) < DRESSED_LINK,
        (bottom & right & top & left & DRESSED_LINK) != 0,
        index,
        _least(_least(room_0, room_1), _least(room_2, room_3)),
    )


@inline
def note_picks(
    layout: Layout, offset: int, row: int, start: int, mu: int, nu: int, picked: int, count: int
) -> int:
    """Append the cells of the bits in `picked` to `layout.picks`, and return their new number."""
    while picked:
        lane = lowest_bit(picked)
        picked &= picked - 1
        layout.picks[count, 0], layout.picks[count, 1] = start + lane, layout.vectors[lane]
        count += 1
        for site in range(4):
            first_word = (WORDS - 1) * record_index(layout, offset, path_row(row, mu, nu, site), start + lane)
            prefetch(layout.records, first_word)
            prefetch(layout.records, first_word + WORDS - 2)
    return count


@inline
def fetch_plaquette(layout: Layout, ring: Ring, offset: int, row: int, cell: int, mu: int, nu: int) -> None:
    """Make a plaquette the ring's path."""
    for site in range(4):
        add_to_path(layout, ring, offset, site, path_row(row, mu, nu, site), cell, path_leg(mu, nu, site))
    note_flux_and_room(ring, 4)


@inline
def surroundings(pieces: Pieces, ring: Ring, plane: int, colors: int) -> tuple[bool, int]:
    """Whether the ring's plaquette is isolated, and its level, which is N + 1 if it is."""
    isolated, level = True, colors
    for site in range(4):
        before = (site - 1) & 3
        others = excited_legs(pieces, ring.sites[PRESENT, site, CORNERS], path_corner(plane, site))
        shared = others & pieces.corner_masks[path_corner(plane, site)]
        if shared or ring.path[site, FLUX] != ring.path[before, FLUX]:
            isolated = False
        else:
            level = min(level, ring.path[site, BAR_ROOM])
    return isolated, colors + 1 if isolated else level
