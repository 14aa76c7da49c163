"""The sum over the dimers, monomers and DOIs along a closed path, with all other legs fixed.

Site i of the path is left through the leg `legs[i]`, along link i. For given plaquette states and flux,
the sum of |weight| is Tr(A_0 A_1 … A_(n−1)), where A_i[u, v] is the weight of site i with choice u on
link i − 1 and v on link i. The fugacity is left out, since it is the same for every term.

A move works on copies of the sites, and on two sides: the present state and the trial.
"""

import math
from dataclasses import dataclass

import numpy as np

from hpcdual.jit import inline, routine
from hpcdual.sampling.moves.verdict import PLACE_COLUMNS
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.streams import derive, uniform
from hpcdual.sampling.state.site_words import (
    CORE,
    CORNERS,
    LEDGER_SHIFT,
    WORDS,
    bars,
    far_end,
    finish_site,
    link_code,
    monomers,
    outflow,
    quarks,
    set_link,
)
from hpcdual.sampling.weights.factors import Weights
from hpcdual.sampling.weights.pieces import (
    MULTIPLIERS,
    PIECE_MASK,
    Pieces,
    choice_index,
    element,
    excited_legs,
    find_placement,
    piece_key,
)
from hpcdual.sampling.weights.sign import ring_is_negative

PRESENT, TRIAL = 0, 1
# Columns of `Ring.path`. The room is the number of χ̄, or χ, that the site has for monomers and the path.
LEG, FLUX, BAR_ROOM, QUARK_ROOM = range(4)
# Columns of `Ring.lookups`.
CHOICES, KEY_IN, KEY_OUT, AXIS_IN, AXIS_OUT, SAME_PIECE = range(6)
_RESCALE = 2.0**300


@dataclass(frozen=True, eq=False)
class Ring(Bundle):
    """Work space for paths up to a given length."""

    path: np.ndarray  # int64 [site, column]
    places: np.ndarray  # int64 [site, column], as a verdict takes them
    sites: np.ndarray  # int64 [side, site, word]
    lookups: np.ndarray  # int64 [side, site, column]
    codes: np.ndarray  # int64 [side, link, choice], as the site that the link leaves sees them
    matrices: np.ndarray  # float64 [side, site, u, v]
    products: np.ndarray  # float64 [side, site, u, w]: A_i … A_(n−1), up to a factor


def make_ring(pieces: Pieces, length: int) -> Ring:
    choices = int(np.diff(pieces.choice_starts).max())
    return Ring(
        np.zeros((length, 4), np.int64),
        np.zeros((length, PLACE_COLUMNS), np.int64),
        np.zeros((2, length, WORDS), np.int64),
        np.zeros((2, length, 6), np.int64),
        np.zeros((2, length, choices), np.int64),
        np.zeros((2, length, choices, choices)),
        np.zeros((2, length, choices, choices)),
    )


@inline
def following(site: int, length: int) -> int:
    return site + 1 if site + 1 < length else 0


@inline
def preceding(site: int, length: int) -> int:
    return site - 1 if site else length - 1


@inline
def note_flux_and_room(ring: Ring, length: int) -> None:
    """Note flux and room along the path, once its legs and present sites are filled in."""
    sites, path = ring.sites[PRESENT], ring.path
    behind = link_code(sites, length - 1, 0, path[length - 1, LEG])
    for site in range(length):
        ahead = link_code(sites, site, following(site, length), path[site, LEG])
        path[site, FLUX] = outflow(ahead)
        path[site, BAR_ROOM] = monomers(sites[site, CORE]) + quarks(behind) + bars(ahead)
        path[site, QUARK_ROOM] = monomers(sites[site, CORE]) + bars(behind) + quarks(ahead)
        behind = ahead


@inline
def flux_fits(ring: Ring, length: int, shift: int) -> bool:
    """Whether every site has room for `shift` more quarks along the path."""
    behind = ring.path[length - 1, FLUX] + shift
    for site in range(length):
        ahead = ring.path[site, FLUX] + shift
        if max(ahead, 0) + max(-behind, 0) > ring.path[site, BAR_ROOM]:
            return False
        behind = ahead
    return True


@inline
def _list_choices(pieces: Pieces, ring: Ring, side: int, length: int, shift: int) -> bool:
    """Find each site's pieces and each link's choices. False if a link has none."""
    sites, path, lookups = ring.sites[side], ring.path, ring.lookups[side]
    for site in range(length):
        leg_in, leg_out = path[preceding(site, length), LEG] ^ 1, path[site, LEG]
        placement = find_placement(pieces, sites, site, leg_out)
        key_out, axis_in, axis_out = piece_key(sites, site, placement, leg_in, leg_out)
        most_bars = min(path[site, BAR_ROOM], path[following(site, length), QUARK_ROOM])
        index = choice_index(placement & PIECE_MASK, axis_out, path[site, FLUX] + shift)
        count = 0
        for choice in range(pieces.choice_starts[index], pieces.choice_starts[index + 1]):
            ring.codes[side, site, count] = pieces.choices[choice]
            count += bars(pieces.choices[choice]) <= most_bars
        if count == 0:
            return False
        lookups[site, SAME_PIECE] = axis_in >= 0
        key_in = key_out
        if axis_in < 0:
            key_in, axis_in, _ = piece_key(
                sites, site, find_placement(pieces, sites, site, leg_in), leg_in, -1
            )
        lookups[site, CHOICES], lookups[site, KEY_IN], lookups[site, KEY_OUT] = count, key_in, key_out
        lookups[site, AXIS_IN], lookups[site, AXIS_OUT] = axis_in, axis_out
    return True


@inline
def _fill_matrix(pieces: Pieces, weights: Weights, ring: Ring, side: int, length: int, site: int) -> None:
    lookups, before = ring.lookups[side], preceding(site, length)
    kind = min(ring.path[site, LEG] >> 1, 1)
    for u in range(lookups[before, CHOICES]):
        code_in = far_end(ring.codes[side, before, u])
        key, factor = lookups[site, KEY_IN] + code_in * MULTIPLIERS[lookups[site, AXIS_IN]], 1.0
        if not lookups[site, SAME_PIECE]:
            key, factor = lookups[site, KEY_OUT], element(pieces, key)
        for v in range(lookups[site, CHOICES]):
            code_out = ring.codes[side, site, v]
            left = ring.path[site, BAR_ROOM] - bars(code_in) - bars(code_out)
            weight = 0.0
            if left >= 0:
                weight = abs(factor * element(pieces, key + code_out * MULTIPLIERS[lookups[site, AXIS_OUT]]))
                weight *= weights.monomers[left] * weights.hops[kind, bars(code_out) + quarks(code_out)]
            ring.matrices[side, site, u, v] = weight


@routine
def ring_sum(pieces: Pieces, weights: Weights, ring: Ring, side: int, length: int, shift: int) -> float:
    """ln of the sum on `side` with `shift` more quark flux along the path; −∞ if there is no term."""
    if not _list_choices(pieces, ring, side, length, shift):
        return -math.inf
    lookups, matrices, products = ring.lookups[side], ring.matrices[side], ring.products[side]
    closing, log_scale = lookups[length - 1, CHOICES], 0.0
    for site in range(length - 1, -1, -1):
        _fill_matrix(pieces, weights, ring, side, length, site)
        incoming, largest = lookups[preceding(site, length), CHOICES], 0.0
        for u in range(incoming):
            for w in range(closing):
                entry = matrices[site, u, w] if site == length - 1 else 0.0
                for v in range(lookups[site, CHOICES] if site < length - 1 else 0):
                    entry += matrices[site, u, v] * products[site + 1, v, w]
                products[site, u, w] = entry
                largest = max(largest, entry)
        if largest == 0.0:
            return -math.inf
        if not 1 / _RESCALE < largest < _RESCALE:
            log_scale += math.log(largest)
            for u in range(incoming):
                for w in range(closing):
                    products[site, u, w] /= largest
    trace = 0.0
    for w in range(closing):
        trace += products[0, w, w]
    return math.log(trace) + log_scale if trace > 0.0 else -math.inf


@inline
def _term(ring: Ring, site: int, behind: int, choice: int, closing: int) -> float:
    """The weight of `choice` on link `site`; `site` = −1 stands for the closing link, drawn first."""
    if site < 0:
        return ring.products[TRIAL, 0, choice, choice]
    return ring.matrices[TRIAL, site, behind, choice] * ring.products[TRIAL, site + 1, choice, closing]


@inline
def _draw(pieces: Pieces, ring: Ring, length: int, shift: int, key: int) -> None:
    """Draw a term of the trial's sum into the trial's sites, and enter the change of sign in the ledger."""
    sites, path = ring.sites[TRIAL], ring.path
    behind = closing = 0
    for step in range(-1, length - 1):
        link = step if step >= 0 else length - 1
        count, weight = ring.lookups[TRIAL, link, CHOICES], 0.0
        for choice in range(count):
            weight += _term(ring, step, behind, choice, closing)
        weight *= uniform(key, step + 1)
        drawn = 0
        for choice in range(count):
            term = _term(ring, step, behind, choice, closing)
            if term > 0.0 and weight >= 0.0:
                drawn = choice
            weight -= term
        behind, closing = drawn, drawn if step < 0 else closing
        excited = excited_legs(pieces, sites[link, CORNERS], -1) >> path[link, LEG] & 1 != 0
        set_link(
            sites, link, following(link, length), path[link, LEG], ring.codes[TRIAL, link, drawn], excited
        )

    code_behind = link_code(sites, length - 1, 0, path[length - 1, LEG])
    for site in range(length):
        code_ahead = link_code(sites, site, following(site, length), path[site, LEG])
        finish_site(sites, site, path[site, BAR_ROOM] - quarks(code_behind) - bars(code_ahead))
        code_behind = code_ahead

    # The staggered phases multiply to −1 round a plaquette and to +1 along a straight line.
    flipped = path[0, LEG] != path[1, LEG] and shift & 1 != 0
    for side in range(2):
        flipped ^= ring_is_negative(pieces, ring.sites[side], path[:, LEG], length)
    sites[0, CORE] ^= flipped << LEDGER_SHIFT


@inline
def copy_sites(ring: Ring, source: int, target: int, length: int) -> None:
    for site in range(length):
        for word in range(WORDS):
            ring.sites[target, site, word] = ring.sites[source, site, word]


@routine
def try_ring(
    pieces: Pieces, weights: Weights, ring: Ring, length: int, shift: int, log_factor: float, key: int
) -> bool:
    """Accept the trial with probability e^`log_factor` times the ratio of sums, and then draw its links.

    The result becomes the present state. `log_factor` = ∞ is a heat bath, for a trial with the present
    plaquette states and flux.
    """
    log_ratio = ring_sum(pieces, weights, ring, TRIAL, length, shift)
    if log_ratio == -math.inf:
        return False
    if log_factor < math.inf:
        log_ratio += log_factor - ring_sum(pieces, weights, ring, PRESENT, length, 0)
        if log_ratio < 0 and uniform(key, 0) >= math.exp(log_ratio):
            return False
    _draw(pieces, ring, length, shift, derive(key, 1))
    copy_sites(ring, TRIAL, PRESENT, length)
    for site in range(length):
        ring.path[site, FLUX] += shift
    return True
