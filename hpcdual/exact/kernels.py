"""The loops of the frontier contraction.

A state of the frontier is a key with a field of bits for each of its sites. A step is a list of transitions
(source, target, factor), found once by hashing and then applied to many lanes of numbers. Factor 2e + s is
entry e of the link's operator with the sign (−1)^s.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from hpcdual.exact.monomials import JET
from hpcdual.jit import inline, kernel

LANES = 32
"""The points at which one pass evaluates a polynomial modulo a prime."""

_instruction: Any = intrinsic


@_instruction
def _fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c with one rounding."""
    return types.float64(a, b, c), lambda context, builder, signature, values: builder.fma(*values)


@_instruction
def _count_bits(_: Any, word: Any) -> Any:
    return types.int64(word), lambda context, builder, signature, values: builder.ctpop(values[0])


@inline
def _multiply_add(a: float, b: float, c: float, prime: float, inverse: float) -> float:
    """a·b + c modulo a prime below 2^49, exactly, for integers smaller in size than the prime."""
    high = a * b
    return _fused(-np.rint((high + c) * inverse), prime, high) + _fused(a, b, -high) + c


@inline
def _transition(transitions: np.ndarray, t: int) -> tuple[Any, Any, Any]:
    """Source, target and factor. Being unsigned, they index without a test for wrapping round."""
    return np.uint32(transitions[t, 0]), np.uint32(transitions[t, 1]), np.uint32(transitions[t, 2])


@kernel
def find_transitions(
    keys: np.ndarray,
    fields: tuple[int, int, int, int],
    upper_states: int,
    starts: np.ndarray,
    ends: np.ndarray,
    counts: np.ndarray,
    signs: tuple[int, int],
    most_states: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Apply a link's operator to the states `keys`: the new keys and the transitions.

    `fields` are the shift and mask of the lower and of the upper end. A link with an odd number of hops
    takes a minus sign for `signs[0]`, and one for each parity bit of the key among `signs[1]`.
    """
    lower_shift, lower_mask, upper_shift, upper_mask = fields
    rows = np.empty(len(keys), np.int64)
    total = 0
    for source, key in enumerate(keys):
        row = ((key >> lower_shift & lower_mask) >> 1) * upper_states + (
            (key >> upper_shift & upper_mask) >> 1
        )
        rows[source] = row
        total += starts[row + 1] - starts[row]
    most_states, bits = min(most_states, total), 1
    while 1 << bits < 2 * most_states:
        bits += 1
    table = np.zeros(1 << bits, np.int32)
    new_keys, transitions = np.empty(most_states, np.int64), np.empty((total, 3), np.int32)
    size = total = 0
    for source, key in enumerate(keys):
        rest = key & ~(lower_mask << lower_shift | upper_mask << upper_shift)
        minus = signs[0] + _count_bits(key & signs[1])
        for entry in range(starts[rows[source]], starts[rows[source] + 1]):
            new = rest | ends[entry, 0] << lower_shift | ends[entry, 1] << upper_shift
            place = np.int64(np.uint64(new) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(64 - bits))
            while table[place] and new_keys[table[place] - 1] != new:
                place = (place + 1) & (len(table) - 1)
            if not table[place]:
                new_keys[size] = new
                size += 1
                table[place] = size
            transitions[total, 0] = source
            transitions[total, 1] = table[place] - 1
            transitions[total, 2] = 2 * entry + (minus & (counts[entry, 1] + counts[entry, 2]) & 1)
            total += 1
    return new_keys[:size], transitions


@kernel
def keep_useful(
    transitions: np.ndarray, numbers: np.ndarray, sources: int, entries: int
) -> tuple[np.ndarray, np.ndarray, int, np.ndarray]:
    """Drop the transitions into dead ends, and number anew the sources and factors that are left.

    `numbers` are the new numbers of the targets counted from 1, and 0 for a dead end. Returns the
    transitions, the like numbers of the sources, how many of them are left, and the factors in use.
    """
    source_numbers, factor_numbers = np.zeros(sources, np.int32), np.zeros(2 * entries, np.int32)
    factors = np.empty(2 * entries, np.int64)
    kept = alive = used = 0
    for t in range(len(transitions)):
        source, target, factor = transitions[t, 0], transitions[t, 1], transitions[t, 2]
        if not numbers[target]:
            continue
        if not source_numbers[source]:
            alive += 1
            source_numbers[source] = alive
        if not factor_numbers[factor]:
            factors[used] = factor
            used += 1
            factor_numbers[factor] = used
        transitions[kept, 0] = source_numbers[source] - 1
        transitions[kept, 1] = numbers[target] - 1
        transitions[kept, 2] = factor_numbers[factor] - 1
        kept += 1
    return transitions[:kept], source_numbers, alive, factors[:used]


@kernel
def advance_modular(
    old: np.ndarray,
    new: np.ndarray,
    size: int,
    transitions: np.ndarray,
    factors: np.ndarray,
    monomials: np.ndarray,
    residues: np.ndarray,
    powers: np.ndarray,
    primes: np.ndarray,
    prime_of: np.ndarray,
) -> None:
    """One step on [pass, state, lane], with `residues` [prime, entry] and `powers` [pass, monomial, lane]."""
    weights = np.empty((len(factors), LANES))
    for k in range(len(old)):
        prime = primes[prime_of[k]]
        inverse = 1 / prime
        for f, factor in enumerate(factors):
            residue = residues[prime_of[k], factor >> 1] * (1 - 2 * (factor & 1))
            for lane in range(LANES):
                weights[f, lane] = _multiply_add(residue, powers[k, monomials[f], lane], 0.0, prime, inverse)
        for state in range(size):
            for lane in range(LANES):
                new[k, state, lane] = 0.0
        for t in range(len(transitions)):
            source, target, f = _transition(transitions, t)
            for lane in range(LANES):
                new[k, target, lane] = _multiply_add(
                    weights[f, lane], old[k, source, lane], new[k, target, lane], prime, inverse
                )


@kernel
def add_multiple(
    sums: np.ndarray,
    passes: np.ndarray,
    values: np.ndarray,
    factors: np.ndarray,
    primes: np.ndarray,
    prime_of: np.ndarray,
) -> None:
    """sums[passes] += factors · values, where each pass has its prime and each prime its factor."""
    for k, index in enumerate(passes):
        factor, prime = factors[prime_of[index]], primes[prime_of[index]]
        for lane in range(LANES):
            sums[index, lane] = _multiply_add(
                factor, values[k, lane], float(sums[index, lane]), prime, 1 / prime
            )


@kernel
def advance_jets(
    old: np.ndarray,
    new: np.ndarray,
    size: int,
    transitions: np.ndarray,
    factors: np.ndarray,
    monomials: np.ndarray,
    values: np.ndarray,
    jets: np.ndarray,
) -> None:
    """One step on jets [state, JET], with the operator's `values` and the monomials' `jets`."""
    weights = np.empty((len(factors), JET))
    for f, factor in enumerate(factors):
        for part in range(JET):
            weights[f, part] = values[factor >> 1] * (1 - 2 * (factor & 1)) * jets[monomials[f], part]
    for state in range(size):
        for part in range(JET):
            new[state, part] = 0.0
    for t in range(len(transitions)):
        source, target, f = _transition(transitions, t)
        value, weight = old[source, 0], weights[f, 0]
        new[target, 0] += weight * value
        for first in range(1, JET, 2):
            slope, weight_slope = old[source, first], weights[f, first]
            new[target, first] += weight * slope + weight_slope * value
            new[target, first + 1] += (
                weight * old[source, first + 1] + 2 * weight_slope * slope + weights[f, first + 1] * value
            )
