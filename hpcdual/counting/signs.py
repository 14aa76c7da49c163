"""Z and its two sign-quenched sums, as polynomials in β/2N, 2m and the fugacity z = e^(μ_q N_t).

⟨σ_f σ_ρ⟩ = Z / Σ |weight of a configuration|     DOIs sampled; depends on their basis
⟨σ_f⟩     = Z / Σ |weight of a background|        DOIs contracted; has no basis in it
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import xlogy

from hpcdual.errors import InputError
from hpcdual.groups.gauge_group import Group
from hpcdual.lattice.geometry import Lattice

FORMAT_VERSION = 1

Polynomial = dict[tuple[int, int, int], float]
"""From the powers of β/2N, of 2m and of z to the coefficient."""


class AverageSigns(NamedTuple):
    """⟨σ_f σ_ρ⟩ with the DOIs sampled, and ⟨σ_f⟩ with the DOIs contracted."""

    sampled: NDArray[np.float64]
    contracted: NDArray[np.float64]


@dataclass(frozen=True)
class SignPolynomials:
    """The polynomials of one lattice and basis, complete through `order` in β.

    Attributes
    ----------
    signed
        Z.
    sampled
        The sum of the moduli of the weights of configurations.
    contracted
        The sum of the moduli of the weights of backgrounds, whose DOIs are summed first.
    """

    group: Group
    lattice: Lattice
    order: int
    basis: str
    signed: Polynomial
    sampled: Polynomial
    contracted: Polynomial

    def average_signs(
        self, beta: ArrayLike, mass: ArrayLike, mu_q: ArrayLike = 0.0, order: int | None = None
    ) -> AverageSigns:
        """Both average signs.

        Parameters
        ----------
        beta, mass, mu_q
            The couplings. Arrays are broadcast against each other.
        order
            Where to cut the series in β, if before its end.
        """
        order = self.order if order is None else order
        if not 0 <= order <= self.order:
            raise InputError(f"order {order} is not at hand: these polynomials have orders 0 to {self.order}")
        couplings = np.array(np.broadcast_arrays(beta, mass, mu_q), float)[..., None]
        if not np.isfinite(couplings).all() or (couplings[:2] < 0).any():
            raise InputError("couplings must be finite, and beta and mass cannot be negative")
        powers = [key for key in self.sampled if key[0] <= order]
        plaquettes, monomers, quarks = np.transpose(powers)
        logarithms = (
            xlogy(plaquettes, couplings[0] / (2 * self.group.colors))
            + xlogy(monomers, 2 * couplings[1])
            + quarks * self.lattice.shape[0] * couplings[2]
        )
        # A common factor drops out of the ratios, and would overflow at large μ.
        monomials = np.exp(logarithms - logarithms.max(axis=-1, keepdims=True))
        signed, sampled, contracted = (
            monomials @ [polynomial.get(key, 0.0) for key in powers]
            for polynomial in (self.signed, self.sampled, self.contracted)
        )
        return AverageSigns(signed / sampled, signed / contracted)

    def to_json(self) -> dict[str, Any]:
        """A JSON-ready form, in which a term is [power of β/2N, of 2m, of z, coefficient]."""
        polynomials = {"signed": self.signed, "sampled": self.sampled, "contracted": self.contracted}
        return {
            "format_version": FORMAT_VERSION,
            "group": str(self.group),
            "lattice": list(self.lattice.shape),
            "boundary": list(self.lattice.boundary),
            "order": self.order,
            "basis": self.basis,
        } | {
            name: [[*key, value] for key, value in sorted(terms.items())]
            for name, terms in polynomials.items()
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "SignPolynomials":
        """Read what `to_json` gave."""
        if stored.get("format_version") != FORMAT_VERSION or "sampled" not in stored:
            raise InputError(f"these are no sign polynomials of format version {FORMAT_VERSION}")
        return cls(
            Group.parse(stored["group"]),
            Lattice(tuple(stored["lattice"]), tuple(stored["boundary"])),
            stored["order"],
            stored["basis"],
            *(
                {(k, j, q): value for k, j, q, value in stored[name]}
                for name in ("signed", "sampled", "contracted")
            ),
        )
