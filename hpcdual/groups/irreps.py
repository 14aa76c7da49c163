"""Irreducible representations of U(N) and SU(N), by highest weight.

An irrep is a tuple λ_1 ≥ … ≥ λ_N of integers. For SU(N), weights that differ by (1, …, 1) are the same
irrep, and its name is the one with λ_N = 0. Its order is the least n + n̄ for which it occurs in
V^⊗n ⊗ V*^⊗n̄, which is the lowest power of β in its character coefficient.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import combinations, product
from types import MappingProxyType

from hpcdual.errors import InputError
from hpcdual.groups.gauge_group import Group

__all__ = [
    "Irrep",
    "conjugate",
    "decompose",
    "dimension",
    "fundamental",
    "irrep",
    "irrep_order",
    "irreps_up_to",
    "tensor_product",
    "trace_multiplicities",
    "trivial",
]

Irrep = tuple[int, ...]
Pattern = tuple[tuple[int, ...], ...]


def irrep(group: Group, highest_weight: Sequence[int]) -> Irrep:
    """The name of the irrep with this highest weight, which is padded with zeros to length N."""
    weight = (*highest_weight, *[0] * (group.colors - len(highest_weight)))
    if len(weight) != group.colors or list(weight) != sorted(weight, reverse=True):
        raise InputError(
            f"{weight} is no highest weight of {group}: it needs {group.colors} falling integers"
        )
    return tuple(entry - weight[-1] for entry in weight) if group.special else weight


def trivial(group: Group) -> Irrep:
    """The singlet."""
    return irrep(group, ())


def fundamental(group: Group) -> Irrep:
    """The irrep V of a quark."""
    return irrep(group, (1,))


def conjugate(group: Group, r: Irrep) -> Irrep:
    """The complex conjugate irrep."""
    return irrep(group, [-entry for entry in reversed(r)])


def dimension(r: Irrep) -> int:
    """Weyl's dimension formula."""
    pairs = list(combinations(range(len(r)), 2))
    return math.prod(r[i] - r[j] + j - i for i, j in pairs) // math.prod(j - i for i, j in pairs)


def shortest_weight(group: Group, r: Irrep) -> tuple[int, ...]:
    """The highest weight of `r` with the least Σ|λ_i|; among equals, the one with the most quarks."""
    return tuple(entry - r[len(r) // 2] for entry in r) if group.special else r


def irrep_order(group: Group, r: Irrep) -> int:
    """The lowest power of β in c_r(β)."""
    return sum(map(abs, shortest_weight(group, r)))


def sort_irreps(group: Group, irreps: Iterable[Irrep]) -> list[Irrep]:
    """The canonical sequence: by order, then by dimension, with each irrep next to its conjugate."""

    def rank(r: Irrep) -> tuple[int, int, list[list[int]], list[int]]:
        own, other = ([-entry for entry in shortest_weight(group, s)] for s in (r, conjugate(group, r)))
        return irrep_order(group, r), dimension(r), sorted([own, other]), own

    return sorted(irreps, key=rank)


@cache
def patterns(r: Irrep) -> tuple[Pattern, ...]:
    """Gelfand–Tsetlin patterns, highest first. Row k has k + 1 entries, and the last row is `r`."""
    if len(r) == 1:
        return ((r,),)
    rows = product(*(range(r[i], r[i + 1] - 1, -1) for i in range(len(r) - 1)))
    return tuple((*pattern, r) for row in rows for pattern in patterns(row))


def pattern_weight(pattern: Pattern) -> tuple[int, ...]:
    """The eigenvalues of E_11, …, E_NN."""
    sums = [0, *map(sum, pattern)]
    return tuple(sums[k + 1] - sums[k] for k in range(len(pattern)))


@cache
def tensor_product(group: Group, r: Irrep, s: Irrep) -> Mapping[Irrep, int]:
    """The irreps in r ⊗ s with their multiplicities, in canonical sequence (Brauer–Klimyk rule)."""
    if dimension(s) > dimension(r):
        r, s = s, r
    found: Counter[Irrep] = Counter()
    for pattern in patterns(s):
        shifted = [a + b - i for i, (a, b) in enumerate(zip(r, pattern_weight(pattern), strict=True))]
        if len(set(shifted)) == len(shifted):
            reflections = sum(a < b for a, b in combinations(shifted, 2))
            highest = [entry + i for i, entry in enumerate(sorted(shifted, reverse=True))]
            found[irrep(group, highest)] += (-1) ** reflections
    return MappingProxyType({t: found[t] for t in sort_irreps(group, found) if found[t]})


@cache
def decompose(group: Group, factors: tuple[Irrep, ...]) -> Mapping[Irrep, int]:
    """The irreps in the tensor product of `factors` with their multiplicities, in canonical sequence."""
    if not factors:
        return MappingProxyType({trivial(group): 1})
    found: Counter[Irrep] = Counter()
    for r, count in decompose(group, factors[:-1]).items():
        for t, multiplicity in tensor_product(group, r, factors[-1]).items():
            found[t] += count * multiplicity
    return MappingProxyType({t: found[t] for t in sort_irreps(group, found)})


def trace_multiplicities(group: Group, n: int, nbar: int) -> Mapping[Irrep, int]:
    """The integers m_r in (Tr U)^n (Tr U†)^n̄ = Σ_r m_r χ_r(U)."""
    quark = fundamental(group)
    return decompose(group, (quark,) * n + (conjugate(group, quark),) * nbar)


def irreps_up_to(group: Group, order: int) -> list[Irrep]:
    """All irreps of at most this order, in canonical sequence. A lower order gives a prefix."""
    steps = [fundamental(group), conjugate(group, fundamental(group))]
    found = {trivial(group)}
    for _ in range(order):
        found |= {t for r in found for step in steps for t in tensor_product(group, r, step)}
    return sort_irreps(group, found)
