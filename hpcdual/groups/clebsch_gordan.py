"""Exact Clebsch–Gordan coefficients: the embeddings of an irrep in a product of two.

The image of the highest weight vector is what all raising operators annihilate. Where there are several,
they are the reduced row echelon basis of that space, orthogonalised in order. Lowering gives the rest.
Component (a, b) of left ⊗ right has the index a · dim(right) + b.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache

from flint import fmpq, fmpq_mat

from hpcdual.groups.representations import Operator, Representation, Vector

Recipe = list[tuple[fmpq, int, int]]
"""A vector as Σ factor · (lowering operator k)(basis vector a), in terms (factor, k, a)."""


def linear_combination(terms: Iterable[tuple[fmpq, Vector]]) -> Vector:
    """Σ factor · vector."""
    total: Vector = defaultdict(fmpq)
    for factor, vector in terms:
        for index, value in vector.items():
            total[index] += factor * value
    return {index: value for index, value in total.items() if value}


def _act(left: Operator, right: Operator, vector: Vector) -> Vector:
    """A generator, given on the two factors, applied to a vector of their product."""
    size = len(right)
    total: Vector = defaultdict(fmpq)
    for index, value in vector.items():
        a, b = divmod(index, size)
        for moved, element in left[a].items():
            total[moved * size + b] += element * value
        for moved, element in right[b].items():
            total[a * size + moved] += element * value
    return total


def _echelon(columns: list[Vector]) -> tuple[list[int], fmpq_mat]:
    """The pivot columns and the reduced row echelon form of the matrix with these columns."""
    rows = {index: row for row, index in enumerate(sorted(set().union(*columns)))}
    matrix = fmpq_mat(len(rows), len(columns))
    for column, vector in enumerate(columns):
        for index, value in vector.items():
            matrix[rows[index], column] = value
    reduced, rank = matrix.rref()
    pivots: list[int] = []
    for column in range(len(columns)):
        if len(pivots) < rank and reduced[len(pivots), column]:
            pivots.append(column)
    return pivots, reduced


@cache
def _weight_spaces(representation: Representation) -> dict[tuple[int, ...], list[int]]:
    """The basis vectors of each weight, from the highest weight down."""
    spaces = defaultdict(list)
    for a, weight in enumerate(representation.weights):
        spaces[weight].append(a)
    return dict(sorted(spaces.items(), reverse=True))


@cache
def _descent(target: Representation) -> dict[int, Recipe]:
    """How each basis vector but the highest follows from those before it."""
    recipes = {}
    for space in list(_weight_spaces(target).values())[1:]:
        sources = sorted({(k, a) for k, up in enumerate(target.raising) for b in space for a in up[b]})
        pivots, reduced = _echelon(
            [target.lowering[k][a] for k, a in sources] + [{b: fmpq(1)} for b in space]
        )
        for column, b in enumerate(space, len(sources)):
            recipes[b] = [(reduced[row, column], *sources[pivot]) for row, pivot in enumerate(pivots)]
    return recipes


def _highest_vectors(left: Representation, right: Representation, weight: list[int]) -> list[Vector]:
    """Orthogonal vectors of this weight in left ⊗ right that no generator raises."""
    size, total = right.dimension, left.dimension * right.dimension
    support = [
        a * size + b
        for a, own in enumerate(left.weights)
        for b in _weight_spaces(right).get(tuple(w - o for w, o in zip(weight, own, strict=True)), ())
    ]
    raised = [
        {
            k * total + moved: value
            for k, operators in enumerate(zip(left.raising, right.raising, strict=True))
            for moved, value in _act(*operators, {index: fmpq(1)}).items()
        }
        for index in support
    ]
    pivots, reduced = _echelon(raised)

    def dot(u: Vector, v: Vector) -> fmpq:
        return sum(
            (u[i] * v[i] * left.metric[i // size] * right.metric[i % size] for i in u if i in v), fmpq()
        )

    vectors: list[Vector] = []
    for free in sorted(set(range(len(support))) - set(pivots)):
        new = {support[pivot]: -reduced[row, free] for row, pivot in enumerate(pivots)}
        new[support[free]] = fmpq(1)
        overlaps = [(-dot(old, new) / dot(old, old), old) for old in vectors]
        vectors.append(linear_combination([(fmpq(1), new), *overlaps]))
    return vectors


@cache
def embeddings(target: Representation, left: Representation, right: Representation) -> tuple[Operator, ...]:
    """Mutually orthogonal maps target → left ⊗ right that commute with SU(N). They are not normalised."""
    highest, (top,) = next(iter(_weight_spaces(target).items()))
    shift, rest = divmod(sum(left.weights[0]) + sum(right.weights[0]) - sum(highest), len(highest))
    if rest:
        return ()
    maps = []
    for vector in _highest_vectors(left, right, [entry + shift for entry in highest]):
        images = {top: vector}
        for b, recipe in _descent(target).items():
            images[b] = linear_combination(
                (factor, _act(left.lowering[k], right.lowering[k], images[a]))
                for factor, k, a in recipe
                if factor
            )
        maps.append(tuple(images[b] for b in range(target.dimension)))
    return tuple(maps)
