"""How fast the terms fall, from those of ln⟨sign⟩, which are measured best.

Let independent regions be negative with the chances ρ/2. Then ln⟨sign⟩ = Σ ln(1 − ρ) has the terms
L_k = −Σ ρ^k / k. An observable is a derivative with respect to a coupling. If that changes all chances alike,
its terms are T_k = T_1 a_k with a_k = k L_k / L_1, and those of a second derivative at most k times larger.
Here a_2 and a_3 are measured, and from a_2 on the a_k are taken to fall by one ratio.
"""

import math
from dataclasses import dataclass

import numpy as np

# a_3 / a_2 over a_2, before it is measured: 1 if all regions are alike, and larger as they differ.
USUAL_GROWTH, GROWTH_SPREAD = 1.6, 0.4
# The relative error of taking one ratio for all later terms.
RATIO_ERROR = 0.1
# Beyond this ratio the later terms outweigh those that can be measured.
LARGEST_RATIO = 0.75
# By this share of its size, a term may differ from what the first term and the decay predict.
SHAPE_ERROR = 0.4
# Attraction and exclusion of clusters may cancel in ln⟨sign⟩, and not in an observable. So it may differ by
# this much of the first term more, in the second; and by this ratio less in each later one.
LEAST_MISFIT, MISFIT_RATIO = 0.08, 0.3
_LAST_TERM = 60


@dataclass(frozen=True)
class Decay:
    """`first` is a_2, and `ratio` that of each later a_k to the one before."""

    first: float
    first_error: float
    ratio: float
    error: float

    @classmethod
    def of(cls, terms: np.ndarray, errors: np.ndarray) -> "Decay":
        """From L_0 … L_3 and their errors."""
        if not (terms[1] and errors[2] and errors[3]):
            return cls(0.0, 0.0, 0.0, 0.0)
        (first, second), (first_error, second_error) = (
            [k * each[k] / terms[1] for k in (2, 3)] for each in (terms, -errors)
        )
        expected, spread = USUAL_GROWTH * first, math.hypot(GROWTH_SPREAD * first, USUAL_GROWTH * first_error)
        measured = second * first / (first**2 + first_error**2)
        noise = math.hypot(second_error, measured * first_error) / math.hypot(first, first_error)
        share = spread**2 / (spread**2 + noise**2)
        ratio = expected + share * (measured - expected)
        error = math.hypot(spread * math.sqrt(1 - share), RATIO_ERROR * ratio)
        return cls(float(first), float(first_error), float(ratio), error)

    @property
    def falls(self) -> bool:
        return max(abs(self.first), abs(self.ratio)) < LARGEST_RATIO

    def shape(self, derivatives: int, first: float | None = None, ratio: float | None = None) -> np.ndarray:
        """T_k / T_1 from k = 0 on, where it is 0, for a derivative of ln Z of that order."""
        first = np.clip(self.first if first is None else first, -1, 1)
        ratio = np.clip(self.ratio if ratio is None else ratio, -0.9, 0.9)
        k = np.arange(1.0, _LAST_TERM)
        return np.array([0, *(np.append(1, first * ratio ** (k[1:] - 2)) * k ** (derivatives - 1))])

    def misfit(self, derivatives: int) -> np.ndarray:
        """By how much each T_k / T_1 may differ from the `shape`."""
        least = Decay(LEAST_MISFIT, 0, MISFIT_RATIO, 0).shape(derivatives)
        least[1] = 0
        return np.hypot(SHAPE_ERROR * self.shape(derivatives), least)

    def uncertainty(self, derivatives: int, terms: int) -> float:
        """Of the sum of the `shape` beyond `terms` terms."""
        steps = [(self.first_error, 0), (0, self.error)]
        changes = [
            self.shape(derivatives, self.first + first, self.ratio + ratio)
            - self.shape(derivatives, self.first - first, self.ratio - ratio)
            for first, ratio in steps
        ]
        return math.hypot(*(change[terms + 1 :].sum() / 2 for change in changes))

    def omitted(self, derivatives: int, terms: int) -> float:
        """The size of all that follows `terms` terms, over the first, if none of it is summed."""
        later = np.abs(self.shape(derivatives)[terms + 1 :]).sum()
        return math.hypot(
            later, self.misfit(derivatives)[terms + 1 :].sum(), self.uncertainty(derivatives, terms)
        )
