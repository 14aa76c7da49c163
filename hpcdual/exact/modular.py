"""Exact polynomials in 2m, γ and the fugacity from their values modulo primes.

Each monomial has a node, a power of one number that is additive in the exponents, and takes the value
node^k at point k. So T values fix a polynomial of T known monomials, through a transposed Vandermonde system.
The primes' residues are joined and read as fractions. Pass 0 uses a spare prime, and serves only as a check.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache

import numpy as np
from flint import fmpz, nmod_poly

from hpcdual.exact import kernels
from hpcdual.exact.frontier import Step, monomial_powers
from hpcdual.exact.kernels import LANES
from hpcdual.exact.monomials import Monomial
from hpcdual.exact.network import LinkOperator
from hpcdual.theory import Theory

PRIME_BITS = 49
CACHE_BYTES = 1 << 20
_BASE = 314_159_265_358_979
_SMALL_PRIMES = math.lcm(*range(1, 100))


@cache
def _prime(index: int) -> int:
    below = _prime(index - 1) if index else 2**PRIME_BITS + 1
    return next(n for n in range(below - 2, 0, -2) if fmpz(n).is_prime())


class ModularArithmetic:
    """Passes of LANES points each: one for the spare prime, then enough for `terms` monomials per prime."""

    width = LANES

    def __init__(self, theory: Theory, isotropic: bool, terms: int, primes: int) -> None:
        self.primes = tuple(_prime(index) for index in range(primes + 1))
        self.passes_per_prime = max(1, math.ceil(terms / LANES))
        self.prime_of = np.array([0, *np.repeat(np.arange(1, primes + 1), self.passes_per_prime)])
        self.passes = len(self.prime_of)
        self._float_primes = np.array(self.primes, dtype=float)
        self._moduli = np.array(self.primes)[self.prime_of, None]
        self._powers = monomial_powers(theory.group.colors).tolist()
        stride = theory.group.colors * theory.lattice.volume + 1
        self._strides = 1, 0 if isotropic else stride, stride**2
        self._tables: dict[int, np.ndarray] = {}
        self._memory = np.empty(0)

    def _node(self, monomial: Sequence[int], prime: int) -> int:
        return pow(_BASE, sum(n * stride for n, stride in zip(monomial, self._strides, strict=True)), prime)

    def _table(self, index: int) -> np.ndarray:
        """The value of each of a link's monomials at each point of a pass."""
        if index not in self._tables:
            prime = self.primes[self.prime_of[index]]
            first = (index - 1) % self.passes_per_prime * LANES if index else 1
            nodes = np.array([self._node(monomial, prime) for monomial in self._powers], dtype=object)
            columns = [np.array([pow(node, first, prime) for node in nodes], dtype=object)]
            while len(columns) < LANES:
                columns.append(columns[-1] * nodes % prime)
            self._tables[index] = np.stack(columns, axis=1).astype(float)
        return self._tables[index]

    def _residues(self, operator: LinkOperator) -> np.ndarray:
        if self.primes not in operator.residues:
            values = operator.values.astype(object)
            rows = [values * _residue(operator.scale, prime) % prime for prime in self.primes]
            operator.residues[self.primes] = np.array(rows, dtype=float)
        return operator.residues[self.primes]

    def _buffers(self, passes: int, states: int) -> np.ndarray:
        """Two frontiers. Their memory is kept to spare page faults, and begins at a cache line."""
        size = 2 * passes * states * LANES
        if len(self._memory) < size + 8:
            self._memory = np.empty(size + 8)
        start = -self._memory.ctypes.data % 64 // 8
        return self._memory[start : start + size].reshape(2, passes, states, LANES)

    def evaluate(self, steps: list[Step], passes: np.ndarray) -> np.ndarray:
        """The contraction's values [pass, lane]."""
        most = max(step.size for step in steps)
        together = min(len(passes), max(1, CACHE_BYTES // (8 * LANES * most)))
        buffers, primes, values = self._buffers(together, most), self._float_primes, []
        for start in range(0, len(passes), together):
            chosen = passes[start : start + together]
            powers, prime_of = (
                np.array([self._table(index) for index in chosen.tolist()]),
                self.prime_of[chosen],
            )
            old, new = buffers[:, : len(chosen)]
            old[:, 0] = 1
            for size, transitions, factors, monomials, operator in steps:
                residues = self._residues(operator)
                kernels.advance_modular(
                    old, new, size, transitions, factors, monomials, residues, powers, primes, prime_of
                )
                old, new = new, old
            values.append(old[:, 0].copy())
        return np.concatenate(values)

    def zeros(self, classes: int) -> np.ndarray:
        return np.zeros((classes, self.passes, LANES), dtype=np.int64)

    def add(self, sums: np.ndarray, passes: np.ndarray, values: np.ndarray, weight: Fraction) -> None:
        """sums[passes] += weight · values."""
        factors = np.array([_residue(weight, prime) for prime in self.primes], dtype=float)
        kernels.add_multiple(sums, passes, values, factors, self._float_primes, self.prime_of)

    def reduced(self, sums: np.ndarray) -> np.ndarray:
        return sums % self._moduli

    def polynomial(self, sums: np.ndarray, monomials: list[Monomial]) -> dict[Monomial, Fraction] | None:
        """The polynomial with the values `sums` [pass, lane], or None if the spare prime contradicts it."""
        modulus, joined = 1, [0] * len(monomials)
        for index, prime in enumerate(self.primes[1:], start=1):
            nodes = tuple(self._node(monomial, prime) for monomial in monomials)
            residues = _interpolate(sums[self.prime_of == index].ravel().tolist(), nodes, prime)
            step = modulus * pow(modulus, -1, prime)
            modulus *= prime
            joined = [(old + (new - old) * step) % modulus for old, new in zip(joined, residues, strict=True)]
        terms = {monomial: c for monomial, c in zip(monomials, _fractions(joined, modulus), strict=True) if c}

        spare = self.primes[0]
        spare_nodes = np.array([self._node(monomial, spare) for monomial in terms], dtype=object)
        parts = np.array([_residue(c, spare) for c in terms.values()], dtype=object)
        for value in sums[0].tolist():
            parts = parts * spare_nodes % spare
            if (parts.sum() - value) % spare:
                return None
        return terms


def _residue(value: Fraction, prime: int) -> int:
    return value.numerator * pow(value.denominator, -1, prime) % prime


@cache
def _vandermonde(nodes: tuple[int, ...], prime: int) -> tuple[nmod_poly, list[int]]:
    """M(x) = Π (x − node), and 1/M' at each node."""
    roots = math.prod((nmod_poly([prime - node, 1], prime) for node in nodes), start=nmod_poly([1], prime))
    slope = roots.derivative()
    return roots, [pow(int(slope(node)), -1, prime) for node in nodes]


def _interpolate(values: list[int], nodes: tuple[int, ...], prime: int) -> list[int]:
    """The c with values[k] = Σ_j c_j nodes_j^k: the residues of Σ_k values[k] x^(−k−1) = Q(x)/M(x)."""
    roots, weights = _vandermonde(nodes, prime)
    numerator = (roots * nmod_poly(values[: len(nodes)][::-1], prime)).right_shift(len(nodes))
    return [int(numerator(node)) * weight % prime for node, weight in zip(nodes, weights, strict=True)]


def _fractions(residues: list[int], modulus: int) -> list[Fraction]:
    """The simplest fractions with these residues, given that they share a denominator of small primes."""
    common, fractions = 1, []
    for residue in residues:
        # Euclid's algorithm lists the candidates n/d, in rising d.
        previous, (n, d) = (modulus, 0), (residue * common % modulus, 1)
        best = n, d
        while n and best[0] * abs(best[1]) << 32 > modulus:
            quotient = previous[0] // n
            previous, (n, d) = (n, d), (previous[0] - quotient * n, previous[1] - quotient * d)
            if 0 < n * abs(d) < best[0] * abs(best[1]) and pow(_SMALL_PRIMES, d.bit_length(), d) == 0:
                best = n, d
        fractions.append(Fraction(best[0], best[1] * common))
        common *= abs(best[1])
    return fractions
