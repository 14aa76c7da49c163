"""Neighbouring seeds and replicas give uncorrelated chains."""

from functools import cache

import numpy as np
import pytest

from hpcdual.statistics.autocorrelation import analyse
from tests.sampling.oracle import SIGMAS, make_couplings, make_theory, sample

pytestmark = pytest.mark.validate

THEORY = make_theory("SU3", (4, 4))
COUPLINGS = make_couplings(2.0, 0.4, 0.5)
SWEEPS, PAIRS = 30_000, 4


@cache
def histories(seed, replica, start="empty"):
    """Monomers, quark number and excited plaquettes, each with mean 0 and variance 1."""
    series = sample(THEORY, COUPLINGS, SWEEPS, seed=seed, replica=replica, start=start).series
    excited = series["plaquette_states"][:, :, 1:].sum(axis=(1, 2))
    table = np.array([series["monomers"], series["quark_number"], excited], float)
    return (table - table.mean(axis=1, keepdims=True)) / table.std(axis=1, keepdims=True)


def correlations(pairs):
    """Values and errors, for each series and for lags of up to a sweep, which would show a shifted stream."""
    found = []
    for lag in (-1, 0, 1):
        products = np.hstack([histories(*one) * np.roll(histories(*other), lag, 1) for one, other in pairs])
        found += [analyse(product.reshape(2000, -1).mean(axis=1)) for product in products]
    print(*found)
    return np.array([(obs.value, obs.dvalue) for obs in found]).T


@pytest.mark.parametrize(
    "pairs",
    [
        [((s, 0), (s + 1, 0)) for s in range(PAIRS)],
        [((0, r), (0, r + 1)) for r in range(PAIRS)],
        [((s, 0), (0, s)) for s in range(1, PAIRS + 1)],
    ],
    ids=["seeds", "replicas", "seed against replica"],
)
def test_chains_are_uncorrelated(pairs):
    values, errors = correlations(pairs)
    assert np.all(np.abs(values) < SIGMAS * errors) and np.all(errors < 0.02)


def test_shared_random_numbers_would_show():
    """Two starts with one seed."""
    values, errors = correlations([((s, 0), (s, 0, "saturated")) for s in range(PAIRS)])
    assert np.any(values > SIGMAS * errors)
