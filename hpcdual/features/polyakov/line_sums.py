"""Sums over all that lies on a temporal line, with or without a Polyakov loop on it.

With the rest of the lattice fixed, S_k = Σ_j e^(j μ_q N_t) R_k(j). R_k(j) is the ring sum with the corner
state k (0: no loop, 1: Tr P, 2: Tr P†) and j more quarks along the line. Gauss's law fixes j modulo N: a
quark runs against Tr P. A `line` is an array [t, word] of all its N_t sites.

A *source* is a state k with the j that it may add. At a fixed μ that is ANY_QUARKS, and S_k / S_0 is
measured. To serve every μ, each j is a source of its own, without fugacity. A term of the loop's ensemble can
be reached from each flux of the line that has a weight without the loop. It is counted from the nearest one
alone, as R_k(j) / R_0(0): that is a baryon number of about the same weight at any μ.
"""

import math

import numpy as np

from hpcdual.jit import inline, kernel, routine
from hpcdual.sampling.moves.lines import take_line
from hpcdual.sampling.moves.ring import PRESENT, TRIAL, Ring, copy_sites, flux_fits, ring_sum, try_ring
from hpcdual.sampling.simd.streams import derive, uniform
from hpcdual.sampling.state.site_words import (
    CORE,
    CORNERS,
    LEDGER_SHIFT,
    WORDS,
    corner_state,
    is_full,
    set_corner,
)
from hpcdual.sampling.weights.tables import Tables
from hpcdual.tensors.corners import POLYAKOV_CORNER

NO_LOOP, ANY_QUARKS = 0, 1 << 10
# Columns of the table of sources.
STATE, QUARKS = range(2)
# What is found for a source on a line: ln of its ratio, the sign of a drawn term relative to the present one,
# and a score. A line has the highest score with a probability ∝ the ratio (Gumbel's trick).
LOG_RATIO, SIGN, SCORE = range(3)
# Ratios are added as integers, in units of the largest over RATIO_SCALE, so that their order is immaterial.
RATIO_SCALE = 2.0**31


def list_sources(colors: int, for_every_mu: bool) -> np.ndarray:
    """Those of Tr P, and then those of Tr P†. A link's flux lies between −N and N, so |j| ≤ 2N."""
    if not for_every_mu:
        return np.array([(1, ANY_QUARKS), (2, ANY_QUARKS)])
    added = [colors * baryons - 1 for baryons in range(-1, 3)]
    return np.array([(state, _loop_flux.py_func(state) * quarks) for state in (1, 2) for quarks in added])


@inline
def _loop_flux(state: int) -> int:
    return (state & 1) - (state >> 1)


@routine
def _sum_line(
    tables: Tables, ring: Ring, line: np.ndarray, state: int, quarks: int, key: int
) -> tuple[float, int]:
    """Set up the trial for a source. Returns ln of its sum and a shift j drawn from its terms."""
    weights, length, present = tables.weights, len(line), corner_state(line[0, CORNERS], POLYAKOV_CORNER)
    take_line(ring, 0, line)
    copy_sites(ring, PRESENT, TRIAL, length)
    for site in range(length):
        if state and not present and is_full(line[site, CORNERS]):
            return -math.inf, 0
        set_corner(ring.sites[TRIAL], site, POLYAKOV_CORNER, state, 0)

    needed = _loop_flux(present) - _loop_flux(state)
    potential = weights.line_potential if quarks == ANY_QUARKS else 0.0
    log_sum, drawn = -math.inf, 0
    for shift in range(needed - 3 * weights.colors, needed + 3 * weights.colors + 1, weights.colors):
        # The tables of U(N) have no elements for any shift but the needed one.
        if (quarks != ANY_QUARKS and shift != quarks) or not flux_fits(ring, length, shift):
            continue
        term = ring_sum(tables.pieces, weights, ring, TRIAL, length, shift) + shift * potential
        if term > -math.inf:
            log_sum = max(log_sum, term) + math.log1p(math.exp(-abs(log_sum - term)))
            if uniform(key, 32 + shift) < math.exp(term - log_sum):
                drawn = shift
    return log_sum, drawn


@routine
def _draw_line(
    tables: Tables, ring: Ring, line: np.ndarray, state: int, quarks: int, key: int
) -> tuple[float, int]:
    """As `_sum_line`, and draw a term of the sum, if it has one, into the ring's present sites."""
    log_sum, shift = _sum_line(tables, ring, line, state, quarks, derive(key, 0))
    if log_sum > -math.inf:
        try_ring(tables.pieces, tables.weights, ring, len(line), shift, math.inf, derive(key, 1))
    return log_sum, shift


@inline
def _has_nearer_flux(tables: Tables, ring: Ring, line: np.ndarray, state: int, quarks: int) -> bool:
    """Whether the source's terms are counted from another flux. A tie goes to a quark against the loop."""
    colors, aim = tables.weights.colors, quarks + _loop_flux(state) / 2
    for shift in range(-2 * colors, 2 * colors + 1, colors):
        if abs(aim - shift) < abs(aim) and _sum_line(tables, ring, line, NO_LOOP, shift, 0)[0] > -math.inf:
            return True
    return False


@kernel
def weigh_insertions(
    tables: Tables,
    ring: Ring,
    sources: np.ndarray,
    lines: np.ndarray,
    numbers: np.ndarray,
    antiperiodic: bool,
    key: int,
    found: np.ndarray,
) -> None:
    """Fill `found` [column, source, line], for lines without a loop that have these global `numbers`."""
    for index in range(len(lines)):
        line, own_key, log_bare = lines[index], derive(key, numbers[index]), math.nan
        for source in range(len(sources)):
            state, quarks = sources[source, STATE], sources[source, QUARKS]
            log_ratio, shift = _draw_line(tables, ring, line, state, quarks, derive(own_key, source))
            flipped = (ring.sites[PRESENT, 0, CORE] ^ line[0, CORE]) >> LEDGER_SHIFT
            score, fixed = -math.inf, quarks != ANY_QUARKS
            if log_ratio > -math.inf and fixed and _has_nearer_flux(tables, ring, line, state, quarks):
                log_ratio = -math.inf
            if log_ratio > -math.inf:
                if math.isnan(log_bare):
                    log_bare = _sum_line(tables, ring, line, NO_LOOP, 0 if fixed else ANY_QUARKS, own_key)[0]
                log_ratio -= log_bare
                score = log_ratio - math.log(-math.log(uniform(own_key, len(sources) + source)))
            found[LOG_RATIO, source, index], found[SCORE, source, index] = log_ratio, score
            found[SIGN, source, index] = 1 - 2 * ((flipped + shift * antiperiodic) & 1)


@kernel
def add_ratios(found: np.ndarray, largest: np.ndarray, sums: np.ndarray) -> None:
    """Add the signed and the absolute ratios to `sums` [source, 2]. `largest` is ln of each one's largest."""
    for source in range(found.shape[1]):
        for index in range(found.shape[2]):
            if found[LOG_RATIO, source, index] > -math.inf:
                ratio = int(math.exp(found[LOG_RATIO, source, index] - largest[source]) * RATIO_SCALE + 0.5)
                sums[source, 0] += ratio if found[SIGN, source, index] > 0 else -ratio
                sums[source, 1] += ratio


@kernel
def redraw_loop(
    tables: Tables, ring: Ring, line: np.ndarray, state: int, quarks: int, key: int, counter: int
) -> bool:
    """A heat bath of a line with a source. Returns whether S_0 > 0: the loop could be taken out."""
    _draw_line(tables, ring, line, state, quarks, derive(key, counter))
    for site in range(len(line)):
        for word in range(WORDS):
            line[site, word] = ring.sites[PRESENT, site, word]
    return _sum_line(tables, ring, line, NO_LOOP, ANY_QUARKS, key)[0] > -math.inf
