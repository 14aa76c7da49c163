"""Floating-point arithmetic at given couplings.

A jet is (f, ∂f/∂m, ∂²f/∂m², ∂f/∂μ_B, ∂²f/∂μ_B²). Derivatives are exact, and hold at m = 0 too.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from hpcdual.errors import InputError
from hpcdual.exact import kernels
from hpcdual.exact.frontier import Step, monomial_powers
from hpcdual.exact.monomials import JET, Point, monomial_jets
from hpcdual.theory import Theory

LARGEST_LOG = 600


class JetArithmetic:
    """A pass for each of `points`."""

    width = JET

    def __init__(self, theory: Theory, points: Sequence[Point]) -> None:
        self.passes = len(points)
        powers, tables = monomial_powers(theory.group.colors), []
        for point in points:
            hop = 2 * (
                point.mass
                + point.gamma * math.cosh(min(abs(point.mu_q), LARGEST_LOG))
                + theory.lattice.dimension
            )
            if theory.quarks and theory.group.colors * theory.lattice.volume * math.log(hop) > LARGEST_LOG:
                raise InputError(f"Z may overflow floating point at {point}: use exact arithmetic")
            logs, signs = monomial_jets(theory, powers, point)
            tables.append((signs * np.exp(np.minimum(logs, LARGEST_LOG))).T)
        self._tables = np.array(tables)

    def evaluate(self, steps: list[Step], passes: np.ndarray) -> np.ndarray:
        """The contraction's jets [pass, JET]."""
        values = []
        old, new = np.empty((2, max(step.size for step in steps), JET))
        for table in self._tables[passes]:
            old[0] = np.arange(JET) == 0
            for size, transitions, factors, monomials, operator in steps:
                kernels.advance_jets(old, new, size, transitions, factors, monomials, operator.floats, table)
                old, new = new, old
            values.append(old[0].copy())
        return np.array(values)

    def zeros(self, classes: int) -> np.ndarray:
        return np.zeros((classes, self.passes, JET))

    def add(self, sums: np.ndarray, passes: np.ndarray, values: np.ndarray, weight: Fraction) -> None:
        """sums[passes] += weight · values."""
        sums[passes] += float(weight) * values

    def reduced(self, sums: np.ndarray) -> np.ndarray:
        return sums
