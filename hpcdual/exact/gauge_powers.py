"""The gauge action's part of a weight: a product of powers of a few variables.

In the Taylor expansion the one variable is β/2N. In the character expansion there is c_r/c_0 for each pair of
conjugate irreps. `Powers` lists the exponents for the temporal plaquettes, and then for the spatial ones.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
from flint import fmpq, fmpq_poly

from hpcdual.groups.character_coefficients import (
    coefficient_series,
)
from hpcdual.groups.irreps import Irrep, conjugate, irreps_up_to, trivial
from hpcdual.tensors.states import plaquette_weights
from hpcdual.theory import Couplings, Theory

Powers = tuple[int, ...]
PLAIN, POLYAKOV, QUENCHED = "z", "polyakov", "quenched"
"""The kinds of sum: Z, Z·⟨Tr P⟩, and the sum of the moduli of the sampler's weights."""


@cache
def character_variables(theory: Theory) -> list[Irrep]:
    """The first of each pair of conjugate irreps that the order admits, without the singlet."""
    irreps = irreps_up_to(theory.group, theory.order)
    return [r for k, r in enumerate(irreps) if 0 < k <= irreps.index(conjugate(theory.group, r))]


def _variables(theory: Theory, couplings: Couplings) -> list[tuple[float, float]]:
    """Each variable and its derivative in β. They are the weights of some states: β/2N is that of (1, 0)."""
    if theory.expansion == "taylor":
        theory, states = replace(theory, order=1), [1]
    else:
        states = [irreps_up_to(theory.group, theory.order).index(r) for r in character_variables(theory)]
    kinds = plaquette_weights(theory, couplings)
    return [(kind.weights[state], kind.derivatives[state]) for kind in kinds for state in states]


def gauge_factors(theory: Theory, powers: Sequence[Powers], couplings: Couplings) -> np.ndarray:
    """For each of `powers`, as columns: its value, and its derivatives in β_t and β_s."""
    variables = _variables(theory, couplings)
    values = np.array([value for value, _ in variables])
    exponents = np.array(powers, dtype=int).reshape(len(powers), len(values))
    factors = np.zeros((3, len(powers)))
    factors[0] = (values**exponents).prod(axis=1)
    for k, (_, slope) in enumerate(variables):
        lowered = np.maximum(exponents - (np.arange(len(values)) == k), 0)
        factors[1 + 2 * k // len(values)] += exponents[:, k] * slope * (values**lowered).prod(axis=1)
    return factors


def singlet_factor(theory: Theory, couplings: Couplings) -> tuple[float, np.ndarray]:
    """ln Π_p c_0, which the character expansion takes out of Z, and its derivatives in β_t and β_s."""
    counts, kinds = theory.lattice.plaquette_counts, plaquette_weights(replace(theory, order=0), couplings)
    logs, slopes = np.array([(kind.log_normalization, kind.offset) for kind in kinds]).T
    return math.fsum(counts * logs), counts * slopes


@cache
def _coefficient_series(theory: Theory, r: Irrep) -> fmpq_poly:
    series = coefficient_series(theory.group, r, theory.order)
    return fmpq_poly([fmpq(a.numerator, a.denominator) for a in series])


@cache
def _plane_series(theory: Theory, plaquettes: int, exponents: Powers) -> list[Fraction]:
    """Π_p c_r(p) over that many plaquettes, in powers of β/2N."""
    product = fmpq_poly([1])
    irreps = [trivial(theory.group), *character_variables(theory)]
    for r, power in zip(irreps, (plaquettes - sum(exponents), *exponents), strict=True):
        for _ in range(power):
            product = fmpq_poly((product * _coefficient_series(theory, r)).coeffs()[: theory.order + 1])
    return [Fraction(int(a.p), int(a.q)) for a in product.coeffs()]


def taylor_shares(theory: Theory, powers: Powers) -> dict[Powers, Fraction]:
    """The term `powers`, c_0 included, in powers of β_t/2N and β_s/2N through the order of the theory."""
    if theory.expansion == "taylor":
        return {powers: Fraction(1)} if sum(powers) <= theory.order else {}
    halves = powers[: len(powers) // 2], powers[len(powers) // 2 :]
    temporal, spatial = (
        _plane_series(theory, *pair) for pair in zip(theory.lattice.plaquette_counts, halves, strict=True)
    )
    return {
        (j, k): a * b
        for j, a in enumerate(temporal)
        for k, b in enumerate(spatial)
        if a * b and j + k <= theory.order
    }
