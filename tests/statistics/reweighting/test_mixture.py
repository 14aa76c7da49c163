"""The solver, on histograms that are exactly those of known ensembles."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.special import logsumexp, softmax

from hpcdual.statistics.reweighting.mixture import Mixture
from hpcdual.statistics.reweighting.weights import FORBIDDEN

CELLS = np.arange(200)


def assert_solved(log_q, log_weights, rng):
    """Ensembles come in any order, with any lengths and any normalisation."""
    log_weights = rng.permutation(log_weights)
    log_weights += rng.uniform(-2000, 2000, (len(log_weights), 1))
    lengths = rng.integers(1, 20, len(log_weights))
    histograms = softmax(log_q + log_weights, axis=1)
    histograms[histograms < 1e-100] = 0
    met = histograms.any(axis=0)
    mixture = Mixture(log_weights.T[met], csr_array(np.repeat(histograms[:, met], lengths, axis=0)), lengths)
    log_z = logsumexp(log_q + log_weights, axis=1)
    assert mixture.free_energies == pytest.approx(log_z[0] - log_z, abs=1e-5)


@settings(derandomize=True, max_examples=15, deadline=None)
@given(seed=st.integers(0, 1000), count=st.integers(1, 25), spacing=st.floats(0.1, 6))
def test_ensembles_up_to_six_standard_deviations_apart(seed, count, spacing):
    assert_solved(
        -(CELLS**2) / 2, np.outer(20 + spacing * np.arange(count), CELLS), np.random.default_rng(seed)
    )


@settings(derandomize=True, max_examples=15, deadline=None)
@given(seed=st.integers(0, 1000), count=st.integers(1, 30))
def test_windows_with_rough_weights_that_share_one_cell(seed, count):
    rng, log_q, edges = np.random.default_rng(seed), -8.0 * CELLS, np.linspace(0, 199, count + 1).astype(int)
    inside = (edges[:-1, None] <= CELLS) & (edges[1:, None] >= CELLS)
    assert_solved(log_q, np.where(inside, rng.normal(size=inside.shape) - log_q, FORBIDDEN), rng)
