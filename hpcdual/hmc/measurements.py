"""What is measured on a configuration. With T = ∂ ln det A / ∂m = 8m Tr A⁻¹,

condensate = T/V,   condensate_squared = (T/V)²,   connected = (∂T/∂m)/V = (8 Tr A⁻¹ − 64m² Tr A⁻²)/V.

With noise, each is an unbiased estimate: the square takes only products of different noise vectors.
"""

from functools import reduce

import numpy as np

from hpcdual.hmc.quarks import Quarks
from hpcdual.hmc.sites import Sites

CHIRAL_SERIES = ("condensate", "condensate_squared", "connected")
_FOURTH_ROOTS = np.array([1, 1j, -1, -1j])

Traces = tuple[float, float, float]


def exact_traces(quarks: Quarks) -> Traces:
    """Tr A⁻¹, its square, and Tr A⁻²."""
    inverse = np.linalg.inv(quarks.dense())
    trace = float(inverse.trace().real)
    return trace, trace**2, float(np.vdot(inverse, inverse).real)


def noisy_traces(quarks: Quarks, colors: int, vectors: int, random: np.random.Generator) -> Traces:
    """Estimates of the same from Z₄ noise."""
    first, second = np.empty((2, vectors))
    for index in range(vectors):
        noise = _FOURTH_ROOTS[random.integers(4, size=(quarks.half, colors))]
        solution = quarks.solve(noise)[: quarks.half]
        first[index], second[index] = np.vdot(noise, solution).real, np.vdot(solution, solution).real
    mean = float(first.mean())
    return mean, mean**2 - float(first.var(ddof=1)) / vectors, float(second.mean())


def chiral_row(traces: Traces, mass: float, volume: int) -> dict[str, float]:
    (first, first_squared, second), unit = traces, 8 * mass / volume
    values = unit * first, unit**2 * first_squared, (8 * first - 64 * mass**2 * second) / volume
    return dict(zip(CHIRAL_SERIES, values, strict=True))


def polyakov_loop(links: np.ndarray, sites: Sites) -> complex:
    """Tr P / N, averaged over space."""
    loops = reduce(np.matmul, sites.to_lattice(links[:, 0]))
    return complex(np.einsum("...ii->...i", loops).mean())
