"""The sign of a configuration, averaged over its class with the weights |w|.

The class differs in the state (of order 0 or 1), flux, dimers and DOIs of each closing face, and in the DOIs
of the components away from those. Monomers and windings are the same throughout. So the class average of
sign × observable has the same mean as the product itself, and less variance.
"""

import math
from dataclasses import dataclass

import numpy as np

from hpcdual.features.bubbles.components import Components
from hpcdual.features.bubbles.contraction import ROUNDING
from hpcdual.features.partial_sums.closing_faces import END, Candidates, list_candidates, rank_of
from hpcdual.jit import inline, kernel, routine
from hpcdual.sampling.moves.machine import Machine
from hpcdual.sampling.moves.plaquette_views import path_leg
from hpcdual.sampling.moves.plaquettes import order_left, present_state, set_state
from hpcdual.sampling.moves.ring import (
    BAR_ROOM,
    CHOICES,
    LEG,
    PRESENT,
    TRIAL,
    Ring,
    copy_sites,
    flux_fits,
    note_flux_and_room,
    ring_sum,
)
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.state.geometry import across, fetch
from hpcdual.sampling.state.layout import Layout
from hpcdual.sampling.state.site_words import CORE, CORNERS, bars, monomers, quarks, set_link
from hpcdual.sampling.weights.isolated import PATH_CORNERS
from hpcdual.sampling.weights.pieces import Pieces, excited_legs
from hpcdual.sampling.weights.sign import ring_is_negative
from hpcdual.sampling.weights.tables import Tables

# Entries of the result: the factor on the sign from the excited faces, which no meson move changes; that from
# the empty ones; and what the faces add to Σ_p ∂ln w/∂β, temporal and spatial.
FIRM, LOOSE, SLOPES, RESULTS = 0, 1, 2, 4
_PATH_CORNERS = np.array(PATH_CORNERS)


@dataclass(frozen=True, eq=False)
class ClosingFaces(Bundle):
    candidates: Candidates
    components: Components  # held at the sites of the faces
    flux_period: int  # N for SU(N); for U(N), more than any change of flux
    fluxes: np.ndarray  # int64 [state], for the states of order 0 and 1
    weights: np.ndarray  # float64 [kind, state]
    slopes: np.ndarray  # float64 [kind, state]
    taken: np.ndarray  # bool [record]
    path: np.ndarray  # int64 [4]: the records of a face


@inline
def _step(ring: Ring, site: int, behind: int, ahead: int) -> float:
    """The trial's matrix element, or 0 if it changes the site's monomers."""
    used = quarks(ring.codes[TRIAL, (site - 1) & 3, behind]) + bars(ring.codes[TRIAL, site, ahead])
    fits = ring.path[site, BAR_ROOM] - used == monomers(ring.sites[PRESENT, site, CORE])
    return ring.matrices[TRIAL, site, behind, ahead] if fits else 0.0


@inline
def _trial_sums(pieces: Pieces, ring: Ring) -> tuple[float, float]:
    """The trial's terms with the present monomers: their sum with the ring's signs, and without."""
    sites, counts, signed, unsigned = ring.sites[TRIAL], ring.lookups[TRIAL, :, CHOICES], 0.0, 0.0
    for a in range(counts[0]):
        for b in range(counts[1]):
            first = _step(ring, 1, a, b)
            for c in range(counts[2] if first else 0):
                second = first * _step(ring, 2, b, c)
                for d in range(counts[3] if second else 0):
                    weight = second * _step(ring, 3, c, d) * _step(ring, 0, d, a)
                    if weight == 0.0:
                        continue
                    for link, choice in enumerate((a, b, c, d)):
                        leg = ring.path[link, LEG]
                        excited = excited_legs(pieces, sites[link, CORNERS], -1) >> leg & 1 != 0
                        set_link(sites, link, (link + 1) & 3, leg, ring.codes[TRIAL, link, choice], excited)
                    signed += -weight if ring_is_negative(pieces, sites, ring.path[:, LEG], 4) else weight
                    unsigned += weight
    return signed, unsigned


@routine
def _sum_face(
    tables: Tables, ring: Ring, faces: ClosingFaces, plane: int, kind: int, result: np.ndarray
) -> None:
    """Enter the face in the ring into the result."""
    present, reach = present_state(ring, plane), 2 * tables.weights.colors
    if present >= len(faces.fluxes):
        return
    negative = ring_is_negative(tables.pieces, ring.sites[PRESENT], ring.path[:, LEG], 4)
    signed = unsigned = slope = 0.0
    for state in range(len(faces.fluxes) if order_left(tables, ring, present) else 1):
        lowest = (faces.fluxes[present] - faces.fluxes[state] + reach) % faces.flux_period - reach
        for shift in range(lowest, reach + 1, faces.flux_period):
            if not flux_fits(ring, 4, shift):
                continue
            copy_sites(ring, PRESENT, TRIAL, 4)
            set_state(tables, ring.sites[TRIAL], plane, present, state)
            if ring_sum(tables.pieces, tables.weights, ring, TRIAL, 4, shift) == -math.inf:
                continue
            terms, sizes = _trial_sums(tables.pieces, ring)
            # The staggered phases multiply to −1 round a plaquette.
            terms *= -1 if negative ^ (shift & 1 != 0) else 1
            signed += faces.weights[kind, state] * terms
            unsigned += faces.weights[kind, state] * sizes
            slope += faces.weights[kind, state] * terms * faces.slopes[kind, state]
    cancelled = abs(signed) <= ROUNDING * unsigned
    result[FIRM if present else LOOSE] *= 0.0 if cancelled else signed / unsigned
    result[SLOPES + kind] += 0.0 if cancelled else slope / signed - faces.slopes[kind, present]


@inline
def _fetch_face(layout: Layout, ring: Ring, faces: ClosingFaces, record: int, corner: int) -> int:
    """Make the plaquette at a corner the ring's path. Returns the site's place, or −1 if any is taken."""
    geometry, place = faces.components.walk.geometry, 0
    mu, nu = faces.candidates.planes[corner >> 2, 0], faces.candidates.planes[corner >> 2, 1]
    while _PATH_CORNERS[place] != corner & 3:
        place += 1
    for step in range(4):
        site = (place + step) & 3
        if faces.taken[record]:
            return -1
        faces.path[site], ring.path[site, LEG] = record, path_leg(mu, nu, site)
        fetch(layout, record, ring.sites[PRESENT], site)
        record = across(geometry, record, ring.path[site, LEG])
    note_flux_and_room(ring, 4)
    return place


@kernel
def sum_faces(machine: Machine, faces: ClosingFaces, result: np.ndarray) -> None:
    """At offset 0: choose the faces, sum over them, and hold the components at their sites."""
    layout, ring, candidates = machine.layout, machine.ring, faces.candidates
    result[FIRM] = result[LOOSE] = 1.0
    result[SLOPES] = result[SLOPES + 1] = 0.0
    for record in range(len(faces.taken)):
        faces.taken[record] = faces.components.held[record] = False
    list_candidates(layout, machine.tables, candidates)
    for rank in range(len(candidates.first)):
        record, plane = candidates.first[rank], rank >> 2
        while record != END:
            place = _fetch_face(layout, ring, faces, record, rank_of(candidates, record, rank))
            if place >= 0:
                faces.taken[record] = True
                # With no quark of the inner site on the face, nothing cancels. Its other sites stay free.
                if ring.path[place, BAR_ROOM] > monomers(ring.sites[PRESENT, place, CORE]):
                    _sum_face(machine.tables, ring, faces, plane, min(candidates.planes[plane, 0], 1), result)
                    for site in range(4):
                        faces.taken[faces.path[site]] = faces.components.held[faces.path[site]] = True
            record = candidates.following[record, rank]
