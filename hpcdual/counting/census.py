"""Counts and sign-quenched sums of the Taylor expansion, with Σ (n + n̄) bounded over the lattice.

Each pattern of excited plaquettes is one task. Ranks take tasks in turn, and the results are added exactly,
so they do not depend on the number of ranks.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, combinations_with_replacement
from typing import TypeVar

import numpy as np

from hpcdual.counting.network import Network
from hpcdual.counting.paper_basis import PaperBasis
from hpcdual.counting.signs import Polynomial, SignPolynomials
from hpcdual.counting.site import Basis, corners, occupy
from hpcdual.counting.sparse import distinct_rows
from hpcdual.errors import InputError
from hpcdual.groups.gauge_group import Group
from hpcdual.lattice.geometry import Lattice
from hpcdual.parallel import Comm, on_all, serial
from hpcdual.production.progress import Progress

BASES = ("paper", "minimal")
MAX_PATTERNS = 10**7
CACHED_SITES = 4096
CANCELLED = 1e-12
"""A coefficient this far below the sum of its terms' moduli is a zero left by rounding."""

Result = TypeVar("Result")
Pattern = tuple[tuple[int, ...], int]
"""Excitations, as `occupy` takes them, and the number of patterns that they stand for."""


def _check_patterns(plaquettes: int, order: int) -> None:
    if (count := math.comb(2 * plaquettes + order, order)) > MAX_PATTERNS:
        raise InputError(
            f"order {order} has {count:.3g} patterns on {plaquettes} plaquettes, over {MAX_PATTERNS:.0e}"
        )


def _added(polynomials: Iterable[Polynomial]) -> Polynomial:
    terms = defaultdict(list)
    for polynomial in polynomials:
        for powers, coefficient in polynomial.items():
            terms[powers].append(coefficient)
    return {powers: math.fsum(terms[powers]) for powers in sorted(terms)}


class Census:
    """The size and the sign problem of the dual representation, in one basis of DOIs.

    With a communicator, the constructor and all methods are collective, and every rank gets the result.

    Parameters
    ----------
    group, lattice
        The gauge group, and the lattice with its boundary conditions.
    order
        The highest power of β.
    basis
        "paper" for the decoupling operators, or "minimal" for the basis of `hpcdual.tensors`.
    comm
        The ranks that share the work. None is one process.
    max_memory
        The bytes that one contraction may take on a rank. More is refused with an InputError.
    progress
        Whether rank 0 reports its progress on stderr.
    """

    def __init__(
        self,
        group: Group,
        lattice: Lattice,
        order: int,
        basis: str = "minimal",
        *,
        comm: Comm | None = None,
        max_memory: float = 2**32,
        progress: bool = False,
    ) -> None:
        if basis not in BASES:
            raise InputError(f"unknown basis {basis!r}: choose {' or '.join(BASES)}")
        if order < 0:
            raise InputError(f"order {order} is negative")
        self.group, self.lattice, self.order, self.basis = group, lattice, order, basis
        self._comm, self._max_memory, self._progress = comm or serial(), max_memory, progress
        _check_patterns(len(corners(lattice.dimension)), order)
        self._elements = lru_cache(CACHED_SITES)(self._load_basis())

    def _load_basis(self) -> Basis:
        if self.basis == "paper":
            return PaperBasis(self.group, self.lattice.dimension).elements
        from hpcdual.counting.minimal_basis import MinimalBasis

        return MinimalBasis(self.group, self.lattice.dimension, self.order, self._comm).elements

    @cached_property
    def _network(self) -> Network:
        return Network(self.lattice, self.group.colors, self._elements, self._max_memory)

    @cached_property
    def _lattice_patterns(self) -> list[Pattern]:
        _check_patterns(self._network.plaquettes, self.order)
        return [pattern for order in range(self.order + 1) for pattern in self._network.excitations(order)]

    def _share(
        self, label: str, patterns: Sequence[Pattern], work: Callable[[Pattern], Result]
    ) -> list[Result]:
        """The results of all patterns, in their order."""
        comm = self._comm
        own, show = patterns[comm.rank :: comm.size], self._progress and comm.rank == 0

        def own_share() -> list[Result]:
            results = []
            with Progress(len(own), unit="patterns", label=label, show=show) as progress:
                for pattern in own:
                    results.append(work(pattern))
                    progress.update(len(results))
            return results

        shares = on_all(comm, own_share)
        return [shares[number % comm.size][number // comm.size] for number in range(len(patterns))]

    def _cumulative(
        self, label: str, patterns: Sequence[Pattern], count: Callable[[Pattern], int]
    ) -> list[int]:
        by_order = [0] * (self.order + 1)
        for (excitations, copies), found in zip(patterns, self._share(label, patterns, count), strict=True):
            by_order[len(excitations)] += copies * found
        return list(accumulate(by_order))

    def elements(self) -> list[int]:
        """The paper's Table II: the non-zero tensor elements of a site, through each order from 0."""
        plaquettes = len(corners(self.lattice.dimension))
        patterns: list[Pattern] = [
            (excitations, 1)
            for order in range(self.order + 1)
            for excitations in combinations_with_replacement(range(2 * plaquettes), order)
        ]
        return self._cumulative(
            "elements", patterns, lambda pattern: len(self._elements(occupy(pattern[0], plaquettes)).values)
        )

    def configurations(self) -> list[int]:
        """The paper's Table I: the configurations of non-zero weight, through each order from 0."""

        def count(pattern: Pattern) -> int:
            total = self._network.total(occupy(pattern[0], self._network.plaquettes), np.ones_like)
            if total >= 2**53:
                raise InputError(
                    f"{self.lattice} has over {total:.3g} configurations, too many to count exactly"
                )
            return int(total)

        return self._cumulative("configurations", self._lattice_patterns, count)

    def _polynomials(self, pattern: Pattern) -> tuple[Polynomial, Polynomial, Polynomial]:
        """One pattern's share of the signed, the sampled and the contracted sum."""
        (excitations, copies), network, lattice = pattern, self._network, self.lattice
        occupations = occupy(excitations, network.plaquettes)
        factor = copies / math.prod(math.factorial(n) for occupation in occupations for n in occupation)
        saturated = self.group.colors * lattice.volume

        def collect(hops: np.ndarray, weights: np.ndarray) -> Polynomial:
            monomers = saturated - hops.sum(axis=(1, 2))
            quarks = (hops[:, :: lattice.dimension] @ [1, -1]).sum(axis=1) // lattice.shape[0]
            firsts, kinds = distinct_rows(np.stack([monomers, quarks + saturated], axis=1))
            return {
                (len(excitations), int(monomers[first]), int(quarks[first])): factor * float(total)
                for first, total in zip(firsts, np.bincount(kinds, weights), strict=True)
            }

        hops, weights = network.backgrounds(occupations, np.positive)
        return (
            collect(hops, weights * network.fermion_signs(hops)),
            collect(*network.backgrounds(occupations, np.abs)),
            collect(hops, np.abs(weights)),
        )

    def signs(self) -> SignPolynomials:
        """Z and its sign-quenched sums, which give the average signs at any couplings and lower order."""
        shares = self._share("signs", self._lattice_patterns, self._polynomials)
        signed, sampled, contracted = map(_added, zip(*shares, strict=True))
        signed, contracted = (
            {powers: value for powers, value in terms.items() if abs(value) > CANCELLED * sampled[powers]}
            for terms in (signed, contracted)
        )
        return SignPolynomials(self.group, self.lattice, self.order, self.basis, signed, sampled, contracted)
