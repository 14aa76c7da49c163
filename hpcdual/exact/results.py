"""The results of an enumeration: exact polynomials, or floating-point values at given couplings."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hpcdual.errors import InputError
from hpcdual.exact.gauge_powers import PLAIN, POLYAKOV, Powers, gauge_factors, taylor_shares
from hpcdual.exact.monomials import JET, Point, monomial_jets
from hpcdual.exact.observables import Enumeration, Terms
from hpcdual.theory import Couplings, Theory


class Term(NamedTuple):
    """The exponents of one term: of the plaquettes' variables, of 2m, of γ, and of e^(μ_q N_t).

    In the Taylor expansion `plaquettes` holds the powers of β_t/2N and β_s/2N. In the character expansion it
    holds those of c_r/c_0 for the irreps of `character_variables`, first at β_t and then at β_s.
    """

    plaquettes: Powers
    monomers: int
    temporal_hops: int
    quark_number: int

    def mirrored(self) -> "Term":
        return self._replace(quark_number=-self.quark_number)


Polynomial = Mapping[Term, Fraction]


class _Table:
    """A polynomial as arrays. It is summed by logarithms, so that no coupling overflows."""

    def __init__(self, polynomial: Polynomial) -> None:
        self.powers = sorted({term.plaquettes for term in polynomial})
        number = {powers: index for index, powers in enumerate(self.powers)}
        self.rows = np.array([number[term.plaquettes] for term in polynomial], dtype=int)
        self.monomials = np.array([term[1:] for term in polynomial], dtype=int).reshape(-1, 3)
        self.logs = np.array(
            [math.log(abs(c.numerator)) - math.log(c.denominator) for c in polynomial.values()]
        )
        self.signs = np.array([1 if c > 0 else -1 for c in polynomial.values()])
        self.symmetric = all(polynomial.get(term.mirrored()) == c for term, c in polynomial.items())

    def at(self, theory: Theory, point: Point) -> Terms:
        logs, factors = monomial_jets(theory, self.monomials, point)
        logs = logs + self.logs
        scale = float(logs[0].max()) if np.isfinite(logs[0]).any() else 0.0
        parts = self.signs * factors * np.exp(logs - scale)
        jets = np.array([np.bincount(self.rows, part, len(self.powers)) for part in parts])
        if point.mu_q == 0 and self.symmetric:
            # Quarks and antiquarks cancel exactly, where rounding would leave a trace.
            jets[3] = 0
        return Terms(self.powers, jets.T, scale)


@dataclass(frozen=True)
class PartitionFunction(Enumeration):
    """A truncated partition function as a polynomial with rational coefficients.

    Attributes
    ----------
    theory
        The truncated theory.
    terms
        The coefficients of Z. In the character expansion, of Z over c_0 for each plaquette.
    polyakov_terms
        Likewise for Z·⟨Tr P⟩, if it was enumerated.
    isotropic
        Whether γ was set to 1, so that no term has a power of it.
    """

    theory: Theory
    terms: Polynomial = field(repr=False)
    polyakov_terms: Polynomial | None = field(default=None, repr=False)
    isotropic: bool = False

    @cached_property
    def _tables(self) -> dict[str, _Table]:
        kinds = {PLAIN: self.terms, POLYAKOV: self.polyakov_terms}
        return {kind: _Table(terms) for kind, terms in kinds.items() if terms is not None}

    def terms_at(self, kind: str, point: Point) -> Terms | None:
        if self.isotropic and point.gamma != 1:
            raise InputError(f"this polynomial was enumerated for gamma = 1 only, not for {point.gamma:g}")
        return self._tables[kind].at(self.theory, point) if kind in self._tables else None

    @property
    def quark_numbers(self) -> list[int]:
        """The canonical sectors that have terms. The baryon number is the quark number over N."""
        return sorted({term.quark_number for term in self.terms})

    def sector(self, quark_number: int) -> "PartitionFunction":
        """The terms of Z with this quark number. At μ = 0 they are the canonical partition function."""
        if quark_number not in self.quark_numbers:
            raise InputError(f"no sector has the quark number {quark_number}: there are {self.quark_numbers}")
        terms = {term: c for term, c in self.terms.items() if term.quark_number == quark_number}
        return replace(self, terms=terms, polyakov_terms=None)

    def sector_weights(self, couplings: Couplings) -> dict[int, float]:
        """For each quark number q, the share Z_q e^(q μ_q N_t) / Z of its sector. The shares add up to 1."""
        sectors = {q: self.sector(q)._plain_terms(Point.of(couplings)) for q in self.quark_numbers}
        sums = {
            q: gauge_factors(self.theory, t.powers, couplings)[0] @ t.jets[:, 0] for q, t in sectors.items()
        }
        scale = max(sectors[q].log_scale for q in sectors if sums[q])
        weights = {q: sums[q] and sums[q] * math.exp(sectors[q].log_scale - scale) for q in sectors}
        return {q: float(weight / math.fsum(weights.values())) for q, weight in weights.items()}

    def taylor(self) -> "PartitionFunction":
        """The Taylor series of Z through its order, which is the same for all expansions and truncations."""

        def expanded(polynomial: Polynomial) -> Polynomial:
            shares = {p: taylor_shares(self.theory, p) for p in {term.plaquettes for term in polynomial}}
            sums: dict[Term, Fraction] = defaultdict(Fraction)
            for term, coefficient in polynomial.items():
                for powers, share in shares[term.plaquettes].items():
                    sums[Term(powers, *term[1:])] += share * coefficient
            return {term: c for term, c in sorted(sums.items()) if c}

        theory = replace(self.theory, expansion="taylor", truncation="total")
        loop = None if self.polyakov_terms is None else expanded(self.polyakov_terms)
        return PartitionFunction(theory, expanded(self.terms), loop, self.isotropic)

    def coefficients(self) -> dict[tuple[int, int, int], Fraction]:
        """The Taylor series of Z at β_t = β_s and γ = 1, by the powers of β/2N, of 2m and of e^(μ_q N_t)."""
        sums: dict[tuple[int, int, int], Fraction] = defaultdict(Fraction)
        for term, coefficient in self.taylor().terms.items():
            sums[sum(term.plaquettes), term.monomers, term.quark_number] += coefficient
        return {powers: c for powers, c in sorted(sums.items()) if c}

    def to_json(self) -> dict[str, Any]:
        """The theory, and `coefficients` as rows of three powers and a fraction."""
        rows = [[*powers, f"{c.numerator}/{c.denominator}"] for powers, c in self.coefficients().items()]
        return self.theory.to_parameters() | {"terms": rows}


@dataclass(frozen=True, eq=False)
class PointValues(Enumeration):
    """A truncated partition function in floating point: at given m, ±μ and γ, and any β.

    Attributes
    ----------
    theory
        The truncated theory.
    points
        The couplings of the quarks.
    sums
        For each kind of sum and each term of the gauge action, the jets [point, JET].
    """

    theory: Theory
    points: tuple[Point, ...]
    sums: Mapping[str, Mapping[Powers, np.ndarray]] = field(repr=False)

    def terms_at(self, kind: str, point: Point) -> Terms | None:
        if point not in self.points:
            known = "; ".join(str(own) for own in self.points if own.mu_q >= 0)
            raise InputError(f"these values were not computed at {point}, only at {known}")
        if kind not in self.sums:
            return None
        jets = [values[self.points.index(point)] for values in self.sums[kind].values()]
        return Terms(list(self.sums[kind]), np.array(jets).reshape(-1, JET))
