"""Generalised Weingarten functions and one-link integrals of U(N) and SU(N), as exact fractions.

With qN + p factors U and p factors U* (q = 0 for U(N)), from Gagliardi and Unger, arXiv:1911.08389:

    Wg^{q,p}(π) = (1/p!²) Σ_{λ ⊢ p, at most N rows} f_λ² χ^λ(π) / D_{λ,N+q}

    ∫dU ∏ U_ij ∏ U*_lk = ∏_{0<r<N} r!/(r+q)! Σ_{(α,β)} Σ_{π,σ} ε(i_α) δ(i_β, l_π) Wg(π∘σ⁻¹) ε(j_α) δ(j_β, k_σ)

A split (α, β) deals the qN + p indices into q unordered sets of N, one for each ε, and a rest β of p.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

from hpcdual.errors import InputError
from hpcdual.groups.gauge_group import Group
from hpcdual.groups.partitions import Partition, integer_partitions, symmetric_dimension, unitary_dimension
from hpcdual.groups.symmetric import (
    Permutation,
    as_cycle_type,
    character,
    compose,
    cycle_type,
    inverse,
    permutation_sign,
)


class Split(NamedTuple):
    """(α, β): the places of the indices in each ε, and of those in the δ's. All are ascending."""

    epsilons: tuple[tuple[int, ...], ...]
    deltas: tuple[int, ...]


def _check_sizes(colors: int, q: int) -> None:
    if colors < 1 or q < 0:
        raise InputError(f"N = {colors} and q = {q}: a link integral needs N ≥ 1 and q ≥ 0")


@cache
def _weingarten(cycles: Partition, colors: int, q: int) -> Fraction:
    p = sum(cycles)
    terms = (
        Fraction(
            symmetric_dimension(shape) ** 2 * character(shape, cycles), unitary_dimension(shape, colors + q)
        )
        for shape in integer_partitions(p, colors)
    )
    return sum(terms, Fraction(0)) / math.factorial(p) ** 2


def weingarten_function(cycles: Sequence[int], colors: int, q: int = 0) -> Fraction:
    """The generalised Weingarten function on a conjugacy class of S_p.

    Parameters
    ----------
    cycles
        The cycle lengths of the class, fixed points included. They add up to p.
    colors
        N. It may be smaller than p.
    q
        The number of ε tensors. Zero gives the Weingarten function of U(N).
    """
    _check_sizes(colors, q)
    return _weingarten(as_cycle_type(cycles), colors, q)


def link_prefactor(colors: int, q: int) -> Fraction:
    """∏_{0<r<N} r!/(r+q)!, the factor of a link integral with q tensors ε."""
    _check_sizes(colors, q)
    return Fraction(1, math.prod(math.perm(r + q, q) for r in range(1, colors)))


def link_type(group: Group, n_u: int, n_dagger: int) -> tuple[int, int] | None:
    """(q, p) of the integral over `n_u` factors U and `n_dagger` factors U†, or None if it vanishes."""
    if min(n_u, n_dagger) < 0:
        raise InputError(f"{n_u} factors U and {n_dagger} factors U†: neither can be negative")
    q, rest = divmod(abs(n_u - n_dagger), group.colors)
    return None if rest or (q and not group.special) else (q, min(n_u, n_dagger))


def _groupings(places: tuple[int, ...], size: int) -> Iterator[tuple[tuple[int, ...], ...]]:
    if not places:
        yield ()
        return
    for partners in combinations(places[1:], size - 1):
        for others in _groupings(tuple(place for place in places[1:] if place not in partners), size):
            yield ((places[0], *partners), *others)


def splits(colors: int, q: int, p: int) -> Iterator[Split]:
    """All (qN+p)! / (q! N!^q p!) splits of qN + p indices."""
    places = range(q * colors + p)
    for deltas in combinations(places, p):
        for epsilons in _groupings(tuple(place for place in places if place not in deltas), colors):
            yield Split(epsilons, deltas)


def _matchings(upper: Sequence[int], lower: Sequence[int]) -> list[Permutation]:
    """The π with upper[s] = lower[π(s)] for all s."""
    found: list[Permutation] = [()]
    for color in upper:
        found = [
            (*start, t) for start in found for t, own in enumerate(lower) if own == color and t not in start
        ]
    return found


def link_integral(
    group: Group, entries: Sequence[tuple[int, int]], conjugates: Sequence[tuple[int, int]] = ()
) -> Fraction:
    """∫dU of a monomial in the entries of U and their complex conjugates, with ∫dU = 1.

    Parameters
    ----------
    group
        U(N) or SU(N).
    entries
        (row, column), counted from 0, of each factor U[row, column].
    conjugates
        (row, column) of each factor conj(U[row, column]), which is U†[column, row].
    """
    for entry in (*entries, *conjugates):
        if len(entry) != 2 or any(index not in range(group.colors) for index in entry):
            raise InputError(
                f"{entry} is no entry of a {group} matrix: indices run from 0 to {group.colors - 1}"
            )
    kind = link_type(group, len(entries), len(conjugates))
    if kind is None:
        return Fraction(0)
    q, p = kind
    many, few = sorted((entries, conjugates), key=len, reverse=True)
    classes: Counter[Partition] = Counter()
    for split in splits(group.colors, q, p):
        sign = math.prod(
            permutation_sign([many[s][end] for s in places]) for places in split.epsilons for end in (0, 1)
        )
        if sign:
            rows, columns = (
                _matchings([many[s][end] for s in split.deltas], [entry[end] for entry in few])
                for end in (0, 1)
            )
            for pi, sigma in product(rows, columns):
                classes[cycle_type(compose(pi, inverse(sigma)))] += sign
    total = sum(count * _weingarten(cycles, group.colors, q) for cycles, count in classes.items())
    return link_prefactor(group.colors, q) * total
