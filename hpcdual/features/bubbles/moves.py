"""The basic moves on plaquettes and lines, between a check of the bubble's order and a review."""

import math

import numpy as np

from hpcdual.features.bubbles.review import CELL, NO_LIMIT, ROW, Bubbles, conclude
from hpcdual.features.bubbles.truncation import enqueue, order_exceeds
from hpcdual.jit import inline, kernel
from hpcdual.sampling.machine import Machine
from hpcdual.sampling.moves.lines import NUMBER, fetch_segment, propose_line, segment_is_open, site_on_line
from hpcdual.sampling.moves.plaquette_views import fetch_plaquette, path_row, surroundings
from hpcdual.sampling.moves.plaquettes import (
    count_attempt,
    draw_motif,
    pick_plaquettes,
    present_state,
    propose_plaquette,
)
from hpcdual.sampling.moves.ring import LEG, PRESENT, TRIAL, Ring, try_ring
from hpcdual.sampling.simd.lanes import WIDTH, lowest_bit
from hpcdual.sampling.simd.streams import CERTAIN, derive, uniform
from hpcdual.sampling.state import columns
from hpcdual.sampling.state.layout import record_index
from hpcdual.sampling.state.site_words import CORE, CORNERS, ENTRY_BITS, site_order
from hpcdual.sampling.weights.pieces import excited_legs
from hpcdual.tensors.corners import MAX_CORNERS

# Counters of a path's random numbers.
_PROPOSAL, _RING, _RING_REVIEW, _MOTIF, _MOTIF_REVIEW = range(5)


@inline
def _is_crowded_out(ring: Ring, plane: int) -> bool:
    """Whether the plaquette is empty, and one of its sites can hold no more corners."""
    full = False
    for site in range(4):
        full |= ring.sites[PRESENT, site, CORNERS] >> (ENTRY_BITS * (MAX_CORNERS - 1)) != 0
    return full and present_state(ring, plane) == 0


@inline
def _trial_is_allowed(machine: Machine, bubbles: Bubbles, offset: int, plane: int) -> bool:
    ring, walk, sites = machine.ring, bubbles.knots.walk, machine.ring.sites[PRESENT]
    growth = site_order(ring.sites[TRIAL, 0, CORE]) - site_order(sites[0, CORE])
    if bubbles.order == NO_LIMIT or growth <= 0:
        return True
    if _is_crowded_out(ring, plane):
        return False
    length = 0
    for site in range(4):
        if excited_legs(machine.tables.pieces, sites[site, CORNERS], -1) >> ring.path[site, LEG] & 1:
            record = record_index(
                machine.layout, offset, bubbles.places[site, ROW], bubbles.places[site, CELL]
            )
            length = enqueue(walk, bubbles.queue, length, record, ring.path[site, LEG])
    return not order_exceeds(machine.tables, walk, bubbles.queue, length, bubbles.order - growth)


@inline
def _next_line(machine: Machine, bubbles: Bubbles, direction: int, line: np.ndarray) -> bool:
    """Make a line the path, unless it is blocked."""
    layout = machine.layout
    if not segment_is_open(layout, machine.tables.weights.colors, direction, line):
        return False
    fetch_segment(layout, direction, line, machine.ring.sites[PRESENT])
    for site in range(2 * layout.cell_shape[direction]):
        bubbles.places[site, ROW], bubbles.places[site, CELL] = site_on_line(layout, direction, line, site)
    return True


# One function on purpose: numba optimizes `try_ring` and `conclude` again for each level of callers.
@kernel
def move_paths(
    machine: Machine, bubbles: Bubbles, offset: int, directions: int, classes: np.ndarray, key: int
) -> None:
    """Try the lines along the `directions`, a bit each, and then the `classes` (plane, μ, ν, row)."""
    layout, tables, ring, pieces = machine.layout, machine.tables, machine.ring, machine.tables.pieces
    contracted = bubbles.contracted != 0
    for direction in range(layout.dimension):
        length, first = 2 * layout.cell_shape[direction], machine.line_starts[direction]
        for index in range(first, machine.line_starts[direction + 1] if directions >> direction & 1 else 0):
            if not _next_line(machine, bubbles, direction, machine.lines[index]):
                continue
            own_key = derive(derive(key, 3 * direction), machine.lines[index, NUMBER])
            ring_key = derive(own_key, _RING)
            shift, log_factor = propose_line(tables, ring, direction, length, ring_key)
            moved = shift != 0 and try_ring(pieces, tables.weights, ring, length, shift, log_factor, ring_key)
            count_attempt(machine.attempts, columns.LINE, moved)
            if moved:
                conclude(layout, pieces, bubbles, ring, offset, length, True, uniform(own_key, _RING_REVIEW))

    for index in range(len(classes)):
        plane, mu, nu, row = classes[index, 0], classes[index, 1], classes[index, 2], classes[index, 3]
        kind, pick_key, move_key = min(mu, 1), derive(key, 3 * index + 1), derive(key, 3 * index + 2)
        for start in range(0, layout.cells, WIDTH):
            picked = pick_plaquettes(layout, tables, row, start, mu, nu, pick_key)
            while picked:
                cell = start + lowest_bit(picked)
                picked &= picked - 1
                fetch_plaquette(layout, ring, offset, row, cell, mu, nu)
                for site in range(4):
                    bubbles.places[site, ROW], bubbles.places[site, CELL] = path_row(row, mu, nu, site), cell
                own_key, rate = (
                    derive(move_key, layout.positions[cell]),
                    layout.vectors[cell - start] / CERTAIN,
                )
                isolated, level = surroundings(pieces, ring, plane, tables.weights.colors)
                shift, log_factor = propose_plaquette(
                    tables, ring, plane, kind, level, rate * uniform(own_key, _PROPOSAL)
                )
                if log_factor > -math.inf and _trial_is_allowed(machine, bubbles, offset, plane):
                    moved = try_ring(
                        pieces, tables.weights, ring, 4, shift, log_factor, derive(own_key, _RING)
                    )
                    count_attempt(machine.attempts, columns.GENERAL, moved)
                    if moved:
                        conclude(
                            layout,
                            pieces,
                            bubbles,
                            ring,
                            offset,
                            4,
                            contracted,
                            uniform(own_key, _RING_REVIEW),
                        )
                if isolated and not _is_crowded_out(ring, plane):
                    moved = draw_motif(tables, ring, plane, kind, rate * uniform(own_key, _MOTIF))
                    count_attempt(machine.attempts, columns.ISOLATED_MOVE, moved)
                    if moved:
                        reviewed = contracted and tables.motifs.any_negative != 0
                        conclude(
                            layout,
                            pieces,
                            bubbles,
                            ring,
                            offset,
                            4,
                            reviewed,
                            uniform(own_key, _MOTIF_REVIEW),
                        )
