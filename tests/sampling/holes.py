"""One hole in a lattice saturated with SU(3) baryons, at β = 0, γ = 1 and N_t = 4, summed in closed form."""

import math

import numpy as np

from tests.sampling.oracle import SIGMAS


def hole_weight(shape, mass):
    """Z of V_s − 1 baryons over Z of V_s, at μ = 0. The hole rests, hops twice, or hops on each time slice.

    It hops as a free staggered fermion, so 2n hops give the sum of (Σ_i 4 sin² p_i)^n over the momenta.
    """
    energy = 4 * math.asinh(mass)
    resting = math.sinh(4 * energy) / math.sinh(energy)
    # Two hops leave two sites to monomers and dimers: side by side on one line, or one on each.
    pair = 4 * (1 + 4 * mass**2) ** 3 - 2 * (2 * mass) ** 6
    hops = sum(np.ix_(*(4 * np.sin(2 * np.pi * np.arange(extent) / extent) ** 2 for extent in shape[1:])))
    return float(np.sum(resting + pair * hops + hops**2))


def mu_for_one_hole(shape, mass):
    """The μ_q at which one hole is as likely as none."""
    return math.log(hole_weight(shape, mass)) / 12


def measure_hole_weight(run):
    """The same ratio from a chain, with its error."""
    holes = math.prod(run.parameters["lattice"][1:]) - run.series["quark_number"] // 3
    none, one = ((run.series["sign"] * (holes == count)).reshape(50, -1).mean(axis=1) for count in (0, 1))
    log_weights = run.constants.get("baryon_log_weights", [0.0, 12 * run.parameters["mu_q"]])
    scale = math.exp(log_weights[-1] - log_weights[-2]) / none.mean()
    noise = one - none * one.mean() / none.mean()
    return scale * one.mean(), scale * noise.std(ddof=1) / math.sqrt(len(noise))


def assert_exact_hole_weight(run, precision):
    exact = hole_weight(run.parameters["lattice"], run.parameters["mass"])
    found, error = measure_hole_weight(run)
    assert error < precision * exact and abs(found - exact) < SIGMAS * error, (found, error, exact)
