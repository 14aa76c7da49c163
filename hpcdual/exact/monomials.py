"""The quarks' part of a weight: (2m)^monomers γ^(temporal hops) e^(μ_q N_t (quark number))."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from hpcdual.errors import InputError
from hpcdual.theory import Couplings, Theory

Monomial = tuple[int, int, int]
JET = 5
"""A value, its first and second derivative in m, and those in μ_B."""


class Point(NamedTuple):
    """The couplings of the quarks."""

    mass: float
    mu_q: float
    gamma: float

    @classmethod
    def of(cls, couplings: Couplings) -> "Point":
        return cls(float(couplings.mass), float(couplings.mu_q), float(couplings.gamma))

    def mirrored(self) -> "Point":
        """The point that charge conjugation leads to."""
        return self._replace(mu_q=0.0 - self.mu_q)

    def __str__(self) -> str:
        return f"mass = {self.mass:.10g}, mu_q = {self.mu_q:.10g}, gamma = {self.gamma:.10g}"


def points_of(couplings: Iterable[Couplings]) -> tuple[Point, ...]:
    """The distinct points of `couplings`, with their mirror images."""
    points = {Point.of(each) for each in couplings}
    if not points:
        raise InputError("floating-point enumeration needs at least one point of the couplings")
    return tuple(sorted(points | {point.mirrored() for point in points}))


def _rows(theory: Theory, polyakov: bool, isotropic: bool) -> Iterator[tuple[int, range, int]]:
    """Every quark field is a monomer or a hop, and the net flux is the same through every time slice."""
    colors, slices = theory.group.colors, theory.lattice.shape[0]
    fields = colors * theory.lattice.volume * theory.quarks
    for number in range(-(fields // slices), fields // slices + 1):
        if ((number + polyakov) % colors if theory.group.special else number + polyakov) == 0:
            least = slices * abs(number)
            for monomers in range(0, fields - least + 1, 2):
                yield monomers, range(1) if isotropic else range(least, fields - monomers + 1, 2), number


def possible_monomials(theory: Theory, polyakov: bool, isotropic: bool) -> list[Monomial]:
    """The exponents of every term that Z, or Z·⟨Tr P⟩, can have. If `isotropic`, γ is 1 and has none."""
    return [(m, hops, number) for m, row, number in _rows(theory, polyakov, isotropic) for hops in row]


def count_monomials(theory: Theory, polyakov: bool, isotropic: bool) -> int:
    return sum(len(row) for _, row, _ in _rows(theory, polyakov, isotropic))


def monomial_jets(theory: Theory, monomials: np.ndarray, point: Point) -> tuple[np.ndarray, np.ndarray]:
    """The jets [JET, monomial] as (logs, factors): each is its factor times e^log."""
    monomers, hops, number = monomials.T
    slices = theory.lattice.shape[0]
    powers = np.maximum(monomers - np.array([0, 1, 2, 0, 0])[:, None], 0)
    masses = powers * math.log(2 * point.mass) if point.mass else np.where(powers, -np.inf, 0.0)
    baryons = number * slices / theory.group.colors
    factors = np.array(
        [np.ones_like(baryons), 2 * monomers, 4 * monomers * (monomers - 1), baryons, baryons**2]
    )
    return masses + hops * math.log(point.gamma) + number * slices * point.mu_q, factors
