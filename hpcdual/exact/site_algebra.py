"""What is left at a site when some of its links are integrated, and how one more link acts on it.

For increasing sets of colours I and K, e(I, K) = χ̄_I · (χ_K reversed) span the Grassmann algebra, and

    e(I, K) e(I', K') = (−1)^(|K||I'|) sgn(I, I') sgn(K', K) e(I ∪ I', K ∪ K').

A Wilson line with one integrated leg at the site leaves an open slot. By gauge invariance, the site holds an
invariant of (open slots) ⊗ Λ V ⊗ Λ V*: for SU(3) one of six with no open slot, and of at most ten with two.
With v the DOI basis and w its dual, a link with d forward and d̄ backward hops is

    Σ_doi  v[slots, I, K] e_x(I, K) · w[slots, J, L] e_(x+μ)(L, J),

in which the minus sign of each backward hop has cancelled against the reordering of the fields.
"""

from fractions import Fraction
from functools import cache, lru_cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from flint import fmpq_mat, fmpz_mat

from hpcdual.exact.integer_arrays import (
    matrix_product,
    narrowed,
    over_common_denominator,
    without_common_factor,
)
from hpcdual.groups.doi_basis import DoiBasis, doi_basis
from hpcdual.groups.gauge_group import Group
from hpcdual.groups.irreps import dimension
from hpcdual.groups.slots import Slot, doi_count

Slots = tuple[Slot, ...]


class Leg(NamedTuple):
    """The integration of one link, as one of its ends sees it.

    Open slots `before` have the labels 0, 1, … A link's slot with one of those labels closes that slot, and
    any other opens one. `after` lists the labels that are open afterwards.
    """

    before: Slots
    link: Slots
    link_labels: tuple[int, ...]
    after: tuple[int, ...]
    upper: bool
    first: bool
    last: bool

    def slots_after(self) -> Slots:
        own = [slot.reversed() if self.upper else slot for slot in self.link]
        slots = dict(zip(self.link_labels, own, strict=True)) | dict(enumerate(self.before))
        return tuple(slots[label] for label in self.after)


class _Vectors(NamedTuple):
    """Integer rows on a `support` of slot indices and then I and K as bit masks, with a common `scale`."""

    support: np.ndarray
    rows: np.ndarray
    scale: Fraction


@cache
def degrees(group: Group, quarks: bool, slots: Slots) -> np.ndarray:
    """(|I|, |K|) for each basis vector of the invariants. With no slots, the first vector is 1."""
    pairs = product(range(group.colors + 1 if quarks else 1), repeat=2)
    listed = [pair for pair in pairs for _ in range(doi_count(group, slots, *pair))]
    return np.array(listed, dtype=np.int64).reshape(-1, 2)


def _blocks(group: Group, quarks: bool, slots: Slots) -> list[tuple[DoiBasis, np.ndarray]]:
    """The basis for each pair of degrees, and its support with bit masks for the sets of colours."""
    blocks = []
    for pair in sorted(set(map(tuple, degrees(group, quarks, slots).tolist()))):
        basis = doi_basis(group, slots, *pair)
        support = basis.support.copy()
        for axis, degree in zip((-2, -1), pair, strict=True):
            masks = [sum(1 << c for c in colors) for colors in combinations(range(group.colors), degree)]
            support[:, axis] = np.array(masks)[support[:, axis]]
        blocks.append((basis, support))
    return blocks


def _stacked(supports: list[np.ndarray], blocks: list[np.ndarray], scales: list[Fraction]) -> _Vectors:
    """The block-diagonal matrix of `blocks`, each row times its scale."""
    rows = np.zeros(np.sum([block.shape for block in blocks], axis=0), dtype=object)
    top = left = 0
    for block in blocks:
        rows[top : top + block.shape[0], left : left + block.shape[1]] = block
        top, left = top + block.shape[0], left + block.shape[1]
    numerators, denominator = over_common_denominator(scales)
    rows, divisor = without_common_factor(rows * numerators[:, None])
    return _Vectors(np.concatenate(supports), rows, Fraction(divisor, denominator))


@cache
def _basis(group: Group, quarks: bool, slots: Slots) -> _Vectors:
    bases, supports = zip(*_blocks(group, quarks, slots), strict=True)
    ones = [Fraction(1)] * sum(basis.rank for basis in bases)
    return _stacked(list(supports), [basis.vectors for basis in bases], ones)


@cache
def _dual_basis(group: Group, quarks: bool, slots: Slots) -> _Vectors:
    """The vectors w that the upper end of a link receives."""
    supports, blocks, scales = [], [], []
    for basis, support in _blocks(group, quarks, slots):
        metric, denominator = over_common_denominator(basis.metric)
        supports.append(support[:, [*range(len(slots)), -1, -2]])
        blocks.append(basis.vectors * metric)
        scales += [1 / (norm * denominator) for norm in basis.norms]
    return _stacked(supports, blocks, scales)


@cache
def _coordinates(group: Group, quarks: bool, slots: Slots) -> _Vectors:
    """As many components as there are invariants, and the matrix that takes them to coordinates."""
    supports, blocks, scales = [], [], []
    for basis, support in _blocks(group, quarks, slots):
        echelon = fmpz_mat(basis.vectors.tolist()).rref()[0].tolist()
        pivots = [next(m for m, value in enumerate(row) if value) for row in echelon]
        inverse, denominator = fmpq_mat(basis.vectors[:, pivots].tolist()).inv().numer_denom()
        supports.append(support[pivots])
        blocks.append(np.array([[int(value) for value in row] for row in inverse.tolist()], dtype=object))
        scales += [Fraction(1, int(denominator))] * basis.rank
    return _stacked(supports, blocks, scales)


@cache
def _shuffle_signs(colors: int) -> np.ndarray:
    """sgn(A, B), the sign that sorts the colours of A followed by those of B, for all bit masks."""
    masks = range(1 << colors)
    swaps = [
        [sum((a >> c + 1).bit_count() for c in range(colors) if b >> c & 1) for b in masks] for a in masks
    ]
    return 1 - 2 * (np.array(swaps) % 2)


@lru_cache(maxsize=1 << 14)
def leg_action(group: Group, quarks: bool, leg: Leg) -> tuple[np.ndarray, Fraction]:
    """Integers X[before, doi, after] and their scale: (link's vector) · (site's vector) in the new basis."""
    old = _basis(group, quarks, leg.before)
    link = (_dual_basis if leg.upper else _basis)(group, quarks, leg.link)
    new = _coordinates(group, quarks, leg.slots_after())
    old_rows = old.rows[:1] if leg.first else old.rows
    shape = (*(dimension(slot.irrep) for slot in leg.link), 1 << group.colors, 1 << group.colors)
    link_keys = np.ravel_multi_index(tuple(link.support.T), shape)
    sequence = np.argsort(link_keys)

    # Pair each wanted component with each component of the site that can lead to it.
    wanted, held = new.support[:, None], old.support[None]
    fits = ((held[..., -2:] & ~wanted[..., -2:]) == 0).all(axis=2)
    for position, label in enumerate(leg.after):
        if label < len(leg.before):
            fits &= wanted[..., position] == held[..., label]
    target, source = np.nonzero(fits)
    wanted, held = new.support[target].T, old.support[source].T
    indices = [held[k] if k < len(leg.before) else wanted[leg.after.index(k)] for k in leg.link_labels]
    bars, fields = wanted[-2:] ^ held[-2:]
    keys = np.ravel_multi_index((*indices, bars, fields), shape)
    partner = sequence[np.searchsorted(link_keys, keys, sorter=sequence) % len(sequence)]
    shuffle = _shuffle_signs(group.colors)
    crossings = (np.bitwise_count(fields) & np.bitwise_count(held[-2]) & 1).astype(np.int64)
    signs = shuffle[bars, held[-2]] * shuffle[held[-1], fields] * (1 - 2 * crossings)

    found = link_keys[partner] == keys
    components = [
        matrix_product(old_rows[:, source[terms]] * signs[terms], link.rows[:, partner[terms]].T)
        for terms in (found & (target == k) for k in range(len(new.support)))
    ]
    action, divisor = without_common_factor(matrix_product(narrowed(np.stack(components, axis=2)), new.rows))
    return action, divisor * old.scale * link.scale * new.scale
