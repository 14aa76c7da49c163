"""A baryon more or fewer on a temporal line, whatever dimers touch the line.

1. Each spatial dimer of the line is *released*: its end on the line becomes a monomer, and a trail fills
   the vacancy at its other end.
2. A ring move shifts the flux. Its monomers weigh 2m′ = 2m + u c / N_t, where c counts the line's *open*
   legs, those that could hold a dimer, and u is the mean field of one.
3. The line's new monomers are dealt out to the open legs, or stay, and trails make room for these dimers.

Steps 1 and 3 are each other's reverse. The Hastings ratio has three factors, which are accepted one after the
other: g times the ratio that m′ gives a plain line, which is cheap; the rest of the ring's; and the trails'.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from hpcdual.features.multicanonical.free_lines import first_flux, present_sector
from hpcdual.features.multicanonical.mean_field import log_free_line, mean_field
from hpcdual.features.multicanonical.trails import (
    MONOMER,
    Trails,
    add_and_note,
    field_on,
    make_trails,
    run_trail,
    undo,
)
from hpcdual.jit import inline, kernel, routine
from hpcdual.sampling.engine import Engine
from hpcdual.sampling.moves.lines import NUMBER, fetch_line, put_segment, site_on_line
from hpcdual.sampling.moves.machine import Machine, count_attempt
from hpcdual.sampling.moves.paths import settle_path
from hpcdual.sampling.moves.ring import BAR_ROOM, PRESENT, TRIAL, copy_sites, flux_fits, try_ring
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.streams import derive, uniform
from hpcdual.sampling.state import columns
from hpcdual.sampling.state.geometry import across, place
from hpcdual.sampling.state.layout import Layout, unsigned
from hpcdual.sampling.state.site_words import DRESSED_LINK, DRESSED_SITE, WORDS, monomers
from hpcdual.sampling.weights.factors import Weights, make_weights

# Counters of a line's random numbers.
_DIRECTION, _SCREENING, _RELEASE, _RING, _VERDICT, _DEALING, _ATTACHMENT, _ACCEPTANCE = range(8)
_FIRST_SPATIAL_LEG = 2


@dataclass(frozen=True, eq=False)
class Insertion(Bundle):
    trails: Trails
    log_steps: np.ndarray  # float64 [step]: ln g(B + 1) / g(B)
    # By the number of open legs:
    two_masses: np.ndarray  # float64: 2m′
    monomer_weights: np.ndarray  # float64 [open legs, M]: `Weights.monomers` at m′
    log_lines: np.ndarray  # float64: `log_free_line` at m′
    weights: Weights  # those of the line at hand
    rooms: np.ndarray  # uint8 [site]: monomers and dimers on plain links
    sites: np.ndarray  # int64 [time]: of the line at hand
    open_legs: np.ndarray  # int64 [time, leg]: how many are open up to each
    dealt: np.ndarray  # int64 [leg]
    released: np.ndarray  # int64 [time, word]: the line before the ring move


def make_insertion(engine: Engine) -> Insertion:
    theory, couplings, weights = engine.theory, engine.couplings, engine.machine.tables.weights
    extent, legs = theory.lattice.shape[0], 2 * theory.lattice.dimension
    field = mean_field(theory, couplings.mass, couplings.gamma).spatial
    masses = couplings.mass + field / 2 * np.arange((legs - _FIRST_SPATIAL_LEG) * extent + 1) / extent
    return Insertion(
        make_trails(theory, couplings, engine.geometry, 2 * theory.group.colors * extent),
        np.zeros(2 * theory.lattice.volume // extent),
        2 * masses,
        np.array([make_weights(theory, replace(couplings, mass=mass), []).monomers for mass in masses]),
        np.array([log_free_line(theory, mass, couplings.gamma) for mass in masses]),
        replace(weights, monomers=weights.monomers.copy()),
        np.zeros(theory.lattice.volume, np.uint8),
        np.zeros(extent, np.int64),
        np.zeros((extent, legs), np.int64),
        np.zeros(legs, np.int64),
        np.zeros((extent, WORDS), np.int64),
    )


@inline
def _note_room(layout: Layout, move: Insertion, site: int) -> None:
    core, room = layout.cores[place(layout, site)], move.weights.colors
    if core & DRESSED_SITE:
        room = monomers(core)
        for leg in range(2 * layout.dimension):
            field = field_on(layout, move.trails.geometry, site, leg)
            room += field * (field < DRESSED_LINK)
    move.rooms[site] = move.trails.rooms[site] = room


@inline
def _count_open_legs(layout: Layout, move: Insertion, line: np.ndarray) -> int:
    """Make `line` the line at hand."""
    geometry, total = move.trails.geometry, 0
    for time in range(len(move.sites)):
        row, cell = site_on_line(layout, 0, line, time)
        site, count = np.int64(cell << layout.dimension | row), 0
        plain = layout.cores[place(layout, site)] & DRESSED_SITE == 0
        for leg in range(_FIRST_SPATIAL_LEG, 2 * layout.dimension):
            has_room = move.rooms[unsigned(across(geometry, site, leg))] > 0
            count += has_room & (plain or field_on(layout, geometry, site, leg) < DRESSED_LINK)
            move.open_legs[unsigned(time), unsigned(leg)] = count
        move.sites[time], total = site, total + count
    return total


@inline
def _dimers(layout: Layout, move: Insertion, site: int, leg: int) -> int:
    field = field_on(layout, move.trails.geometry, site, leg)
    return field * (field < DRESSED_LINK)


@routine
def _flux_could_fit(machine: Machine, move: Insertion, line: np.ndarray, shift: int) -> bool:
    layout, ring = machine.layout, machine.ring
    fetch_line(layout, ring, 0, line)
    for time in range(len(move.sites)):
        for leg in range(_FIRST_SPATIAL_LEG, 2 * layout.dimension):
            ring.path[time, BAR_ROOM] += _dimers(layout, move, move.sites[time], leg)
    return flux_fits(ring, len(move.sites), shift)


@routine
def _release(layout: Layout, move: Insertion, two_mass: float, key: int) -> float:
    """Step 1. Returns its part of the trails' ratio."""
    trails, colors, ratio = move.trails, move.weights.colors, 1.0
    for site in move.sites:
        trails.rooms[site] = 0
        for leg in range(_FIRST_SPATIAL_LEG, 2 * layout.dimension):
            trails.rooms[across(trails.geometry, site, leg)] -= _dimers(layout, move, site, leg)
    for time in range(len(move.sites) - 1, -1, -1):
        site, count = move.sites[time], move.open_legs[time, -1]
        if count == 0:
            ratio *= (two_mass / trails.two_m) ** monomers(layout.cores[place(layout, site)])
        for leg in range(2 * layout.dimension - 1, _FIRST_SPATIAL_LEG - 1, -1):
            far = across(trails.geometry, site, leg)
            for dimers in range(_dimers(layout, move, site, leg), 0, -1):
                add_and_note(layout, trails, site, leg, -1)
                add_and_note(layout, trails, site, MONOMER, 1)
                trails.rooms[far] += 1
                ratio *= (colors + 1 - dimers) * (two_mass - trails.two_m) / count
                ratio *= run_trail(layout, trails, far, 1, derive(key, trails.entries[0]))
                if ratio == 0.0:
                    return 0.0
    return ratio


@inline
def _deal(move: Insertion, time: int, count: int, staying: float, key: int) -> None:
    """Each of `count` monomers stays with the chance `staying`, or else goes to an open leg."""
    for leg in range(len(move.dealt)):
        move.dealt[leg] = 0
    for number in range(count):
        drawn = (uniform(key, number) - staying) / (1 - staying) * move.open_legs[time, -1]
        for leg in range(_FIRST_SPATIAL_LEG, len(move.dealt)):
            move.dealt[leg] += move.open_legs[time, leg - 1] <= drawn < move.open_legs[time, leg]


@routine
def _attach(layout: Layout, move: Insertion, two_mass: float, key: int) -> float:
    """Step 3. Returns its part of the trails' ratio."""
    trails, colors, ratio = move.trails, move.weights.colors, 1.0
    for time in range(len(move.sites)):
        site, count = move.sites[time], move.open_legs[time, -1]
        loose = monomers(layout.cores[place(layout, site)])
        if count == 0:
            ratio /= (two_mass / trails.two_m) ** loose
            continue
        _deal(move, time, loose, trails.two_m / two_mass, derive(derive(key, _DEALING), time))
        for leg in range(_FIRST_SPATIAL_LEG, 2 * layout.dimension):
            far = across(trails.geometry, site, leg)
            for dimers in range(1, move.dealt[leg] + 1):
                ratio /= (colors + 1 - dimers) * (two_mass - trails.two_m) / count
                ratio *= run_trail(
                    layout, trails, far, -1, derive(derive(key, _ATTACHMENT), trails.entries[0])
                )
                if ratio == 0.0:
                    return 0.0
                trails.rooms[far] -= 1
                add_and_note(layout, trails, site, leg, 1)
                add_and_note(layout, trails, site, MONOMER, -1)
    return ratio


@routine
def _try_line(
    machine: Machine, move: Insertion, line: np.ndarray, legs: int, shift: int, guess: float, key: int
) -> bool:
    """The move after its screening, which has taken the ratio of the ring sums to be e^`guess`."""
    layout, ring, trails, length = machine.layout, machine.ring, move.trails, len(move.sites)
    trails.entries[0] = 0
    ratio = _release(layout, move, move.two_masses[legs], derive(key, _RELEASE))
    if ratio > 0.0:
        for count in range(len(move.weights.monomers)):
            move.weights.monomers[count] = move.monomer_weights[legs, count]
        fetch_line(layout, ring, 0, line)
        copy_sites(ring, PRESENT, TRIAL, length)
        for time in range(length):
            for word in range(WORDS):
                move.released[time, word] = ring.sites[PRESENT, time, word]
        shifted = try_ring(
            machine.tables.pieces, move.weights, ring, length, shift, -guess, derive(key, _RING)
        )
        if shifted and settle_path(layout, ring, machine.verdict, 0, length, uniform(key, _VERDICT)):
            kept = trails.entries[0]
            if uniform(key, _ACCEPTANCE) < ratio * _attach(layout, move, move.two_masses[legs], key):
                return True
            undo(layout, trails, kept)
            put_segment(layout, 0, line, move.released)
    undo(layout, trails, 0)
    return False


@routine
def _visit_line(machine: Machine, move: Insertion, line: np.ndarray, sector: int, key: int) -> int:
    """Returns the change of the baryon number."""
    layout, colors = machine.layout, move.weights.colors
    change = 1 if uniform(key, _DIRECTION) < 0.5 else -1
    before = first_flux(layout, line)
    after, step = before + change * colors, sector + min(change, 0)
    if abs(after) > colors or not 0 <= step < len(move.log_steps):
        return 0
    frees = np.sign(abs(before) - abs(after))
    needed = math.log(uniform(key, _SCREENING)) - change * move.log_steps[step]
    if needed >= max(frees * move.log_lines[0], frees * move.log_lines[-1]):
        return 0
    legs = _count_open_legs(layout, move, line)
    if needed >= frees * move.log_lines[legs] or not _flux_could_fit(machine, move, line, change * colors):
        return 0
    moved = _try_line(machine, move, line, legs, change * colors, frees * move.log_lines[legs], key)
    count_attempt(machine, columns.LINE, moved)
    for site in move.sites:
        _note_room(layout, move, site)
        for leg in range(_FIRST_SPATIAL_LEG, 2 * layout.dimension):
            far = across(move.trails.geometry, site, leg)
            move.trails.rooms[far] = move.rooms[far]
    return change * moved


@kernel
def insert_baryons(machine: Machine, move: Insertion, passes: int, key: int) -> int:
    """Visit all temporal lines `passes` times, at offset 0, and return the sector."""
    sector = present_sector(machine)
    for site in range(len(move.rooms)):
        _note_room(machine.layout, move, site)
    for number in range(passes):
        for index in range(machine.line_starts[1]):
            line = machine.lines[index]
            sector += _visit_line(machine, move, line, sector, derive(derive(key, number), line[NUMBER]))
    return sector
