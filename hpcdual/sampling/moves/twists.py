"""The twist: three baryon links move to the other three links of a hexagon round a cube.

In dense matter a hole hops from line to line, and the twist swaps two of its hops. No plaquette move can, as
no site is free. The hexagon leaves out two opposite corners of the cube, so each half has one link of each
direction, and the same |weight|. The staggered phases of the three faces in between flip the sign for odd N.
"""

from itertools import combinations

import numpy as np

from hpcdual.jit import inline, routine
from hpcdual.sampling.moves.ring import PRESENT, Ring, following
from hpcdual.sampling.simd.lanes import WIDTH, Lanes, bitmask, load, lowest_bit
from hpcdual.sampling.simd.streams import derive, uniform
from hpcdual.sampling.state.layout import Layout, fetch_site, put_site
from hpcdual.sampling.state.site_words import (
    CORE,
    CORNERS,
    DRESSED_LINK,
    LEDGER_SHIFT,
    far_end,
    leg_code,
    link_field,
    set_link,
)

HEXAGON = 6
# Columns of a hexagon's sites: the corner, with a bit for each direction, and the leg to the next site.
_CORNER, _LEG = range(2)


def _hexagon(left_out: int, mu: int, nu: int, rho: int) -> list[tuple[int, int]]:
    corner, sites = left_out ^ 1 << mu, []
    for direction in (nu, mu, rho) * 2:
        sites.append((corner, 2 * direction + (corner >> direction & 1)))
        corner ^= 1 << direction
    return sites


# [hexagon, site, column]. The first four are all that three dimensions have.
_HEXAGONS = np.array(
    [
        _hexagon(left_out, mu, nu, rho)
        for mu, nu, rho in combinations(range(4), 3)
        for left_out in (0, 1 << mu, 1 << nu, 1 << rho)
    ]
)


@inline
def _dressed(layout: Layout, hexagon: int, link: int, row: int, cell: int) -> Lanes:
    direction = _HEXAGONS[hexagon, link, _LEG] >> 1
    lower = row ^ (_HEXAGONS[hexagon, link, _CORNER] & ~(1 << direction))
    return link_field(load(layout.cores, lower * layout.pitch + cell), direction) & DRESSED_LINK


@inline
def _alternating(layout: Layout, hexagon: int, row: int, cell: int) -> int:
    """A bit for each of 16 hexagons whose links are dressed and plain in turn."""
    behind = _dressed(layout, hexagon, 0, row, cell)
    changes = behind | DRESSED_LINK
    for link in range(1, HEXAGON):
        ahead = _dressed(layout, hexagon, link, row, cell)
        changes, behind = changes & (behind ^ ahead), ahead
    return bitmask(changes != 0)


@inline
def _twist(sites: np.ndarray, hexagon: int, colors: int) -> bool:
    """Twist, if no plaquette touches the sites and the three baryons go the same way round."""
    path = _HEXAGONS[hexagon]
    first = 0 if leg_code(sites, 0, path[0, _LEG]) else 1
    baryon = leg_code(sites, first, path[first, _LEG])
    for site in range(HEXAGON):
        if sites[site, CORNERS] or (site & 1 == first and leg_code(sites, site, path[site, _LEG]) != baryon):
            return False
    for site in range(HEXAGON):
        code = 0 if site & 1 == first else far_end(baryon)
        set_link(sites, site, following(site, HEXAGON), path[site, _LEG], code, False)
    sites[0, CORE] ^= (colors & 1) << LEDGER_SHIFT
    return True


@routine
def update_twists(layout: Layout, ring: Ring, colors: int, offset: int, key: int) -> None:
    """A heat bath of each hexagon inside the hypercubes at `offset`."""
    sites = ring.sites[PRESENT]
    for hexagon in range(4 if layout.dimension == 3 else len(_HEXAGONS)):
        path = _HEXAGONS[hexagon]
        cube = path[0, _CORNER] ^ path[3, _CORNER]
        for row in range(1 << layout.dimension):
            if (row ^ offset) & cube:
                continue
            row_key = derive(key, hexagon << 4 | row)
            for start in range(0, layout.cells, WIDTH):
                picked = _alternating(layout, hexagon, row, start)
                while picked:
                    cell = start + lowest_bit(picked)
                    picked &= picked - 1
                    if uniform(row_key, layout.positions[cell]) < 0.5:
                        continue
                    for site in range(HEXAGON):
                        fetch_site(layout, offset, row ^ path[site, _CORNER], cell, sites, site)
                    for site in range(HEXAGON if _twist(sites, hexagon, colors) else 0):
                        put_site(layout, offset, row ^ path[site, _CORNER], cell, sites, site)
