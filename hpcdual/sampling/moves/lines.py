"""Moves on straight lines round the lattice: N more or fewer quarks wind along them.

In time they change the baryon number. They are made at offset 0. A line is named by the row and the cell of
its first site in the block. Where a line crosses ranks, `halo` brings its segments together.
"""

import numpy as np

from hpcdual.jit import inline, routine
from hpcdual.sampling.moves.machine import Machine, count_attempt
from hpcdual.sampling.moves.paths import add_to_path, settle_path
from hpcdual.sampling.moves.ring import (
    LEG,
    PRESENT,
    TRIAL,
    Ring,
    copy_sites,
    flux_fits,
    note_flux_and_room,
    try_ring,
)
from hpcdual.sampling.moves.verdict import may_overrule
from hpcdual.sampling.simd.streams import derive, uniform
from hpcdual.sampling.state import columns
from hpcdual.sampling.state.layout import Layout, fetch_site, put_site
from hpcdual.sampling.state.site_words import DRESSED_LINK, WORDS, link_field, monomers

# Columns of the table of lines.
ROW, CELL, NUMBER = range(3)
# Counters of a line's random numbers: within the move, where `try_ring` has 0 and 1; and beside a verdict.
_SENSE = 2
_MOVE, _VERDICT = 1, 2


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
def fetch_line(layout: Layout, ring: Ring, direction: int, line: np.ndarray) -> None:
    """Make a line that lies wholly in this block the ring's path."""
    length = 2 * layout.cell_shape[direction]
    for site in range(length):
        row, cell = site_on_line(layout, direction, line, site)
        add_to_path(layout, ring, 0, site, row, cell, 2 * direction)
    note_flux_and_room(ring, length)


@inline
def take_line(ring: Ring, direction: int, sites: np.ndarray) -> None:
    """Make a line the ring's path, from the words of all its sites."""
    for site in range(len(sites)):
        ring.path[site, LEG] = 2 * direction
        for word in range(WORDS):
            ring.sites[PRESENT, site, word] = sites[site, word]
    note_flux_and_room(ring, len(sites))


@inline
def try_line(machine: Machine, direction: int, length: int, key: int) -> bool:
    """Try N more or N fewer quarks along the line in the ring."""
    ring, pieces, weights = machine.ring, machine.tables.pieces, machine.tables.weights
    shift = weights.colors if uniform(key, _SENSE) < 0.5 else -weights.colors
    moved = flux_fits(ring, length, shift)
    if moved:
        copy_sites(ring, PRESENT, TRIAL, length)
        log_fugacity = shift * weights.line_potential * (direction == 0)
        moved = try_ring(pieces, weights, ring, length, shift, log_fugacity, key)
    count_attempt(machine, columns.LINE, moved)
    return moved


@routine
def update_lines(machine: Machine, direction: int, key: int) -> None:
    """Visit the lines along a direction that is not split among ranks."""
    layout, ring, verdict = machine.layout, machine.ring, machine.verdict
    length = 2 * layout.cell_shape[direction]
    for index in range(machine.line_starts[direction], machine.line_starts[direction + 1]):
        line = machine.lines[index]
        if not segment_is_open(layout, machine.tables.weights.colors, direction, line):
            continue
        fetch_line(layout, ring, direction, line)
        own_key = derive(key, line[NUMBER])
        if try_line(machine, direction, length, derive(own_key, _MOVE) if may_overrule(verdict) else own_key):
            settle_path(layout, ring, verdict, 0, length, uniform(own_key, _VERDICT))


def list_lines(layout: Layout, direction: int, first_position: int) -> np.ndarray:
    """The lines through a block. `first_position` is what its origin along them adds to `positions`."""
    stride, extent = layout.cell_strides[direction], layout.cell_shape[direction]
    cells = np.flatnonzero(np.arange(layout.cells) // stride % extent == 0)
    rows = np.array([row for row in range(1 << layout.dimension) if not row >> direction & 1])
    lines = np.empty((len(rows), len(cells), 3), np.int32)
    lines[..., ROW], lines[..., CELL] = rows[:, None], cells
    lines[..., NUMBER] = (layout.positions[cells] - first_position) << 4 | rows[:, None]
    return lines.reshape(-1, 3)
