"""The decoupling operators of Gagliardi and Unger, arXiv:1911.08389, which factorise a link integral:

    P^ρ[i, l] = f_λ / (p! √D_{λ,N+q}) Σ_π M^λ_mn(π) ε(i_α) ∏_s δ(i_β(s), l_π(s)),    ρ = [(α, β), λ, m, n]

    ∫dU ∏ U_ij ∏ U*_lk = ∏_{0<r<N} r!/(r+q)! Σ_ρ P^ρ[i, l] P^ρ[j, k]

They are orthonormal for q = 0, and in general overcomplete for q > 0. An operator has one axis for each
factor U, then one for each factor U†. If U† is in the majority, its indices are the ones that are split.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import permutations, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcdual.errors import InputError
from hpcdual.groups.gauge_group import Group
from hpcdual.groups.partitions import (
    Partition,
    add_columns,
    integer_partitions,
    symmetric_dimension,
    unitary_dimension,
)
from hpcdual.groups.symmetric import permutation_sign
from hpcdual.groups.weingarten import Split, link_prefactor, link_type, splits
from hpcdual.groups.young import young_matrix

MAX_ENTRIES = 2**28
"""Dense arrays of more entries (2 GB) are refused."""


class OperatorLabel(NamedTuple):
    """ρ: a split of the indices, and the matrix element (row, column) of the irrep `shape` of S_p."""

    split: Split
    shape: Partition
    row: int
    column: int


def _check_fits(entries: int, what: str) -> None:
    if entries > MAX_ENTRIES:
        raise InputError(
            f"{what} would take {entries / 2**27:.3g} GB as an array: link_integral gives single elements"
        )


@cache
def _levi_civita(colors: int) -> NDArray[np.float64]:
    epsilon = np.zeros((colors,) * colors)
    for permutation in permutations(range(colors)):
        epsilon[permutation] = permutation_sign(permutation)
    return epsilon


@cache
def _delta_parts(colors: int, q: int, p: int) -> NDArray[np.float64]:
    """The operators without their ε's, as [(λ, m, n), i_β…, l…]."""
    shapes = integer_partitions(p, colors)
    norms = [
        symmetric_dimension(s) / math.factorial(p) / math.sqrt(unitary_dimension(s, colors + q))
        for s in shapes
    ]
    parts = np.zeros((sum(symmetric_dimension(shape) ** 2 for shape in shapes), colors**p, colors**p))
    lower = np.arange(colors**p)
    for pi in permutations(range(p)):
        upper = lower.reshape((colors,) * p).transpose(np.argsort(pi).astype(int)).ravel()
        elements = [norm * young_matrix(shape, pi).ravel() for norm, shape in zip(norms, shapes, strict=True)]
        parts[:, upper, lower] += np.concatenate(elements)[:, None]
    return parts.reshape(-1, *(colors,) * (2 * p))


@dataclass(frozen=True)
class DecouplingOperators:
    """The paper's operators P^ρ for one link. Arrays are built only when asked for.

    Parameters
    ----------
    group
        U(N) or SU(N).
    n_u, n_dagger
        The numbers of factors U and U†. Where the integral vanishes, there are no operators.
    """

    group: Group
    n_u: int
    n_dagger: int

    def __post_init__(self) -> None:
        link_type(self.group, self.n_u, self.n_dagger)

    @property
    def q(self) -> int:
        """The number of ε tensors."""
        return abs(self.n_u - self.n_dagger) // self.group.colors

    @property
    def p(self) -> int:
        """The number of δ's."""
        return min(self.n_u, self.n_dagger)

    @property
    def shapes(self) -> tuple[Partition, ...]:
        """The irreps λ of S_p that contribute."""
        return (
            integer_partitions(self.p, self.group.colors)
            if link_type(self.group, self.n_u, self.n_dagger)
            else ()
        )

    @property
    def count(self) -> int:
        """n_ρ, the number of operators."""
        colors, q, p = self.group.colors, self.q, self.p
        dealings = math.perm(q * colors + p, q * colors) // (math.factorial(q) * math.factorial(colors) ** q)
        return dealings * sum(symmetric_dimension(shape) ** 2 for shape in self.shapes)

    @property
    def rank(self) -> int:
        """Σ_λ f_λ f_{λ+q}: how many operators are linearly independent, the size of a minimal basis."""
        return sum(
            symmetric_dimension(shape) * symmetric_dimension(add_columns(shape, self.q, self.group.colors))
            for shape in self.shapes
        )

    @property
    def prefactor(self) -> float:
        """∏_{0<r<N} r!/(r+q)!, which the operators do not include."""
        return float(link_prefactor(self.group.colors, self.q))

    def splits(self) -> list[Split]:
        """The splits (α, β), in the order of the operators."""
        return list(splits(self.group.colors, self.q, self.p)) if self.shapes else []

    def labels(self) -> list[OperatorLabel]:
        """The label ρ of each operator."""
        return [
            OperatorLabel(split, shape, row, column)
            for split in self.splits()
            for shape in self.shapes
            for row, column in product(range(symmetric_dimension(shape)), repeat=2)
        ]

    def of_split(self, split: Split) -> NDArray[np.float64]:
        """The operators of one split, as [(λ, m, n), indices of U…, indices of U†…]."""
        colors, many, few = self.group.colors, max(self.n_u, self.n_dagger), self.p
        elements = sum(symmetric_dimension(shape) ** 2 for shape in self.shapes)
        _check_fits(elements * colors ** (many + few), f"a split of {self}")
        operators = _delta_parts(colors, self.q, few)
        for _ in split.epsilons:
            operators = np.multiply.outer(operators, _levi_civita(colors))
        places = [*split.deltas, *range(many, many + few), *(s for part in split.epsilons for s in part)]
        if self.n_dagger > self.n_u:
            places = [(place + few) % (many + few) for place in places]
        return np.moveaxis(operators, range(1, many + few + 1), [1 + place for place in places]).copy()

    def array(self) -> NDArray[np.float64]:
        """All operators, as [ρ, indices of U…, indices of U†…]."""
        shape = (self.count, *(self.group.colors,) * (self.n_u + self.n_dagger))
        _check_fits(math.prod(shape), str(self))
        return np.array([self.of_split(split) for split in self.splits()]).reshape(shape)

    def projector(self) -> NDArray[np.float64]:
        """The link integral ∫dU U ⊗ … ⊗ U ⊗ U* ⊗ … ⊗ U* as a matrix, in the index order of `numpy.kron`."""
        size = self.group.colors ** (self.n_u + self.n_dagger)
        _check_fits(size**2, f"the projector of {self}")
        operators = self.array().reshape(self.count, size)
        return self.prefactor * operators.T @ operators
