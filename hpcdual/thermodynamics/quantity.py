"""A result that rests on many chains, with all its errors propagated to first order."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
import pyerrors as pe

from hpcdual.statistics.results import Estimate

QUADRATURE = "quadrature"


@dataclass(frozen=True)
class Quantity:
    """It takes the four operations, with another one or with a number on its right.

    Attributes
    ----------
    noise
        What one standard deviation of each independent source adds. Results that share a chain share its
        sources, and so its noise cancels where it should.
    remainders
        The same for the remainders of the sign expansion, which add up in size.
    truncation, shift
        The truncation error, with a sign, so that it cancels between like results; and what the full theory
        is expected to add.
    warnings, doubt, tau_int
        Those of all that it rests on: see `Estimate`.
    """

    value: float
    noise: Mapping[str, float] = field(default_factory=dict)
    remainders: Mapping[str, float] = field(default_factory=dict)
    truncation: float = 0.0
    shift: float = 0.0
    warnings: tuple[str, ...] = ()
    doubt: str = ""
    tau_int: float = 0.0

    @property
    def error(self) -> float:
        return math.hypot(*self.noise.values())

    @property
    def quadrature_error(self) -> float:
        """The part of `error` that more sweeps do not lower."""
        return math.hypot(*(size for name, size in self.noise.items() if name.startswith(QUADRATURE)))

    @property
    def remainder(self) -> float:
        return math.fsum(map(abs, self.remainders.values()))

    @property
    def spread(self) -> float:
        """How far the value of the truncated theory may be."""
        return math.hypot(self.error, self.remainder)

    def __add__(self, other: "Quantity | float") -> "Quantity":
        if not isinstance(other, Quantity):
            return replace(self, value=self.value + other)
        return function_of(self.value + other.value, [(1, self), (1, other)])

    def __sub__(self, other: "Quantity | float") -> "Quantity":
        return self + other * -1

    def __mul__(self, other: "Quantity | float") -> "Quantity":
        factor = other if isinstance(other, Quantity) else Quantity(other)
        return function_of(self.value * factor.value, [(factor.value, self), (self.value, factor)])

    def __truediv__(self, other: "Quantity | float") -> "Quantity":
        if not isinstance(other, Quantity):
            return self * (1 / other)
        ratio = self.value / other.value
        return function_of(ratio, [(1 / other.value, self), (-ratio / other.value, other)])

    def log(self) -> "Quantity":
        return function_of(math.log(self.value), [(1 / self.value, self)])

    def with_noise(self, source: str, size: float) -> "Quantity":
        return replace(self, noise={**self.noise, source: float(size)}) if size else self

    def warned(self, warning: str, doubt: str = "") -> "Quantity":
        return replace(self, warnings=(*self.warnings, warning), doubt=self.doubt or doubt)

    def estimate(self, truncated: bool) -> Estimate:
        """As a summary holds it. The pyerrors object keeps the sources."""
        sources = {name: size for name, size in self.noise.items() if size} or {"none": 0.0}
        obs = pe.derived_observable(
            lambda *_, **__: np.float64(self.value), list(map(_unit, sources)), man_grad=[*sources.values()]
        )
        obs.gamma_method()
        truncation = abs(self.truncation) if truncated else None
        return Estimate(
            obs, self.tau_int, remainder=self.remainder, truncation_error=truncation, doubt=self.doubt
        )


@lru_cache(maxsize=4096)
def _unit(source: str) -> pe.Obs:
    return pe.cov_Obs(0.0, 1.0, source)


def function_of(value: float, arguments: Iterable[tuple[float, Quantity]]) -> Quantity:
    """A function that has this `value`, and these slopes in its arguments."""
    noise, remainders, parts = dict[str, float](), dict[str, float](), list(arguments)
    for slope, part in parts:
        for sums, sizes in ((noise, part.noise), (remainders, part.remainders)):
            for name, size in sizes.items():
                sums[name] = sums.get(name, 0.0) + float(slope) * size
    return Quantity(
        float(value),
        noise,
        remainders,
        math.fsum(slope * part.truncation for slope, part in parts),
        math.fsum(slope * part.shift for slope, part in parts),
        tuple(dict.fromkeys(warning for _, part in parts for warning in part.warnings)),
        next((part.doubt for _, part in parts if part.doubt), ""),
        max((part.tau_int for _, part in parts), default=0.0),
    )


def weighted_sum(weights: Iterable[float], parts: Iterable[Quantity]) -> Quantity:
    terms = list(zip(weights, parts, strict=True))
    return function_of(math.fsum(weight * part.value for weight, part in terms), terms)
