"""The coefficients in exp((β/N) Re Tr U) = Σ_r c_r(β) χ_r(U).

For U(N), c_λ = det[I_(λ_j − j + i)(β/N)]. For SU(N) this is summed over the shifts λ + q(1, …, 1).
The determinant cancels, so it is taken in ball arithmetic at whatever precision leaves 100 good bits.
Multiplying by Re Tr U gives the derivative as a sum of positive terms: c_r' = Σ c_s / 2N over s in
r ⊗ V and r ⊗ V*.
"""

import math
from fractions import Fraction
from functools import lru_cache
from itertools import count
from typing import NamedTuple

from flint import arb, arb_mat, ctx

from hpcdual.errors import InputError
from hpcdual.groups.gauge_group import Group
from hpcdual.groups.irreps import (
    Irrep,
    conjugate,
    fundamental,
    irrep,
    irrep_order,
    shortest_weight,
    tensor_product,
    trace_multiplicities,
    trivial,
)

__all__ = [
    "CoefficientRatio",
    "coefficient",
    "coefficient_derivative",
    "coefficient_ratio",
    "coefficient_series",
    "log_singlet_coefficient",
]

GOOD_BITS = 100
LARGEST_BETA = 1e4


class CoefficientRatio(NamedTuple):
    """w = c_r/c_0, dw/dβ, and d ln w/dβ (0 where w = 0)."""

    value: float
    derivative: float
    slope: float


def _bessel_determinant(weight: tuple[int, ...], beta: float) -> arb:
    n, precision = len(weight), 2 * GOOD_BITS
    while True:
        with ctx.workprec(precision):
            x = arb(beta) / n
            value = arb_mat([[x.bessel_i(abs(weight[j] - j + i)) for j in range(n)] for i in range(n)]).det()
        if value.rel_accuracy_bits() >= GOOD_BITS:
            return value
        precision *= 2


@lru_cache(maxsize=4096)
def _coefficient(group: Group, r: Irrep, beta: float) -> arb:
    if not 0 <= beta <= LARGEST_BETA:
        raise InputError(
            f"beta = {beta} is outside the range 0 to {LARGEST_BETA:g} of the character expansion"
        )
    if beta == 0:
        return arb(irrep_order(group, r) == 0)
    weight = shortest_weight(group, r)
    total = _bessel_determinant(weight, beta)
    with ctx.workprec(2 * GOOD_BITS):
        for step in (1, -1) if group.special else ():
            for shift in count(step, step):
                term = _bessel_determinant(tuple(entry + shift for entry in weight), beta)
                total += term
                # The terms are positive, have one maximum, and fall faster than exponentially.
                if term * 2**GOOD_BITS < total:
                    break
    return total


def _derivative(group: Group, r: Irrep, beta: float) -> arb:
    steps = fundamental(group), conjugate(group, fundamental(group))
    neighbours = [s for step in steps for s in tensor_product(group, r, step)]
    return sum((_coefficient(group, s, beta) for s in neighbours), arb(0)) / (2 * group.colors)


def coefficient(group: Group, r: Irrep, beta: float) -> float:
    """c_r(β), to double precision."""
    return float(_coefficient(group, irrep(group, r), float(beta)))


def coefficient_derivative(group: Group, r: Irrep, beta: float) -> float:
    """dc_r/dβ, to double precision."""
    with ctx.workprec(2 * GOOD_BITS):
        return float(_derivative(group, irrep(group, r), float(beta)))


def coefficient_ratio(group: Group, r: Irrep, beta: float) -> CoefficientRatio:
    """c_r/c_0 and its derivatives in β, each to double precision."""
    r = irrep(group, r)
    if r == trivial(group):
        return CoefficientRatio(1.0, 0.0, 0.0)
    with ctx.workprec(2 * GOOD_BITS):
        own, singlet = (_coefficient(group, s, float(beta)) for s in (r, trivial(group)))
        own_slope, singlet_slope = (_derivative(group, s, float(beta)) for s in (r, trivial(group)))
        derivative = (own_slope - own * singlet_slope / singlet) / singlet
        slope = float(derivative * singlet / own) if beta else 0.0
        return CoefficientRatio(float(own / singlet), float(derivative), slope)


def log_singlet_coefficient(group: Group, beta: float) -> tuple[float, float]:
    """ln c_0(β) and its derivative, the plaquette ⟨Re Tr U/N⟩ of a single free plaquette."""
    with ctx.workprec(2 * GOOD_BITS):
        singlet = _coefficient(group, trivial(group), float(beta))
        slope = float(_derivative(group, trivial(group), float(beta)) / singlet)
        if beta > 1e-3:
            return float(singlet.log()), slope
    # c_0 − 1 would drown in the rounding of c_0; here its series has converged after a few terms.
    series = coefficient_series(group, trivial(group), 7)
    excess = sum(term * (Fraction(beta) / (2 * group.colors)) ** k for k, term in enumerate(series)) - 1
    return math.log1p(excess), slope


def coefficient_series(group: Group, r: Irrep, order: int) -> list[Fraction]:
    """The exact a_0, …, a_order in c_r = Σ_k a_k (β/2N)^k."""

    def term(n: int, nbar: int) -> Fraction:
        multiplicity = trace_multiplicities(group, n, nbar).get(irrep(group, r), 0)
        return Fraction(multiplicity, math.factorial(n) * math.factorial(nbar))

    return [sum((term(n, k - n) for n in range(k + 1)), Fraction(0)) for k in range(order + 1)]
