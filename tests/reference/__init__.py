"""Reference values, and the observables of the exact polynomials. Nothing here imports the package."""

import json
import math
from fractions import Fraction
from pathlib import Path

FOLDER = Path(__file__).parent
POLYNOMIALS = sorted(path.stem for path in FOLDER.glob("z_*.json"))


def load(name):
    """The content of `name`.json, such as "milc" or "z_SU3_2x2"."""
    return json.loads((FOLDER / f"{name}.json").read_text())


def exact_terms(name, order=None):
    """{(power of β/2N, power of 2m, power of e^(μ_q N_t)): coefficient} through `order` in β."""
    polynomial = load(name)
    order = polynomial["order"] if order is None else order
    if order > polynomial["order"]:
        raise ValueError(f"{name} ends at order {polynomial['order']}")
    return {(k, j, q): Fraction(coefficient) for k, j, q, coefficient in polynomial["terms"] if k <= order}


def _power_derivative(x, power, times):
    return math.perm(power, times) * x ** (power - times) if times <= power else 0.0


def exact_observables(name, *, beta, mass, mu_q=0.0, order=None):
    """Derivatives of ln Z, with Z cut after `order` in β. They hold at β = 0 and at m = 0 too."""
    polynomial, terms = load(name), exact_terms(name, order)
    colors, shape = int(polynomial["group"].lstrip("SU")), polynomial["lattice"]
    volume = math.prod(shape)

    def derivative(by_beta=0, by_mass=0, by_mu_b=0):
        return math.fsum(
            coefficient
            * (_power_derivative(beta / (2 * colors), k, by_beta) / (2 * colors) ** by_beta)
            * (_power_derivative(2 * mass, j, by_mass) * 2**by_mass)
            * (math.exp(q * mu_q * shape[0]) * (q * shape[0] / colors) ** by_mu_b)
            for (k, j, q), coefficient in terms.items()
        )

    z = derivative()
    monomers, baryons = derivative(by_mass=1) / z, derivative(by_mu_b=1) / z
    return {
        "condensate": monomers / volume,
        "chiral_susceptibility": (derivative(by_mass=2) / z - monomers**2) / volume,
        "baryon_density": baryons / volume,
        "baryon_susceptibility": (derivative(by_mu_b=2) / z - baryons**2) / volume,
        "plaquette": derivative(by_beta=1) / z / (volume * math.comb(len(shape), 2)),
    }


def exact_imaginary_observables(name, *, beta, mass, theta, order=None):
    """Some derivatives of ln Z at μ_q = iθ, where a term has the factor cos(q N_t θ)."""
    polynomial = load(name)
    colors, shape = int(polynomial["group"].lstrip("SU")), polynomial["lattice"]
    z = monomers = excitations = baryons = squares = 0.0
    for (k, j, q), coefficient in exact_terms(name, order).items():
        weight, angle = coefficient * (beta / (2 * colors)) ** k * (2 * mass) ** j, q * shape[0] * theta
        z += weight * math.cos(angle)
        monomers += weight * math.cos(angle) * j
        excitations += weight * math.cos(angle) * k
        baryons += weight * math.sin(angle) * q / colors
        squares += weight * math.cos(angle) * (q / colors) ** 2
    volume = math.prod(shape)
    return {
        "condensate": monomers / z / (mass * volume),
        "imaginary_baryon_density": shape[0] * baryons / z / volume,
        "baryon_susceptibility": shape[0] ** 2 * (squares / z + (baryons / z) ** 2) / volume,
        "plaquette": excitations / z / (beta * volume * math.comb(len(shape), 2)),
    }
