"""Site tensors whose DOIs are the decoupling operators of Gagliardi and Unger, arXiv:1911.08389.

The indices of U on a link, and those of U† alike, are taken in the order [quarks, plaquettes that hold the
link forward, other plaquettes]. Splits that differ by a permutation of quark indices give the same elements
up to a sign, and are merged into one DOI with the square root of their number. Each end of a link takes the
square root of its prefactor. Counts and signs depend on these choices; Z does not.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations, combinations_with_replacement, product

import numpy as np
from numpy.typing import NDArray

from hpcdual.counting.site import Occupation, SiteElements, corners, holds_forward
from hpcdual.errors import InputError
from hpcdual.groups.decoupling import DecouplingOperators
from hpcdual.groups.gauge_group import Group
from hpcdual.groups.symmetric import permutation_sign
from hpcdual.groups.weingarten import Split

ROUNDING = 1e-13
"""Elements below this are zeros left by rounding."""
MAX_QUARK_TERMS = 3 * 10**8
"""The Grassmann integrals of a site are dense, with about C(2dN, N)² entries in all."""

Hops = tuple[tuple[int, int], ...]
Labelled = tuple[np.ndarray, list[tuple[str, int]]]


@cache
def _wedge(colors: int, degree: int) -> NDArray[np.float64]:
    """The orthonormal antisymmetric tensors, as [ascending set of colours, indices]."""
    words = list(product(range(colors), repeat=degree))
    signs = [
        [permutation_sign(word) * (set(word) == set(chosen)) for word in words]
        for chosen in combinations(range(colors), degree)
    ]
    return np.array(signs) / math.sqrt(math.factorial(degree))


def merged_splits(operators: DecouplingOperators, quarks: int) -> list[list[Split]]:
    """The classes of splits that differ by a permutation of the first `quarks` indices."""
    classes = defaultdict(list)
    for split in operators.splits():
        gluons = sorted(tuple(place for place in places if place >= quarks) for places in split.epsilons)
        classes[tuple(gluons)].append(split)
    return list(classes.values())


@cache
def link_operators(group: Group, hops: tuple[int, int], gluons: tuple[int, int]) -> NDArray[np.float64]:
    """The merged operators that survive on quark indices, as [DOI, (I, K), gluons of U…, gluons of U†…]."""
    colors = group.colors
    operators = DecouplingOperators(group, hops[0] + gluons[0], hops[1] + gluons[1])
    sizes = [colors**count for count in (hops[0], gluons[0], hops[1], gluons[1])]
    wedges = [_wedge(colors, degree) for degree in hops]
    kept = []
    for alike in merged_splits(operators, hops[operators.n_dagger > operators.n_u]):
        block = operators.of_split(alike[0]).reshape(-1, *sizes) * math.sqrt(operators.prefactor * len(alike))
        block = np.einsum("rigkh,Ii,Kk->rIKgh", block, *wedges, optimize=True)
        kept += [operator for operator in block if np.abs(operator).max() > ROUNDING]
    return np.array(kept).reshape(len(kept), len(wedges[0]) * len(wedges[1]), *(colors,) * sum(gluons))


@cache
def _allowed_hops(colors: int, dimension: int) -> NDArray[np.int32]:
    """All [leg, (d, d̄)] that bring equally many χ̄ and χ, at most N, to a site."""
    legs = range(2 * dimension)
    allowed = [
        [(bars.count(leg), fields.count(leg))[:: -1 if leg % 2 else 1] for leg in legs]
        for degree in range(colors + 1)
        for bars, fields in product(combinations_with_replacement(legs, degree), repeat=2)
    ]
    return np.array(allowed, np.int32)


def _dealings(colors: tuple[int, ...], sizes: Sequence[int]) -> Iterator[tuple[tuple[int, ...], ...]]:
    """All ways to deal `colors` into ascending sets of these sizes."""
    if not sizes:
        yield ()
        return
    for first in combinations(colors, sizes[0]):
        for rest in _dealings(tuple(color for color in colors if color not in first), sizes[1:]):
            yield (first, *rest)


@cache
def _grassmann_integral(colors: int, hops: Hops) -> NDArray[np.int8]:
    """The integral of the legs' brackets, as [(I, K) of each leg]. χ̄_a is generator 2a, and χ_a is 2a + 1."""
    place = {
        chosen: n for size in range(colors + 1) for n, chosen in enumerate(combinations(range(colors), size))
    }
    bar_counts, field_counts = ([pair[(leg + end) % 2] for leg, pair in enumerate(hops)] for end in (0, 1))
    integral = np.zeros([math.comb(colors, degree) for pair in hops for degree in pair], np.int8)
    # Monomers fill in the unused colours with pairs χ̄_a χ_a, which commute with everything.
    for used in combinations(range(colors), sum(bar_counts)):
        for dealt in product(_dealings(used, bar_counts), _dealings(used, field_counts)):
            word, index = [], []
            for leg, (bars, fields) in enumerate(zip(*dealt, strict=True)):
                word += [2 * a for a in bars] + [2 * a + 1 for a in reversed(fields)]
                index += [place[fields], place[bars]] if leg % 2 else [place[bars], place[fields]]
            integral[tuple(index)] = permutation_sign(word)
    return integral.reshape([math.comb(colors, d) * math.comb(colors, d_bar) for d, d_bar in hops])


def _join(left: Labelled, right: Labelled) -> Labelled:
    shared = [label for label in left[1] if label in right[1]]
    axes = [left[1].index(label) for label in shared], [right[1].index(label) for label in shared]
    return np.tensordot(left[0], right[0], axes), [
        label for label in left[1] + right[1] if label not in shared
    ]


class PaperBasis:
    """The site tensors of one group and dimension in the paper's operators."""

    def __init__(self, group: Group, dimension: int) -> None:
        if math.comb(2 * dimension * group.colors, group.colors) ** 2 > MAX_QUARK_TERMS:
            raise InputError(f"the paper's basis is too large for {group} in {dimension} dimensions")
        self.group = group
        self.dimension = dimension

    def _gluons(self, occupations: tuple[Occupation, ...]) -> list[tuple[list[int], list[int]]]:
        """For each leg, its gluon lines that are factors U, and those that are factors U†."""
        sides: list[list[tuple[bool, int, range, range]]] = [[] for _ in range(2 * self.dimension)]
        start = 0
        for pair, (n, n_bar) in zip(corners(self.dimension), occupations, strict=True):
            lines, anti_lines = range(start, start + n), range(start + n, start + n + n_bar)
            start += n + n_bar
            for leg, other in (pair, pair[::-1]):
                forward = holds_forward(leg, other)
                sides[leg].append(
                    (False, other, lines, anti_lines) if forward else (True, other, anti_lines, lines)
                )
        return [
            ([line for side in ordered for line in side[2]], [line for side in ordered for line in side[3]])
            for ordered in map(sorted, sides)
        ]

    def tensor(self, occupations: tuple[Occupation, ...], hops: Hops) -> NDArray[np.float64]:
        """The tensor [DOI of each leg] for the plaquettes of the corners and the (d, d̄) of the legs."""
        integral = _grassmann_integral(self.group.colors, hops)
        tensor: Labelled = integral, [("quarks", leg) for leg in range(len(hops))]
        for leg, (u, dagger) in enumerate(self._gluons(occupations)):
            labels = [("doi", leg), ("quarks", leg), *(("gluon", line) for line in u + dagger)]
            tensor = _join(tensor, (link_operators(self.group, hops[leg], (len(u), len(dagger))), labels))
        return tensor[0]

    def elements(self, occupations: tuple[Occupation, ...]) -> SiteElements:
        allowed = _allowed_hops(self.group.colors, self.dimension)
        flux = (
            allowed[..., 0]
            - allowed[..., 1]
            + [len(u) - len(dagger) for u, dagger in self._gluons(occupations)]
        )
        allowed = allowed[~(flux % self.group.colors if self.group.special else flux).any(axis=1)]
        dois, values = [np.zeros((0, 2 * self.dimension), np.int32)], [np.zeros(0)]
        for hops in allowed.tolist():
            tensor = self.tensor(occupations, tuple(map(tuple, hops)))
            present = np.abs(tensor) > ROUNDING
            dois.append(np.argwhere(present).astype(np.int32))
            values.append(tensor[present])
        repeated = np.repeat(allowed, np.array([len(found) for found in values[1:]], int), axis=0)
        return SiteElements(repeated, np.concatenate(dois), np.concatenate(values))
