"""A baryon more or fewer on a temporal line that no spatial dimer touches. It serves the lightest quarks.

Arrays are indexed by the *sector* B + V_s, and step j joins the sectors j and j + 1. A line is offered one
more baryon with probability u(B) and one fewer with d(B), and the weights lie in these proposals:

    g(B + 1) / g(B) = e^tilt · u(B) / d(B + 1),      accept with min(1, e^(±tilt) · ratio of ring sums)

So a move that the weights would nearly always reject is seldom tried. Each visit keeps detailed balance.
"""

import math
from dataclasses import dataclass

import numpy as np

from hpcdual.jit import inline, kernel, routine
from hpcdual.sampling.moves.lines import (
    CELL,
    NUMBER,
    ROW,
    fetch_line,
    segment_is_open,
)
from hpcdual.sampling.moves.machine import Machine, count_attempt
from hpcdual.sampling.moves.mesons import update_mesons
from hpcdual.sampling.moves.paths import settle_path
from hpcdual.sampling.moves.ring import (
    PRESENT,
    TRIAL,
    copy_sites,
    flux_fits,
    ring_sum,
    try_ring,
)
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.streams import derive, uniform
from hpcdual.sampling.state import columns
from hpcdual.sampling.state.layout import Layout, record_index
from hpcdual.sampling.state.shifts import roll
from hpcdual.sampling.state.site_words import DRESSED_LINK, link_field, outflow

DOWN, UP = range(2)
OFFERED, TAKEN = range(2)
# Counters of a line's random numbers; `try_ring` has 0 and 1.
_DIRECTION, _ACCEPTANCE, _VERDICT = 2, 3, 4


@dataclass(frozen=True, eq=False)
class BaryonSteps(Bundle):
    proposals: np.ndarray  # float64 [sector, down or up]
    tilts: np.ndarray  # float64 [step]
    # Sums over the visits to a line: of the probability of a proposal, and of the acceptance of those made.
    counts: np.ndarray  # float64 [offered or taken, sector, down or up]
    unused_sums: np.ndarray  # int64, for what the meson moves measure


@inline
def first_flux(layout: Layout, line: np.ndarray) -> int:
    """The quarks on a line's first link."""
    if link_field(layout.cores[line[ROW], line[CELL]], 0) < DRESSED_LINK:
        return 0
    return outflow(layout.records[record_index(layout, 0, line[ROW], line[CELL]), 0])


@inline
def present_sector(machine: Machine) -> int:
    lines, quarks = machine.line_starts[1], 0
    for index in range(lines):
        quarks += first_flux(machine.layout, machine.lines[index])
    return quarks // machine.tables.weights.colors + lines


@inline
def _acceptance(machine: Machine, line: np.ndarray, shift: int, log_factor: float) -> float:
    """Set up the trial with `shift` more quarks on a line, and return the probability of accepting it."""
    ring, tables, length = machine.ring, machine.tables, 2 * machine.layout.cell_shape[0]
    fetch_line(machine.layout, ring, 0, line)
    if not flux_fits(ring, length, shift):
        return 0.0
    copy_sites(ring, PRESENT, TRIAL, length)
    log_factor += ring_sum(tables.pieces, tables.weights, ring, TRIAL, length, shift)
    if log_factor == -math.inf:
        return 0.0
    return math.exp(min(0.0, log_factor - ring_sum(tables.pieces, tables.weights, ring, PRESENT, length, 0)))


@routine
def _visit_lines(machine: Machine, steps: BaryonSteps, lines: np.ndarray, sector: int, key: int) -> int:
    layout, tables, ring = machine.layout, machine.tables, machine.ring
    colors, length = tables.weights.colors, 2 * layout.cell_shape[0]
    for index in range(len(lines)):
        line, down, up = lines[index], steps.proposals[sector, DOWN], steps.proposals[sector, UP]
        steps.counts[OFFERED, sector, DOWN] += down
        steps.counts[OFFERED, sector, UP] += up
        own_key = derive(key, line[NUMBER])
        chance = uniform(own_key, _DIRECTION)
        sense = DOWN if chance < down else UP
        change = 2 * sense - 1
        shift = change * colors
        if chance >= down + up or abs(first_flux(layout, line) + shift) > colors:
            continue
        if not segment_is_open(layout, colors, 0, line):
            continue
        acceptance = _acceptance(machine, line, shift, change * steps.tilts[sector - 1 + sense])
        steps.counts[TAKEN, sector, sense] += acceptance
        moved = uniform(own_key, _ACCEPTANCE) < acceptance
        count_attempt(machine, columns.LINE, moved)
        if moved:
            try_ring(tables.pieces, tables.weights, ring, length, shift, math.inf, own_key)
            if settle_path(layout, ring, machine.verdict, 0, length, uniform(own_key, _VERDICT)):
                sector += change
    return sector


@inline
def _move_mesons(machine: Machine, steps: BaryonSteps, key: int) -> None:
    """Move the mesons in the hypercubes at a random offset."""
    layout = machine.layout
    offset = derive(key, 0) & ((1 << layout.dimension) - 1)
    for step in (1, -1):
        for direction in range(layout.dimension):
            if offset >> direction & 1:
                roll(layout, direction, step)
        if step > 0:
            update_mesons(layout, machine.tables.weights, offset, 0, derive(key, 1), steps.unused_sums)


@kernel
def update_baryons(machine: Machine, steps: BaryonSteps, passes: int, key: int) -> int:
    """Visit all temporal lines `passes` times, at offset 0, and return the sector.

    A baryon fits only on a line that no spatial dimer touches, so the mesons move between the passes.
    """
    lines, sector = machine.lines[: machine.line_starts[1]], present_sector(machine)
    for number in range(passes):
        if number:
            _move_mesons(machine, steps, derive(key, 2 * number + 1))
        sector = _visit_lines(machine, steps, lines, sector, derive(key, 2 * number))
    return sector
