"""∫ h(x) dx from 0 to 1 for a noisy h, by Fejér's second rule, with an estimate of the rule's error.

With x = sin²(θ/2), the values at θ_j = π j/n for j = 1 … n − 1 fix the series

    h sin θ = Σ_k b_k sin kθ,      and then      ∫ h dx = Σ_(k odd) b_k / k.

The weights are positive, no node lies on an end, and doubling n keeps all nodes. The error comes from the b_k
beyond n, and is judged by the size of the last ones and by how fast they have fallen.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcdual.thermodynamics.quantity import QUADRATURE, Quantity, weighted_sum

DIVISIONS = (8, 16, 32)
# A coefficient counts as far as it exceeds this many errors.
_NOISE_SIGMAS = 2
# The error, in units of the last quarter of the coefficients: this many times the factor by which they have
# fallen since the second quarter, and at most what covers a jump.
_SAFETY, _MOST = 3.0, 1.5
# A rule is fine enough if its error is this share of the statistical one, or below the floor.
_TOLERANCE, _FLOOR = 0.5, 1e-7


class Integral(NamedTuple):
    """`result` includes the rule's `error`. `at_end` is h(1) as the nodes foresee it."""

    result: Quantity
    error: float
    noise: float
    at_end: Quantity

    def is_converged(self, other_noise: float = 0.0) -> bool:
        """`other_noise` is that of what the integral is added to."""
        return self.error <= max(_TOLERANCE * np.hypot(self.noise, other_noise), _FLOOR)


def _angles(divisions: int) -> np.ndarray:
    return np.pi * np.arange(1, divisions) / divisions


def abscissas(divisions: int) -> list[float]:
    """The nodes x, rising."""
    return (np.sin(_angles(divisions) / 2) ** 2).tolist()


def integrate(heights: Sequence[Quantity], name: str) -> Integral:
    """From h at the `abscissas`. `name` is that of the source of the rule's error."""
    divisions = len(heights) + 1
    angles, k = _angles(divisions), np.arange(1, divisions)
    transform = 2 / divisions * np.sin(np.outer(k, angles)) * np.sin(angles)
    values, spreads = np.array([(each.value, each.spread) for each in heights]).T
    sizes = np.maximum(abs(transform @ values) - _NOISE_SIGMAS * np.sqrt(transform**2 @ spreads**2), 0)
    quarter = divisions // 4
    last, middle = sizes[-quarter:].max(), sizes[quarter : 2 * quarter].max()
    error = float(last * np.clip(_SAFETY * last / max(middle, last), 2 / divisions, _MOST)) if last else 0.0
    total = weighted_sum((k % 2 / k) @ transform, heights)
    at_end = weighted_sum((k * (-1.0) ** (k + 1)) @ transform, heights)
    return Integral(total.with_noise(f"{QUADRATURE}-{name}", error), error, total.spread, at_end)
