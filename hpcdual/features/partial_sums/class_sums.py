"""The sign of a configuration, averaged over its class with the weights |w|.

The class differs in the state (of order 0 or 1), flux, dimers and DOIs of each lid, and in the DOIs of the
knots away from the lids. Monomers and windings are the same throughout. So the class average of sign ×
observable has the same mean as the product itself, and less variance.
"""

import math
from dataclasses import dataclass

import numpy as np

from hpcdual.features.bubbles.contraction import ROUNDING
from hpcdual.features.bubbles.knots import Knots
from hpcdual.features.bubbles.walks import row_and_cell
from hpcdual.features.partial_sums.lids import END, Candidates, list_candidates, rank_of
from hpcdual.jit import inline, kernel, routine
from hpcdual.sampling.machine import Machine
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
    ring_sum,
    survey,
)
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.state.layout import Layout, fetch_site
from hpcdual.sampling.state.site_words import CORE, CORNERS, bars, monomers, quarks, set_link
from hpcdual.sampling.weights.isolated import PATH_CORNERS
from hpcdual.sampling.weights.pieces import Pieces, excited_legs
from hpcdual.sampling.weights.sign import ring_is_negative
from hpcdual.sampling.weights.tables import Tables

# Entries of the result: the factor on the sign from the excited lids, which no meson move changes; that from
# the empty ones; and what the lids add to Σ_p ∂ln w/∂β, temporal and spatial.
FIRM, LOOSE, SLOPES, RESULTS = 0, 1, 2, 4
_PATH_CORNERS = np.array(PATH_CORNERS)


@dataclass(frozen=True, eq=False)
class Lids(Bundle):
    candidates: Candidates
    knots: Knots  # pinned at the sites of the lids
    flux_period: int  # N for SU(N); for U(N), more than any change of flux
    fluxes: np.ndarray  # int64 [state], for the states of order 0 and 1
    weights: np.ndarray  # float64 [kind, state]
    slopes: np.ndarray  # float64 [kind, state]
    taken: np.ndarray  # bool [record]
    path: np.ndarray  # int64 [4]: the records of a lid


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
def _sum_lid(tables: Tables, ring: Ring, lids: Lids, plane: int, kind: int, result: np.ndarray) -> None:
    """Enter the lid in the ring into the result."""
    present, reach = present_state(ring, plane), 2 * tables.weights.colors
    if present >= len(lids.fluxes):
        return
    negative = ring_is_negative(tables.pieces, ring.sites[PRESENT], ring.path[:, LEG], 4)
    signed = unsigned = slope = 0.0
    for state in range(len(lids.fluxes) if order_left(tables, ring, present) else 1):
        lowest = (lids.fluxes[present] - lids.fluxes[state] + reach) % lids.flux_period - reach
        for shift in range(lowest, reach + 1, lids.flux_period):
            if not flux_fits(ring, 4, shift):
                continue
            copy_sites(ring, PRESENT, TRIAL, 4)
            set_state(tables, ring.sites[TRIAL], plane, present, state)
            if ring_sum(tables.pieces, tables.weights, ring, TRIAL, 4, shift) == -math.inf:
                continue
            terms, sizes = _trial_sums(tables.pieces, ring)
            # The staggered phases multiply to −1 round a plaquette.
            terms *= -1 if negative ^ (shift & 1 != 0) else 1
            signed += lids.weights[kind, state] * terms
            unsigned += lids.weights[kind, state] * sizes
            slope += lids.weights[kind, state] * terms * lids.slopes[kind, state]
    cancelled = abs(signed) <= ROUNDING * unsigned
    result[FIRM if present else LOOSE] *= 0.0 if cancelled else signed / unsigned
    result[SLOPES + kind] += 0.0 if cancelled else slope / signed - lids.slopes[kind, present]


@inline
def _fetch_lid(layout: Layout, ring: Ring, lids: Lids, record: int, corner: int) -> int:
    """Make the plaquette at a corner the ring's path. Returns the site's place, or −1 if any is taken."""
    neighbours, place = lids.knots.walk.neighbours, 0
    mu, nu = lids.candidates.planes[corner >> 2, 0], lids.candidates.planes[corner >> 2, 1]
    while _PATH_CORNERS[place] != corner & 3:
        place += 1
    for step in range(4):
        site = (place + step) & 3
        if lids.taken[record]:
            return -1
        lids.path[site], ring.path[site, LEG] = record, 2 * (nu if site & 1 else mu) + (site >> 1)
        row, cell = row_and_cell(layout, record)
        fetch_site(layout, 0, row, cell, ring.sites[PRESENT], site)
        record = neighbours[record, ring.path[site, LEG]]
    survey(ring, 4)
    return place


@kernel
def sum_lids(machine: Machine, lids: Lids, result: np.ndarray) -> None:
    """At offset 0: choose the lids, sum over them, and pin the knots at their sites."""
    layout, ring, candidates = machine.layout, machine.ring, lids.candidates
    result[FIRM] = result[LOOSE] = 1.0
    result[SLOPES] = result[SLOPES + 1] = 0.0
    for record in range(len(lids.taken)):
        lids.taken[record] = lids.knots.pinned[record] = False
    list_candidates(layout, machine.tables, candidates)
    for rank in range(len(candidates.first)):
        record, plane = candidates.first[rank], rank >> 2
        while record != END:
            place = _fetch_lid(layout, ring, lids, record, rank_of(candidates, record, rank))
            if place >= 0:
                lids.taken[record] = True
                # With no quark of the inner site on the lid, nothing cancels. Its other sites stay free.
                if ring.path[place, BAR_ROOM] > monomers(ring.sites[PRESENT, place, CORE]):
                    _sum_lid(machine.tables, ring, lids, plane, min(candidates.planes[plane, 0], 1), result)
                    for site in range(4):
                        lids.taken[lids.path[site]] = lids.knots.pinned[lids.path[site]] = True
            record = candidates.following[record, rank]
