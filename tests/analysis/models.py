"""Runs of solvable models with a known autocorrelation, in the form of dual runs at order 0."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from tests.statistics.synthetic import dual_run

PAIRS, VOLUME, SLICE, SLOPE = 100, 4 * 6 * 6, 6 * 6, 3 * 4


def sticky(rng, draws, tau):
    """Each row repeats the last one or is drawn anew, which gives every function of it the time `tau`."""
    fresh = rng.random(len(draws)) < 2 / (2 * tau + 1)
    return draws[np.maximum.accumulate(fresh * np.arange(len(draws)))]


def _run(rng, group, series, **couplings):
    rows = len(next(iter(series.values())))
    zeros = np.zeros(rows, int)
    rest = {"sign": zeros + 1, "monomers": zeros, "quark_number": zeros, "temporal_hops": zeros}
    run = dual_run(rng, 1, group=group, order=0, **{"beta_t": 0.0, "beta_s": 0.0, "mu_q": 0.0} | couplings)
    return replace(
        run,
        series=rest | {"plaquette_states": np.zeros((rows, 2, 1), int)} | series,
        constants={"plaquette_slopes": np.zeros((2, 1)), "plaquette_offsets": np.zeros(2)},
        sweeps=rows,
    )


def pair_gas(rng, mass, rows, tau=0.5, **more):
    """Z = exp(PAIRS m²)."""
    return _run(
        rng, "U3", {"monomers": 2 * sticky(rng, rng.poisson(PAIRS * mass**2, rows), tau)}, mass=mass, **more
    )


def pair_gas_values(mass):
    return {"condensate": 2 * PAIRS * mass / VOLUME, "chiral_susceptibility": 2 * PAIRS / VOLUME}


def filling(mu_q):
    return expit(SLOPE * (mu_q - 1))


def baryon_gas(rng, mu_q, rows, tau=0.5):
    """Independent baryons on the sites of a time slice. Their susceptibility peaks at μ_q = 1."""
    baryons = sticky(rng, rng.binomial(SLICE, filling(mu_q), rows), tau)
    return _run(rng, "SU3", {"quark_number": 3 * baryons}, mu_q=mu_q)
