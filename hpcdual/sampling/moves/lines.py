"""Moves on straight lines round the lattice: N more or fewer quarks wind along them.

In time they change the baryon number. They are made at offset 0. A line is named by the row and the cell of
its first site in the block. Where a line crosses ranks, `halo` brings its segments together.
"""

import math

import numpy as np

from hpcdual.jit import inline, routine
from hpcdual.sampling.moves.ring import (
    LEG,
    PRESENT,
    TRIAL,
    Ring,
    copy_sites,
    flux_fits,
    survey,
    try_ring,
)
from hpcdual.sampling.simd.streams import derive, uniform
from hpcdual.sampling.state import columns
from hpcdual.sampling.state.layout import Layout, fetch_site, put_site
from hpcdual.sampling.state.site_words import DRESSED_LINK, link_field, monomers
from hpcdual.sampling.weights.tables import Tables

# Columns of the table of lines.
ROW, CELL, NUMBER = range(3)


@inline
def site_on_line(layout: Layout, direction: int, line: np.ndarray, site: int) -> tuple[int, int]:
    return line[ROW] | (site & 1) << direction, line[CELL] + (site >> 1) * layout.cell_strides[direction]


@inline
def segment_is_open(layout: Layout, colors: int, direction: int, line: np.ndarray) -> bool:
    """False if a site between two plain links lacks the room for a baryon. The first site is not judged."""
    behind = link_field(layout.cores[line[ROW], line[CELL]], direction)
    for site in range(1, 2 * layout.cell_shape[direction]):
        core = layout.cores[site_on_line(layout, direction, line, site)]
        ahead = link_field(core, direction)
        if (behind | ahead) < DRESSED_LINK and monomers(core) + behind + ahead < colors:
            return False
        behind = ahead
    return True


@inline
def fetch_segment(layout: Layout, direction: int, line: np.ndarray, sites: np.ndarray) -> None:
    for site in range(2 * layout.cell_shape[direction]):
        row, cell = site_on_line(layout, direction, line, site)
        fetch_site(layout, 0, row, cell, sites, site)


@inline
def put_segment(layout: Layout, direction: int, line: np.ndarray, sites: np.ndarray) -> None:
    for site in range(2 * layout.cell_shape[direction]):
        row, cell = site_on_line(layout, direction, line, site)
        put_site(layout, 0, row, cell, sites, site)


@inline
def propose_line(tables: Tables, ring: Ring, direction: int, length: int, key: int) -> tuple[int, float]:
    """Set up a trial for the line in the ring's present sites.

    Returns its flux shift and ln of its factor, which is −∞ if the flux does not fit.
    """
    weights = tables.weights
    for site in range(length):
        ring.path[site, LEG] = 2 * direction
    survey(ring, length)
    shift = weights.colors if uniform(key, 2) < 0.5 else -weights.colors
    if not flux_fits(ring, length, shift):
        return 0, -math.inf
    copy_sites(ring, PRESENT, TRIAL, length)
    return shift, shift * weights.line_potential * (direction == 0)


@routine
def update_lines(
    layout: Layout,
    tables: Tables,
    ring: Ring,
    direction: int,
    lines: np.ndarray,
    key: int,
    attempts: np.ndarray,
) -> None:
    """Visit the lines along a direction that is not split among ranks."""
    length = 2 * layout.cell_shape[direction]
    for index in range(len(lines)):
        line = lines[index]
        if not segment_is_open(layout, tables.weights.colors, direction, line):
            continue
        fetch_segment(layout, direction, line, ring.sites[PRESENT])
        own_key = derive(key, line[NUMBER])
        shift, log_factor = propose_line(tables, ring, direction, length, own_key)
        if shift and try_ring(tables.pieces, tables.weights, ring, length, shift, log_factor, own_key):
            put_segment(layout, direction, line, ring.sites[PRESENT])
            attempts[columns.LINE, columns.ACCEPTED] += 1
        attempts[columns.LINE, columns.TRIED] += 1


def list_lines(layout: Layout, direction: int, first_position: int) -> np.ndarray:
    """The lines through a block. `first_position` is what its origin along them adds to `positions`."""
    stride, extent = layout.cell_strides[direction], layout.cell_shape[direction]
    cells = np.flatnonzero(np.arange(layout.cells) // stride % extent == 0)
    rows = np.array([row for row in range(1 << layout.dimension) if not row >> direction & 1])
    lines = np.empty((len(rows), len(cells), 3), np.int32)
    lines[..., ROW], lines[..., CELL] = rows[:, None], cells
    lines[..., NUMBER] = (layout.positions[cells] - first_position) << 4 | rows[:, None]
    return lines.reshape(-1, 3)
