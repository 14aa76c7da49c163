"""Sums over all that lies on a temporal line, with or without a Polyakov loop on it.

With the rest of the lattice fixed, S_k = Σ_j e^(j μ_q N_t) R_k(j). R_k(j) is the ring sum with the corner
state k (0: no loop, 1: Tr P, 2: Tr P†) and j more quarks along the line. Gauss's law fixes j modulo N: a
quark runs against Tr P. A `line` is an array [t, word] of all its N_t sites.
"""

import math

import numpy as np

from hpcdual.jit import inline, kernel, routine
from hpcdual.sampling.moves.ring import (
    LEG,
    PRESENT,
    TRIAL,
    Ring,
    copy_sites,
    flux_fits,
    ring_sum,
    survey,
    try_ring,
)
from hpcdual.sampling.simd.streams import derive, uniform
from hpcdual.sampling.state.site_words import CORE, CORNERS, LEDGER_SHIFT, WORDS, corner_state, set_corner
from hpcdual.sampling.weights.tables import Tables
from hpcdual.tensors.corners import POLYAKOV_CORNER

NO_LOOP = 0
# What is found for a loop on a line: ln(S_k / S_0), the sign of a drawn term relative to the present one, and
# a score. A line has the highest score with a probability ∝ S_k / S_0 (Gumbel's trick).
LOG_RATIO, SIGN, SCORE = range(3)
# Ratios are added as integers, in units of the largest over RATIO_SCALE, so that their order is immaterial.
RATIO_SCALE = 2.0**31


@inline
def _loop_flux(state: int) -> int:
    return (state & 1) - (state >> 1)


@routine
def _sum_line(tables: Tables, ring: Ring, line: np.ndarray, state: int, key: int) -> tuple[float, int]:
    """Set up the trial with the corner `state`. Returns ln S and a shift j drawn from its terms."""
    weights, length = tables.weights, len(line)
    for site in range(length):
        ring.path[site, LEG] = 0
        for word in range(WORDS):
            ring.sites[PRESENT, site, word] = line[site, word]
    survey(ring, length)
    copy_sites(ring, PRESENT, TRIAL, length)
    for site in range(length):
        set_corner(ring.sites[TRIAL], site, POLYAKOV_CORNER, state, 0)

    needed = _loop_flux(corner_state(line[0, CORNERS], POLYAKOV_CORNER)) - _loop_flux(state)
    log_sum, drawn = -math.inf, 0
    for shift in range(needed - 3 * weights.colors, needed + 3 * weights.colors + 1, weights.colors):
        # The tables of U(N) have no elements for any shift but the needed one.
        if not flux_fits(ring, length, shift):
            continue
        term = ring_sum(tables.pieces, weights, ring, TRIAL, length, shift) + shift * weights.line_potential
        if term > -math.inf:
            log_sum = max(log_sum, term) + math.log1p(math.exp(-abs(log_sum - term)))
            if uniform(key, 32 + shift) < math.exp(term - log_sum):
                drawn = shift
    return log_sum, drawn


@routine
def _draw_line(tables: Tables, ring: Ring, line: np.ndarray, state: int, key: int) -> tuple[float, int]:
    """As `_sum_line`, and draw a term of S, if it has one, into the ring's present sites."""
    log_sum, shift = _sum_line(tables, ring, line, state, derive(key, 0))
    if log_sum > -math.inf:
        try_ring(tables.pieces, tables.weights, ring, len(line), shift, math.inf, derive(key, 1))
    return log_sum, shift


@kernel
def weigh_insertions(
    tables: Tables,
    ring: Ring,
    lines: np.ndarray,
    numbers: np.ndarray,
    antiperiodic: bool,
    key: int,
    found: np.ndarray,
) -> None:
    """Fill `found` [column, k − 1, line], for lines without a loop that have these global `numbers`."""
    for index in range(len(lines)):
        line, own_key, log_bare = lines[index], derive(key, numbers[index]), math.nan
        for loop in range(2):
            log_ratio, shift = _draw_line(tables, ring, line, loop + 1, derive(own_key, loop))
            flipped = (ring.sites[PRESENT, 0, CORE] ^ line[0, CORE]) >> LEDGER_SHIFT
            score = -math.inf
            if log_ratio > -math.inf:
                if math.isnan(log_bare):
                    log_bare = _sum_line(tables, ring, line, NO_LOOP, own_key)[0]
                log_ratio -= log_bare
                score = log_ratio - math.log(-math.log(uniform(own_key, 2 + loop)))
            found[LOG_RATIO, loop, index], found[SCORE, loop, index] = log_ratio, score
            found[SIGN, loop, index] = 1 - 2 * ((flipped + shift * antiperiodic) & 1)


@kernel
def add_ratios(found: np.ndarray, largest: np.ndarray, sums: np.ndarray) -> None:
    """Add the signed and the absolute ratios to `sums` [k − 1, 2]. `largest` is ln of each loop's largest."""
    for loop in range(2):
        for index in range(found.shape[2]):
            if found[LOG_RATIO, loop, index] > -math.inf:
                ratio = int(math.exp(found[LOG_RATIO, loop, index] - largest[loop]) * RATIO_SCALE + 0.5)
                sums[loop, 0] += ratio if found[SIGN, loop, index] > 0 else -ratio
                sums[loop, 1] += ratio


@kernel
def redraw_loop(tables: Tables, ring: Ring, line: np.ndarray, state: int, key: int, step: int) -> bool:
    """A heat bath of a line with the loop `state`. Returns whether S_0 > 0: the loop could be taken out."""
    _draw_line(tables, ring, line, state, derive(key, -3 * step - state))
    for site in range(len(line)):
        for word in range(WORDS):
            line[site, word] = ring.sites[PRESENT, site, word]
    return _sum_line(tables, ring, line, NO_LOOP, key)[0] > -math.inf
