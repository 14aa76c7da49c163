"""The elements of a piece: the product of its leg polynomials, in integers.

The polynomial of a leg with gluon indices s is Σ_IJ v[s, I, J] χ̄_i1 … χ̄_i_bars χ_j_quarks … χ_j1, where v is
a DOI's unit vector. Their product is a colour singlet, so it is a number times (χ̄χ)^a, χ̄_1 … χ̄_N or
χ_N … χ_1, and one monomial tells the number.

A monomial is a bit mask, with χ̄_c at bit 2c and χ_c at bit 2c + 1, read in rising order. Polynomials are
sparse lists of terms, for all choices of (bars, quarks, DOI) at once. Only the final normalisation is in
floating point, by operations that IEEE 754 fixes to the bit.
"""

import math
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from hpcdual.groups.doi_basis import doi_basis
from hpcdual.groups.gauge_group import Group
from hpcdual.groups.irreps import dimension
from hpcdual.groups.slots import Slot, doi_count
from hpcdual.tensors.placements import Piece

PAIRS_AT_ONCE = 1 << 20


class Elements(NamedTuple):
    """The non-zero elements of a piece: (bars, quarks, DOI) as int16 [elements, axes, 3], and values."""

    legs: np.ndarray
    values: np.ndarray


class _Leg(NamedTuple):
    """A leg's choices (bars, quarks, DOI) with the lengths of their vectors, and the terms of all choices."""

    choices: np.ndarray
    lengths: np.ndarray
    choice: np.ndarray
    gluons: np.ndarray
    monomial: np.ndarray
    crossings: np.ndarray
    coefficient: np.ndarray


class _Terms(NamedTuple):
    """A partial product. `choice` and the open indices `gluons` are mixed-radix numbers."""

    choice: np.ndarray
    gluons: np.ndarray
    monomial: np.ndarray
    coefficient: np.ndarray


def slots_dimension(slots: tuple[Slot, ...]) -> int:
    """The number of values that the gluon indices of these slots take together."""
    return math.prod(dimension(slot.irrep) for slot in slots)


def leg_slots(piece: Piece, axis: int) -> tuple[Slot, ...]:
    """All slots on one axis of a piece."""
    return tuple(slot for _, slots in piece[axis] for slot in slots)


@cache
def leg_ranks(group: Group, slots: tuple[Slot, ...], quarks: bool) -> dict[tuple[int, ...], int]:
    """The number of DOIs for each possible (bars, quarks)."""
    counts = product(range(group.colors + 1 if quarks else 1), repeat=2)
    return {pair: rank for pair in counts if (rank := doi_count(group, slots, *pair))}


@cache
def _monomials(colors: int, bars: int, quarks: int) -> np.ndarray:
    """For each pair of index sets: the mask, the sign of sorting it, and the mask of generators whose
    presence on its left gives a sign."""
    table = []
    for upper, lower in product(combinations(range(colors), bars), combinations(range(colors), quarks)):
        bits = [2 * c for c in upper] + [2 * c + 1 for c in reversed(lower)]
        sign = (-1) ** sum(a > b for a, b in combinations(bits, 2))
        crossings = sum(sum(bit < left for bit in bits) % 2 << left for left in range(2 * colors))
        table.append((sum(1 << bit for bit in bits), sign, crossings))
    return np.array(table).reshape(math.comb(colors, bars), math.comb(colors, quarks), 3)


def _narrowed(integers: np.ndarray) -> np.ndarray:
    return integers.astype(np.int64) if np.abs(integers).max(initial=0) < 2**62 else integers


@cache
def _leg(group: Group, slots: tuple[Slot, ...], quarks: bool) -> _Leg:
    choices: list[tuple[int, ...]] = []
    lengths, parts = [], []
    for counts in leg_ranks(group, slots, quarks):
        basis = doi_basis(group, slots, *counts)
        doi, component = np.nonzero(basis.vectors)
        indices = basis.support[component].T
        monomial, sign, crossings = _monomials(group.colors, *counts)[indices[-2], indices[-1]].T
        gluons = np.ravel_multi_index(indices[:-2], basis.shape[:-2])
        parts.append((len(choices) + doi, gluons, monomial, crossings, basis.vectors[doi, component] * sign))
        choices += [(*counts, doi) for doi in range(basis.rank)]
        lengths += [math.sqrt(norm) for norm in basis.norms]
    choice, gluons, monomial, crossings, coefficient = map(np.concatenate, zip(*parts, strict=True))
    return _Leg(
        np.array(choices, np.int16),
        np.array(lengths),
        choice,
        gluons,
        monomial,
        crossings,
        _narrowed(coefficient),
    )


def _collected(terms: _Terms, ranges: tuple[int, int, int]) -> _Terms:
    """Add up like terms, and drop those that cancel."""
    key = np.ravel_multi_index(terms[:3], ranges)
    rising = np.argsort(key)
    starts = np.flatnonzero(np.diff(key[rising], prepend=-1))
    sums = np.add.reduceat(terms.coefficient[rising], starts)
    kept = rising[starts[sums != 0]]
    return _Terms(terms.choice[kept], terms.gluons[kept], terms.monomial[kept], sums[sums != 0])


def _multiplied(
    terms: _Terms, own: np.ndarray, leg: _Leg, closed: np.ndarray, opened: np.ndarray, wanted: np.ndarray
) -> list[_Terms]:
    """Multiply each term by the leg's terms whose `closed` gluon indices equal its `own`.

    Only products whose monomial is `wanted` are kept. The pairs are formed in batches, to bound memory.
    """
    rising = np.argsort(closed)
    first, last = (np.searchsorted(closed[rising], own, side) for side in ("left", "right"))
    bound = (
        int(np.abs(terms.coefficient).max()) * int(np.abs(leg.coefficient).max()) * int((last - first).sum())
    )
    coefficient = terms.coefficient if bound < 2**63 else terms.coefficient.astype(object)
    batch, products = max(1, PAIRS_AT_ONCE // max(1, (last - first).max())), []
    for start in range(0, len(own), batch):
        rows = np.arange(start, min(start + batch, len(own)))
        counts = last[rows] - first[rows]
        left = np.repeat(rows, counts)
        right = rising[np.arange(len(left)) + np.repeat(last[rows] - np.cumsum(counts), counts)]
        a, b = terms.monomial[left], leg.monomial[right]
        kept = np.flatnonzero((a & b == 0) & wanted[a | b])
        left, right, a, b = left[kept], right[kept], a[kept], b[kept]
        sign = 1 - 2 * (np.bitwise_count(a & leg.crossings[right]) & 1).astype(np.int64)
        choice = terms.choice[left] * len(leg.choices) + leg.choice[right]
        gluons = terms.gluons[left] - own[left] + opened[right]
        products.append(_Terms(choice, gluons, a | b, coefficient[left] * leg.coefficient[right] * sign))
    return products


@cache
def _singlets(colors: int) -> np.ndarray:
    """For the one monomial that is read off each singlet, its coefficient there; 0 for all others."""
    coefficients = np.zeros(4**colors, np.int64)
    for a in range(colors + 1):
        coefficients[4**a - 1] = math.factorial(a)
    all_bars = (4**colors - 1) // 3
    coefficients[all_bars], coefficients[2 * all_bars] = 1, (-1) ** math.comb(colors, 2)
    return coefficients


def contract(group: Group, piece: Piece, quarks: bool) -> Elements:
    """All non-zero elements of a piece, in lexical order of their (bars, quarks, DOI)."""
    nothing = Elements(np.zeros((0, len(piece), 3), np.int16), np.zeros(0))
    if not all(leg_ranks(group, leg_slots(piece, axis), quarks) for axis in range(len(piece))):
        return nothing
    legs = [_leg(group, leg_slots(piece, axis), quarks) for axis in range(len(piece))]
    singlets = _singlets(group.colors)
    terms = _Terms(*np.array([[0], [0], [0], [1]]))
    strides, choice_range, gluon_range = {}, 1, 1
    for axis, leg in enumerate(legs):
        own, closed, opened = (
            np.zeros_like(terms.gluons),
            np.zeros_like(leg.gluons),
            np.zeros_like(leg.gluons),
        )
        sizes = [slots_dimension(slots) for _, slots in piece[axis]]
        for (other, _), size, index in zip(
            piece[axis], sizes, np.unravel_index(leg.gluons, sizes), strict=True
        ):
            if other > axis:
                strides[axis, other], gluon_range = gluon_range, gluon_range * size
                opened += index * strides[axis, other]
            else:
                stride = strides[other, axis]
                closed += index * stride
                own += terms.gluons // stride % size * stride
        wanted = singlets != 0 if axis == len(legs) - 1 else np.ones(len(singlets), bool)
        products = _multiplied(terms, own, leg, closed, opened, wanted)
        choice_range *= len(leg.choices)
        terms = _Terms(*map(np.concatenate, zip(*products, strict=True)))
        terms = _collected(terms, (choice_range, gluon_range, len(singlets)))
        if not len(terms.choice):
            return nothing
    chosen = list(zip(legs, np.unravel_index(terms.choice, [len(leg.choices) for leg in legs]), strict=True))
    values = terms.coefficient.astype(np.float64) / singlets[terms.monomial]
    for leg, choice in chosen:
        values /= leg.lengths[choice]
    return Elements(np.stack([leg.choices[choice] for leg, choice in chosen], axis=1), values)
