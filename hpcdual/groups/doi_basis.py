"""The canonical minimal basis that a link's decoupling operator index (DOI) numbers.

The Haar integral of R_1(U) ⊗ … ⊗ R_n(U) ⊗ Λ^d U ⊗ Λ^d̄ U* is the projector on the invariants. Their basis:

1. Couple the slots from left to right, and join their total irrep to its conjugate in Λ^d V ⊗ Λ^d̄ V*.
2. Number the results by that total irrep, then by the irrep of all slots but the last, and so on inwards.
3. Make each vector's first non-zero component positive.
4. If the first slot is dual, take instead the vectors of the reversed link, with the two fermion axes
   exchanged. So a link seen from its upper end is a link seen from its lower end, with equal DOIs.

Everything is exact, so the basis is the same on every machine.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np
from flint import fmpq

from hpcdual.errors import InputError
from hpcdual.groups.clebsch_gordan import embeddings, linear_combination
from hpcdual.groups.gauge_group import Group
from hpcdual.groups.irreps import Irrep, decompose, tensor_product
from hpcdual.groups.representations import (
    Operator,
    Representation,
    Vector,
    dual_of,
    exterior_power,
    irreducible,
)
from hpcdual.groups.slots import Slot, screened_irreps, slot_irreps

__all__ = ["DoiBasis", "Slot", "doi_basis"]


@dataclass(frozen=True, eq=False)
class DoiBasis:
    """Orthogonal invariants of slots ⊗ Λ^d V ⊗ Λ^d̄ V*, exact and sparse.

    With m, m' rows of `support`, the link integral in the rational bases of the representations is
    Σ_doi vectors[doi, m] · vectors[doi, m'] · metric[m'] / norms[doi], where m holds the row indices (lower
    end) and m' the column indices (upper end). In this form all contractions at sites are plain sums.

    Attributes
    ----------
    shape
        The dimensions of the slots, of Λ^d V and of Λ^d̄ V*. Fermion axes count increasing index sets.
    support : int [M, len(shape)]
        The indices of the components that are not zero in every vector, in lexical order.
    vectors : Python int [rank, M]
        Each row has no common factor.
    metric : Fraction [M]
    norms : Fraction [rank]
        Σ_m vectors[doi, m]² metric[m].
    irreps
        For each DOI, the total irrep of the slots.
    """

    shape: tuple[int, ...]
    support: np.ndarray
    vectors: np.ndarray
    metric: tuple[Fraction, ...]
    norms: tuple[Fraction, ...]
    irreps: tuple[Irrep, ...]

    @property
    def rank(self) -> int:
        """The number of DOIs."""
        return len(self.norms)

    def orthonormal(self) -> np.ndarray:
        """The unit vectors in orthonormal bases, float [rank, *shape]. Both ends of the link use them."""
        dense = np.zeros((self.rank, *self.shape))
        for doi, m in zip(*np.nonzero(self.vectors), strict=True):
            square = self.vectors[doi, m] ** 2 * self.metric[m] / self.norms[doi]
            dense[doi, *self.support[m]] = math.sqrt(square) * (1 if self.vectors[doi, m] > 0 else -1)
        return dense


def _representation(slot: Slot) -> Representation:
    return dual_of(irreducible(slot.irrep)) if slot.dual else irreducible(slot.irrep)


@cache
def _couplings(group: Group, slots: tuple[Slot, ...], total: Irrep) -> tuple[Operator, ...]:
    """The embeddings of `total` in the product of the slots, one for each way of coupling them."""
    *earlier_irreps, last_irrep = slot_irreps(group, slots)
    last = _representation(slots[-1])
    size, maps = last.dimension, []
    for before in decompose(group, tuple(earlier_irreps)):
        if total not in tensor_product(group, before, last_irrep):
            continue
        for inner in _couplings(group, slots[:-1], before) if earlier_irreps else [({0: fmpq(1)},)]:
            extended = [{i * size + b: v for i, v in image.items()} for image in inner for b in range(size)]
            for outer in embeddings(irreducible(total), irreducible(before), last):
                maps.append(tuple(linear_combination((v, extended[i]) for i, v in t.items()) for t in outer))
    return tuple(maps)


def _invariants(group: Group, slots: tuple[Slot, ...], d: int, dbar: int) -> list[tuple[Irrep, Vector]]:
    """Steps 1 to 3, without normalisation."""
    forward, backward = exterior_power(group.colors, d), dual_of(exterior_power(group.colors, dbar))
    size, found = forward.dimension * backward.dimension, []
    for total in screened_irreps(group, d, dbar):
        if total not in decompose(group, slot_irreps(group, slots)):
            continue
        (quarks,) = embeddings(dual_of(irreducible(total)), forward, backward)
        for gluons in _couplings(group, slots, total) if slots else [({0: fmpq(1)},)]:
            vector = linear_combination(
                (value, {index * size + fermions: v for index, v in gluon.items()})
                for gluon, quark in zip(gluons, quarks, strict=True)
                for fermions, value in quark.items()
            )
            found.append((total, vector if vector[min(vector)] > 0 else {i: -v for i, v in vector.items()}))
    return found


def _integers(vector: Vector) -> dict[int, int]:
    """The positive multiple of a vector that has integer components with no common factor."""
    denominator = math.lcm(*(int(value.q) for value in vector.values()))
    whole = {index: int((value * denominator).p) for index, value in vector.items()}
    divisor = math.gcd(*whole.values())
    return {index: value // divisor for index, value in whole.items()}


def _fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


@cache
def doi_basis(group: Group, slots: tuple[Slot, ...], d: int, dbar: int) -> DoiBasis:
    """The canonical basis of a link.

    Parameters
    ----------
    group
        The gauge group.
    slots
        The factors R(U) and R(U)* that plaquettes and other Wilson loops put on the link.
    d, dbar
        The numbers of forward hops χ̄_x U χ_(x+μ) and of backward hops, each from 0 to N.

    Returns
    -------
    DoiBasis
        Of rank 0 if the integral vanishes.
    """
    if not (0 <= d <= group.colors and 0 <= dbar <= group.colors):
        raise InputError(f"a link of {group} has 0 to {group.colors} hops each way, not {d} and {dbar}")
    mirrored = bool(slots) and slots[0].dual
    if mirrored:
        slots, d, dbar = tuple(slot.reversed() for slot in slots), dbar, d
    found = _invariants(group, slots, d, dbar)
    factors = [_representation(slot) for slot in slots]
    shape = (
        *(factor.dimension for factor in factors),
        math.comb(group.colors, d),
        math.comb(group.colors, dbar),
    )
    flat = sorted(set().union(*(vector for _, vector in found)))
    support = np.stack(np.unravel_index(np.array(flat, dtype=np.int64), shape), axis=1)
    metric = {
        index: math.prod((factor.metric[a] for factor, a in zip(factors, row, strict=False)), start=fmpq(1))
        for index, row in zip(flat, support.tolist(), strict=True)
    }
    irreps = tuple(total for total, _ in found)
    if mirrored:
        # The same orthonormal components, in the dual bases.
        found = [(total, {i: v * metric[i] for i, v in vector.items()}) for total, vector in found]
        metric = {index: 1 / length for index, length in metric.items()}
        irreps = slot_irreps(group, tuple(Slot(total, True) for total in irreps))
        shape = (*shape[:-2], shape[-1], shape[-2])
        support[:, -2:] = support[:, :-3:-1]
        sequence = np.lexsort(support.T[::-1])
        support, flat = support[sequence], [flat[m] for m in sequence]
    whole = [_integers(vector) for _, vector in found]
    vectors = np.array([[vector.get(index, 0) for index in flat] for vector in whole], dtype=object)
    norms = [sum((v * v * metric[i] for i, v in vector.items()), fmpq()) for vector in whole]
    return DoiBasis(
        shape,
        support,
        vectors.reshape(len(whole), len(flat)),
        tuple(_fraction(metric[index]) for index in flat),
        tuple(map(_fraction, norms)),
        irreps,
    )
