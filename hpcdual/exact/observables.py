"""Observables, and their series in β, from the terms of a partition function.

All are derivatives of ln Z at fixed truncation, but for ⟨Tr P/N⟩ = Z_P/(N Z), whose loop has no order.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hpcdual.errors import InputError
from hpcdual.exact.gauge_powers import (
    PLAIN,
    POLYAKOV,
    QUENCHED,
    Powers,
    gauge_factors,
    singlet_factor,
    taylor_shares,
)
from hpcdual.exact.monomials import Point
from hpcdual.theory import Couplings, Theory


class Terms(NamedTuple):
    """A sum at one point of the quarks' couplings: e^`log_scale` Σ (gauge factor of `powers`) · `jets`."""

    powers: list[Powers]
    jets: np.ndarray
    log_scale: float = 0.0


class Enumeration(ABC):
    """What every result of an enumeration can tell.

    Attributes
    ----------
    theory
        The truncated theory.
    """

    theory: Theory

    @abstractmethod
    def terms_at(self, kind: str, point: Point) -> Terms | None:
        """One kind of sum at `point`; None if it was not enumerated."""

    def _plain_terms(self, point: Point) -> Terms:
        terms = self.terms_at(PLAIN, point)
        assert terms is not None
        return terms

    def log_z(self, couplings: Couplings) -> float:
        """ln Z, with the factor c_0 of each plaquette in the character expansion."""
        terms = self._plain_terms(Point.of(couplings))
        z = gauge_factors(self.theory, terms.powers, couplings)[0] @ terms.jets[:, 0]
        if z <= 0:
            raise InputError(f"the truncated Z is not positive at {couplings}, so it has no logarithm")
        return math.log(z) + terms.log_scale + singlet_factor(self.theory, couplings)[0]

    def observables(self, couplings: Couplings) -> dict[str, float]:
        """The value of each observable, by name.

        Returns
        -------
        dict
            `condensate`, `chiral_susceptibility`, `baryon_density` and `baryon_susceptibility`, if there
            are quarks. `plaquette`, `plaquette_temporal` and, beyond two dimensions, `plaquette_spatial`;
            at order 0 only in the character expansion at β > 0. `polyakov`, `anti_polyakov` and `sign`, if
            they were enumerated.
        """
        theory, point = self.theory, Point.of(couplings)

        def total(terms: Terms) -> float:
            return gauge_factors(theory, terms.powers, couplings)[0] @ terms.jets[:, 0]

        terms = self._plain_terms(point)
        factors = gauge_factors(theory, terms.powers, couplings)
        jet = factors[0] @ terms.jets
        if jet[0] == 0:
            raise InputError(f"the truncated Z vanishes at {couplings}")
        found = _quark_observables(theory, jet[1:] / jet[0], np.multiply)
        has_offset = theory.expansion == "character" and min(couplings.beta_t, couplings.beta_s) > 0
        if theory.order or has_offset:
            found |= _plaquettes(
                theory, factors[1:] @ terms.jets[:, 0] / jet[0] + singlet_factor(theory, couplings)[1]
            )
        for name, loop in self._loops(point).items():
            found[name] = (
                total(loop) / jet[0] * math.exp(loop.log_scale - terms.log_scale) / theory.group.colors
            )
        if quenched := self.terms_at(QUENCHED, point):
            found["sign"] = jet[0] / total(quenched) * math.exp(terms.log_scale - quenched.log_scale)
        return {name: float(value) + 0.0 for name, value in found.items()}

    def series(
        self, mass: float, mu_q: float = 0.0, gamma: float = 1.0, spatial_ratio: float = 1.0
    ) -> dict[str, np.ndarray]:
        """The Taylor series in β of ln Z and of the observables, which are those of the full theory.

        Parameters
        ----------
        mass, mu_q, gamma
            The couplings of the quarks.
        spatial_ratio
            β_s/β_t. The series are in β = β_t.

        Returns
        -------
        dict
            For `log_z` and each observable, the coefficients of β⁰ to β^order. Those of the plaquettes,
            being derivatives in β, end one earlier.
        """
        theory, point = self.theory, Point.of(Couplings(1, spatial_ratio, mass, mu_q, gamma))
        terms = self._plain_terms(point)
        jets, slopes = _expanded(theory, terms, spatial_ratio)
        z = jets[0]
        if z[0] <= 0:
            raise InputError(f"Z at beta = 0 is not positive at {point}, so ln Z has no series")
        orders = np.arange(1, len(z))
        log_z = np.append(math.log(z[0]) + terms.log_scale, _quotient(orders * z[1:], z) / orders)
        found = {"log_z": log_z} | _quark_observables(
            theory, [_quotient(jet, z) for jet in jets[1:]], _product
        )
        if theory.order:
            found |= _plaquettes(theory, np.array([_quotient(slope[:-1], z) for slope in slopes]))
        for name, loop in self._loops(point).items():
            scale = math.exp(loop.log_scale - terms.log_scale) / theory.group.colors
            found[name] = scale * _quotient(_expanded(theory, loop, spatial_ratio)[0][0], z)
        return found

    def _loops(self, point: Point) -> dict[str, Terms]:
        """Charge conjugation turns P into P† and μ into −μ."""
        points = {"polyakov": point, "anti_polyakov": point.mirrored()}
        return {name: terms for name, own in points.items() if (terms := self.terms_at(POLYAKOV, own))}


def _quark_observables(theory: Theory, ratios: Any, product: Callable[[Any, Any], Any]) -> dict[str, Any]:
    """From the derivatives of Z over Z, which are numbers or series with their `product`."""
    mass, mass_twice, mu, mu_twice = ratios
    found = {
        "condensate": mass,
        "chiral_susceptibility": mass_twice - product(mass, mass),
        "baryon_density": mu,
        "baryon_susceptibility": mu_twice - product(mu, mu),
    }
    return {name: value / theory.lattice.volume for name, value in found.items() if theory.quarks}


def _plaquettes(theory: Theory, slopes: np.ndarray) -> dict[str, Any]:
    """From ∂lnZ/∂β_t and ∂lnZ/∂β_s."""
    counts = theory.lattice.plaquette_counts
    kinds = zip(("plaquette_temporal", "plaquette_spatial"), slopes, counts, strict=True)
    return {"plaquette": slopes.sum(axis=0) / sum(counts)} | {
        name: slope / n for name, slope, n in kinds if n
    }


def _expanded(theory: Theory, terms: Terms, ratio: float) -> tuple[np.ndarray, np.ndarray]:
    """The series [part, power of β] of the jet of a sum, and of its derivatives in β_t and β_s."""
    jets, slopes = np.zeros((terms.jets.shape[1], theory.order + 1)), np.zeros((2, theory.order + 1))
    for powers, jet in zip(terms.powers, terms.jets, strict=True):
        for (j, k), share in taylor_shares(theory, powers).items():
            weight = float(share / (2 * theory.group.colors) ** (j + k))
            jets[:, j + k] += weight * ratio**k * jet
            slopes[:, j + k - 1] += weight * jet[0] * np.array([j * ratio**k, k * ratio ** max(k - 1, 0)])
    return jets, slopes


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.convolve(left, right)[: len(left)]


def _quotient(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    result = np.zeros(len(numerator))
    for k in range(len(result)):
        result[k] = (numerator[k] - result[:k] @ denominator[k:0:-1]) / denominator[0]
    return result
