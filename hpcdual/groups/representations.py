"""Matrices of the irreps of U(N), exactly, in orthogonal weight bases.

A basis e_a has a diagonal metric ⟨e_a, e_a⟩ = g_a, which keeps all matrix elements rational; e_a/√g_a is
orthonormal, and in it the generators E_ij are real. The dual representation has the dual basis, with
generators −E^T and metric 1/g: in orthonormal bases its group elements are the complex conjugates.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
from flint import fmpq

from hpcdual.groups.irreps import Irrep, Pattern, pattern_weight, patterns

__all__ = ["Representation", "exterior_power", "irreducible"]

Vector = dict[int, fmpq]
"""The non-zero components of a vector."""
Operator = tuple[Vector, ...]
"""The image of each basis vector."""


def _rounded(value: fmpq) -> float:
    return int(value.numerator) / int(value.denominator)  # python-flint 0.8 has no float(value).


@dataclass(frozen=True, eq=False)
class Representation:
    """An irrep in a weight basis.

    Attributes
    ----------
    weights
        The eigenvalues of E_11, …, E_NN on each basis vector.
    raising, lowering
        E_(k,k+1) and E_(k+1,k) for k = 1, …, N − 1.
    metric
        The squared length of each basis vector.
    """

    weights: tuple[tuple[int, ...], ...]
    raising: tuple[Operator, ...]
    lowering: tuple[Operator, ...]
    metric: tuple[fmpq, ...]

    @property
    def dimension(self) -> int:
        return len(self.weights)

    def generator(self, i: int, j: int) -> np.ndarray:
        """The real matrix of E_ij in the orthonormal basis, counting colours from 0."""
        if i == j:
            return np.diag([float(weight[i]) for weight in self.weights])
        if i > j:
            return self.generator(j, i).T
        if j > i + 1:
            first, rest = self.generator(i, i + 1), self.generator(i + 1, j)
            return first @ rest - rest @ first
        matrix = np.zeros((self.dimension, self.dimension))
        for a, image in enumerate(self.raising[i]):
            for b, value in image.items():
                matrix[b, a] = _rounded(value) * math.sqrt(_rounded(self.metric[b] / self.metric[a]))
        return matrix


def _transposed(operator: Operator, factor: int) -> Operator:
    result: list[Vector] = [{} for _ in operator]
    for a, image in enumerate(operator):
        for b, value in image.items():
            result[b][a] = factor * value
    return tuple(result)


@cache
def dual_of(representation: Representation) -> Representation:
    """The dual representation, in the dual basis."""
    return Representation(
        tuple(tuple(-entry for entry in weight) for weight in representation.weights),
        tuple(_transposed(operator, -1) for operator in representation.raising),
        tuple(_transposed(operator, -1) for operator in representation.lowering),
        tuple(1 / length for length in representation.metric),
    )


def _ladder(basis: dict[Pattern, int], k: int, step: int) -> Operator:
    """The Gelfand–Tsetlin formula for the generator that adds `step` = ±1 to an entry of row k."""
    operator = []
    for pattern in basis:
        row, beside = pattern[k], pattern[k + step] if k + step >= 0 else ()
        image = {}
        for i, entry in enumerate(row):
            moved = (*pattern[:k], (*row[:i], entry + step, *row[i + 1 :]), *pattern[k + 1 :])
            if moved in basis:
                above = math.prod(entry - i - other + j for j, other in enumerate(beside))
                below = math.prod(entry - i - other + j for j, other in enumerate(row) if j != i)
                image[basis[moved]] = fmpq(-step * above, below)
        operator.append(image)
    return tuple(operator)


def _square_part(length: fmpq) -> fmpq:
    """The s for which length/s² is a square-free integer."""
    root = math.prod(prime ** (power // 2) for prime, power in (length.p * length.q).factor())
    return fmpq(root, length.q)


@cache
def irreducible(r: Irrep) -> Representation:
    """The irrep `r` in the Gelfand–Tsetlin basis, scaled so that the metric is of square-free integers."""
    basis = {pattern: a for a, pattern in enumerate(patterns(r))}
    raising, lowering = ([_ladder(basis, k, step) for k in range(len(r) - 1)] for step in (1, -1))
    # Raising and lowering are adjoint, and every vector is reached by lowering an earlier one.
    metric = {0: fmpq(1)}
    for a in range(len(basis)):
        for up, down in zip(raising, lowering, strict=True):
            for b, value in down[a].items():
                metric[b] = metric[a] * up[b][a] / value
    scale = [_square_part(metric[a]) for a in range(len(basis))]

    def rescaled(operator: Operator) -> Operator:
        return tuple(
            {b: v * scale[b] / scale[a] for b, v in image.items()} for a, image in enumerate(operator)
        )

    return Representation(
        tuple(map(pattern_weight, basis)),
        tuple(map(rescaled, raising)),
        tuple(map(rescaled, lowering)),
        tuple(metric[a] / scale[a] ** 2 for a in range(len(basis))),
    )


@cache
def exterior_power(colors: int, degree: int) -> Representation:
    """Λ^degree V on increasing index sets in lexical order: its matrix elements are the minors of U."""
    basis = {frozenset(subset): a for a, subset in enumerate(combinations(range(colors), degree))}
    raising = tuple(
        tuple({basis[s ^ {k, k + 1}]: fmpq(1)} if k + 1 in s and k not in s else {} for s in basis)
        for k in range(colors - 1)
    )
    return Representation(
        tuple(tuple(int(color in subset) for color in range(colors)) for subset in basis),
        raising,
        tuple(_transposed(operator, 1) for operator in raising),
        (fmpq(1),) * len(basis),
    )
