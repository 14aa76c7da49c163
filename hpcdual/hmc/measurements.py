"""What is measured on a configuration. With T = ∂ ln det A / ∂m = 8m Tr A⁻¹,

condensate = T/V,   condensate_squared = (T/V)²,   connected = (∂T/∂m)/V = (8 Tr A⁻¹ − 64m² Tr A⁻²)/V.

With noise, each is an unbiased estimate: the square takes only products of different noise vectors.
At μ_q = iθ the baryon density is imaginary, and

imaginary_density = −(∂ ln det A / ∂θ) / (N V) = −Tr(A⁻¹ ∂A/∂θ) / (N V),     ∂A/∂θ = −D ∂D/∂θ − ∂D/∂θ D.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from hpcdual.hmc.quarks import Quarks
from hpcdual.hmc.sites import Sites

CHIRAL_SERIES = ("condensate", "condensate_squared", "connected")
_FOURTH_ROOTS = np.array([1, 1j, -1, -1j])


class Traces(NamedTuple):
    """Tr A⁻¹, its square, Tr A⁻², and Tr(A⁻¹ ∂A/∂θ), which is left at 0 for θ = 0."""

    first: float
    first_squared: float
    second: float
    slope: float


def exact_traces(quarks: Quarks) -> Traces:
    inverse = np.linalg.inv(quarks.dense())
    trace = float(inverse.trace().real)
    slope = float(np.vdot(inverse, quarks.dense_slope()).real) if quarks.imaginary_mu_q else 0.0
    return Traces(trace, trace**2, float(np.vdot(inverse, inverse).real), slope)


def noisy_traces(quarks: Quarks, colors: int, vectors: int, random: np.random.Generator) -> Traces:
    """Estimates from Z₄ noise."""
    first, second, slope = np.zeros((3, vectors))
    for index in range(vectors):
        noise = _FOURTH_ROOTS[random.integers(4, size=(quarks.half, colors))]
        solution = quarks.solve(noise)
        even = solution[: quarks.half]
        first[index], second[index] = np.vdot(noise, even).real, np.vdot(even, even).real
        if quarks.imaginary_mu_q:
            slope[index] = -2 * np.vdot(noise, quarks.times_slope(solution)).real
    mean = float(first.mean())
    square = mean**2 - float(first.var(ddof=1)) / vectors
    return Traces(mean, square, float(second.mean()), float(slope.mean()))


def chiral_row(traces: Traces, mass: float, volume: int) -> dict[str, float]:
    (first, first_squared, second, _), unit = traces, 8 * mass / volume
    values = unit * first, unit**2 * first_squared, (8 * first - 64 * mass**2 * second) / volume
    return dict(zip(CHIRAL_SERIES, values, strict=True))


def polyakov_loop(links: np.ndarray, sites: Sites) -> complex:
    """Tr P / N, averaged over space."""
    loops = reduce(np.matmul, sites.to_lattice(links[:, 0]))
    return complex(np.einsum("...ii->...i", loops).mean())
