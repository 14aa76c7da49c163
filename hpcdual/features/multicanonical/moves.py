"""Moves on the temporal lines that know the weights g(B).

Arrays are indexed by the *sector* B + V_s, and step j joins the sectors j and j + 1. A line is offered one
more baryon with probability u(B) and one fewer with d(B), and the weights lie in these proposals:

    g(B + 1) / g(B) = e^tilt · u(B) / d(B + 1),      accept with min(1, e^(±tilt) · ratio of ring sums)

So a move that the weights would nearly always reject is seldom tried. Each visit keeps detailed balance.
"""

import math
from dataclasses import dataclass

import numpy as np

from hpcdual.jit import inline, kernel, routine
from hpcdual.sampling.machine import Machine
from hpcdual.sampling.moves.lines import CELL, NUMBER, ROW, fetch_segment, put_segment, segment_is_open
from hpcdual.sampling.moves.mesons import update_mesons
from hpcdual.sampling.moves.ring import LEG, PRESENT, TRIAL, copy_sites, flux_fits, ring_sum, survey, try_ring
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.streams import derive, uniform
from hpcdual.sampling.state import columns
from hpcdual.sampling.state.layout import Layout, record_index
from hpcdual.sampling.state.shifts import roll
from hpcdual.sampling.state.site_words import DRESSED_LINK, link_field, outflow

DOWN, UP = range(2)
OFFERED, TAKEN = range(2)
# Counters of a line's random numbers; `try_ring` has 0 and 1.
_DIRECTION, _ACCEPTANCE = 2, 3


@dataclass(frozen=True, eq=False)
class Ladder(Bundle):
    proposals: np.ndarray  # float64 [sector, down or up]
    tilts: np.ndarray  # float64 [step]
    # Sums over the visits to a line: of the probability of a proposal, and of the acceptance of those made.
    counts: np.ndarray  # float64 [offered or taken, sector, down or up]
    unused_sums: np.ndarray  # int64, for what the meson moves measure


@inline
def _first_flux(layout: Layout, line: np.ndarray) -> int:
    """The quarks on a line's first link."""
    if link_field(layout.cores[line[ROW], line[CELL]], 0) < DRESSED_LINK:
        return 0
    return outflow(layout.records[record_index(layout, 0, line[ROW], line[CELL]), 0])


@inline
def _acceptance(machine: Machine, line: np.ndarray, shift: int, log_factor: float) -> float:
    """Set up the trial with `shift` more quarks on a line, and return the probability of accepting it."""
    ring, tables, length = machine.ring, machine.tables, 2 * machine.layout.cell_shape[0]
    fetch_segment(machine.layout, 0, line, ring.sites[PRESENT])
    for site in range(length):
        ring.path[site, LEG] = 0
    survey(ring, length)
    if not flux_fits(ring, length, shift):
        return 0.0
    copy_sites(ring, PRESENT, TRIAL, length)
    log_factor += ring_sum(tables.pieces, tables.weights, ring, TRIAL, length, shift)
    if log_factor == -math.inf:
        return 0.0
    return math.exp(min(0.0, log_factor - ring_sum(tables.pieces, tables.weights, ring, PRESENT, length, 0)))


@routine
def _visit_lines(machine: Machine, ladder: Ladder, lines: np.ndarray, sector: int, key: int) -> int:
    layout, tables, ring = machine.layout, machine.tables, machine.ring
    colors, length = tables.weights.colors, 2 * layout.cell_shape[0]
    for index in range(len(lines)):
        line, down, up = lines[index], ladder.proposals[sector, DOWN], ladder.proposals[sector, UP]
        ladder.counts[OFFERED, sector, DOWN] += down
        ladder.counts[OFFERED, sector, UP] += up
        own_key = derive(key, line[NUMBER])
        chance = uniform(own_key, _DIRECTION)
        way = DOWN if chance < down else UP
        change = 2 * way - 1
        shift = change * colors
        if chance >= down + up or abs(_first_flux(layout, line) + shift) > colors:
            continue
        if not segment_is_open(layout, colors, 0, line):
            continue
        acceptance = _acceptance(machine, line, shift, change * ladder.tilts[sector - 1 + way])
        ladder.counts[TAKEN, sector, way] += acceptance
        machine.attempts[columns.LINE, columns.TRIED] += 1
        if uniform(own_key, _ACCEPTANCE) < acceptance:
            try_ring(tables.pieces, tables.weights, ring, length, shift, math.inf, own_key)
            put_segment(layout, 0, line, ring.sites[PRESENT])
            machine.attempts[columns.LINE, columns.ACCEPTED] += 1
            sector += change
    return sector


@inline
def _stir_mesons(machine: Machine, ladder: Ladder, key: int) -> None:
    """Move the mesons in the hypercubes at a random offset."""
    layout = machine.layout
    offset = derive(key, 0) & ((1 << layout.dimension) - 1)
    for step in (1, -1):
        for direction in range(layout.dimension):
            if offset >> direction & 1:
                roll(layout, direction, step)
        if step > 0:
            update_mesons(layout, machine.tables.weights, offset, 0, derive(key, 1), ladder.unused_sums)


@kernel
def update_baryons(machine: Machine, ladder: Ladder, passes: int, key: int) -> int:
    """Visit all temporal lines `passes` times, at offset 0, and return the baryon number.

    A baryon fits only on a line that no spatial dimer touches, so the mesons move between the passes.
    """
    lines, quarks = machine.lines[: machine.line_starts[1]], 0
    for index in range(len(lines)):
        quarks += _first_flux(machine.layout, lines[index])
    sector = quarks // machine.tables.weights.colors + len(lines)
    for number in range(passes):
        if number:
            _stir_mesons(machine, ladder, derive(key, 2 * number + 1))
        sector = _visit_lines(machine, ladder, lines, sector, derive(key, 2 * number))
    return sector - len(lines)
