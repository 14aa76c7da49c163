"""Metropolis for adding a closed surface: new states on its faces, and new DOIs on its links.

The reverse move is the same surface with the other orientation. No link changes its hops, so the odd legs
stay where they are, and the sign changes only with the tensor elements of the surface's sites.
"""

import math

import numpy as np

from hpcdual.features.surfaces.patch import ANY_TARGET, MU, NU, SITE, STEP, TARGET, Patch
from hpcdual.features.surfaces.regrowth import regrow
from hpcdual.features.surfaces.steps import Steps
from hpcdual.jit import inline, routine
from hpcdual.sampling.moves.machine import Machine
from hpcdual.sampling.moves.ring import PRESENT, TRIAL
from hpcdual.sampling.moves.verdict import CELL, CHANGED_LEGS, COPY, ROW, allows, confirms
from hpcdual.sampling.simd.streams import derive, uniform
from hpcdual.sampling.state.geometry import across
from hpcdual.sampling.state.layout import Layout, fetch_site, put_site
from hpcdual.sampling.state.site_words import (
    CORE,
    CORNERS,
    DRESSED_LINK,
    LEDGER_SHIFT,
    WORDS,
    corner_state,
    finish_site,
    is_full,
    link_code,
    link_field,
    monomers,
    set_corner,
    set_link,
    site_order,
)
from hpcdual.sampling.weights.pieces import Pieces, excited_legs
from hpcdual.sampling.weights.sign import site_is_negative
from hpcdual.sampling.weights.tables import Tables

# Counters of a surface's random numbers. Those of the moves that build it come after.
_VERDICT, _STATES, _DOIS, _ACCEPTANCE, FREE_COUNTER = range(-1, 4)


@inline
def _corner(patch: Patch, face: np.ndarray, number: int) -> tuple[int, int]:
    """The site of a face's corner 2a + b, and the corner's number there."""
    site = across(patch.geometry, face[SITE], 2 * face[MU]) if number & 2 else face[SITE]
    site = across(patch.geometry, site, 2 * face[NU]) if number & 1 else site
    return site, 4 * patch.planes[face[MU], face[NU]] + number


@inline
def _fetch(layout: Layout, pieces: Pieces, patch: Patch, offset: int, cell: int, faces: int) -> int:
    """List the surface's sites and legs, and copy the sites to both sides. Returns their number."""
    members = 0
    for face in range(faces):
        for number in range(4):
            site, corner = _corner(patch, patch.faces[face], number)
            if patch.legs[site] == 0:
                row, own_cell = site & ((1 << layout.dimension) - 1), cell + (site >> layout.dimension)
                place = patch.places[members]
                place[ROW], place[CELL], place[COPY] = row, own_cell, site
                fetch_site(layout, offset, row, own_cell, patch.sites[PRESENT], site)
                for word in range(WORDS):
                    patch.sites[TRIAL, site, word] = patch.sites[PRESENT, site, word]
                patch.members[members] = site
                members += 1
            patch.legs[site] |= pieces.corner_masks[corner]
    for member in range(members):
        patch.places[member, CHANGED_LEGS] = patch.legs[patch.members[member]]
    return members


@inline
def _propose_states(tables: Tables, steps: Steps, patch: Patch, faces: int, key: int) -> float:
    """Give the trial's faces their targets. Returns ln of the factor for them, or −∞ if they do not fit."""
    sites, orders, log_factor = patch.sites[TRIAL], tables.weights.state_orders, 0.0
    # All old states go first, so that no site holds more on the way than at the end.
    for index in range(faces):
        face = patch.faces[index]
        site, corner = _corner(patch, face, 0)
        old, kind, down = corner_state(sites[site, CORNERS], corner), min(face[MU], 1), int(face[STEP] < 0)
        if face[TARGET] == ANY_TARGET:
            chance, new = uniform(key, index), 0
            while new < len(orders) - 1 and chance >= steps.cumulative[kind, down, old, new]:
                new += 1
            face[TARGET] = new
            log_factor += steps.log_factor[kind, down, old, new]
        else:
            log_factor += steps.log_weights[kind, face[TARGET]] - steps.log_weights[kind, old]
        for number in range(4 if old else 0):
            site, corner = _corner(patch, face, number)
            set_corner(sites, site, corner, 0, -orders[old])
    for index in range(faces):
        new = patch.faces[index, TARGET]
        for number in range(4 if new else 0):
            site, corner = _corner(patch, patch.faces[index], number)
            order = site_order(sites[site, CORE]) + orders[new]
            if order > tables.weights.order or is_full(sites[site, CORNERS]):
                return -math.inf
            set_corner(sites, site, corner, new, orders[new])
    return log_factor


@routine
def _dress(pieces: Pieces, patch: Patch, side: int, members: int, every_link: bool) -> int:
    """Dress every link of the surface, or only those that need it. Returns how many were dressed before."""
    sites, dressed = patch.sites[side], 0
    for site in patch.members[:members]:
        excited = excited_legs(pieces, sites[site, CORNERS], -1)
        for leg in range(0, len(patch.doi_counts), 2):
            if patch.legs[site] >> leg & 1:
                dressed += link_field(sites[site, CORE], leg >> 1) & DRESSED_LINK != 0
                far = across(patch.geometry, site, leg)
                code = link_code(sites, site, far, leg)
                set_link(sites, site, far, leg, code, every_link or excited >> leg & 1 != 0)
    return dressed


@inline
def _accept(
    tables: Tables, patch: Patch, members: int, log_ratio: float, rates: np.ndarray, key: int
) -> bool:
    """Draw the trial's DOIs, and judge it. `log_ratio` has the factor for its states."""
    before = _dress(tables.pieces, patch, TRIAL, members, True)
    log_ratio += regrow(tables.pieces, patch, TRIAL, members, derive(key, _DOIS))
    if log_ratio == -math.inf:
        return False
    _dress(tables.pieces, patch, PRESENT, members, True)
    log_ratio -= regrow(tables.pieces, patch, PRESENT, members, key)
    _dress(tables.pieces, patch, TRIAL, members, False)
    if len(rates):
        log_ratio += math.log(rates[_dress(tables.pieces, patch, TRIAL, members, False)] / rates[before])
    return uniform(key, _ACCEPTANCE) < math.exp(min(log_ratio, 0.0))


@routine
def try_surface(
    machine: Machine,
    steps: Steps,
    patch: Patch,
    offset: int,
    cell: int,
    faces: int,
    rates: np.ndarray,
    key: int,
) -> None:
    """Try the first `faces` faces of the patch that begins at `cell`.

    `rates` say how often this surface is tried, by the number of its links that are dressed. They are empty
    if that does not matter.
    """
    layout, tables, verdict, sites = machine.layout, machine.tables, machine.verdict, patch.sites[TRIAL]
    members = _fetch(layout, tables.pieces, patch, offset, cell, faces)
    places = patch.places[:members]
    log_factor = _propose_states(tables, steps, patch, faces, derive(key, _STATES))
    accepted = (
        log_factor > -math.inf
        and allows(verdict, layout, offset, places, sites)
        and _accept(tables, patch, members, log_factor, rates, key)
    )
    for site in patch.members[:members]:
        patch.legs[site] = 0
        if accepted:
            for side in range(2):
                negative = site_is_negative(tables.pieces, patch.sites[side], site, -1, -1)
                sites[site, CORE] ^= negative << LEDGER_SHIFT
            finish_site(sites, site, monomers(sites[site, CORE]))
    if accepted and confirms(verdict, layout, offset, places, sites, uniform(key, _VERDICT)):
        for member in range(members):
            put_site(layout, offset, places[member, ROW], places[member, CELL], sites, places[member, COPY])
