"""The sums over pillars and windows against their definition."""

import numpy as np
import pytest
from scipy.special import comb

from hpcdual.features.sign_expansion.columns import RADII, TERMS, Census, Quantity
from tests.features.sign_expansion.points import recording_chain
from tests.features.sign_expansion.slow_clusters import centre, find_clusters
from tests.sampling.oracle import SIGMAS, make_couplings, make_theory


def _by_pillar(field):
    """Sum a field over time and over two sites in each direction of space."""
    halves = [size for extent in field.shape[1:] for size in (extent // 2, 2)]
    return field.sum(axis=0).reshape(halves).sum(axis=tuple(range(1, len(halves), 2))).ravel()


def _holdings(chain, centres):
    lattice, fields = chain.engine.theory.lattice, chain.snapshot().fields
    slopes, temporal = chain.constants()["plaquette_slopes"], lattice.dimension - 1
    flux, negative = fields["quark_flux"][..., 0].astype(int), np.zeros(lattice.shape)
    np.add.at(negative[0], tuple(centres.astype(int).T), 1)
    local = {
        Quantity.SITES: np.ones(lattice.shape),
        Quantity.NEGATIVE: negative,
        Quantity.TEMPORAL_PLAQUETTES: slopes[0, fields["plaquettes"][..., :temporal]].sum(axis=-1),
        Quantity.SPATIAL_PLAQUETTES: slopes[1, fields["plaquettes"][..., temporal:]].sum(axis=-1),
        Quantity.QUARK_FLUX: flux,
        Quantity.TEMPORAL_HOPS: 2 * fields["dimers"][..., 0] + abs(flux),
    }
    return {quantity: _by_pillar(field) for quantity, field in local.items()}


@pytest.mark.parametrize("shape", [(4, 64), (4, 18, 10), (2, 6, 16, 8)])
def test_window_sums_are_those_of_the_definition(shape):
    theory, checked = make_theory("SU3", shape, order=3), 0
    chain = recording_chain(theory, make_couplings(4.0, 0.1, 0.3, 1.2, beta_s=3.0))
    space = np.array(shape[1:])
    pillars = 2 * np.indices(space // 2).reshape(len(space), -1).T + 1
    chain.advance(100)
    while checked < 3:
        row = {name: series[-1] for name, series in chain.advance(3).items()}
        if row["cluster_census"][Census.NEGATIVE] < 2:
            continue
        clusters = find_clusters(theory.lattice, chain.engine.tensors, chain.snapshot().fields)
        centres = np.array([centre(theory.lattice, cluster) for cluster in clusters if cluster.negative])
        if np.isnan(centres).any():
            continue
        apart = abs(pillars[:, None] - centres)
        distances = np.linalg.norm(np.minimum(apart, space - apart), axis=2)
        within = np.array([(distances <= radius).sum(axis=1) for radius in RADII])
        binomials = comb(within[:, None], np.arange(1, TERMS + 1)[:, None])
        for quantity, held in _holdings(chain, centres).items():
            # The slopes are rounded to 14 bits.
            np.testing.assert_allclose(row["pillar_totals"][quantity], held.sum(), rtol=2e-4)
            np.testing.assert_allclose(row["window_sums"][..., quantity], binomials @ held, rtol=2e-4)
        checked += 1


def _pull(series):
    blocks = series.reshape(50, -1).mean(axis=1, dtype=float)
    return blocks.mean() / blocks.std(ddof=1) * np.sqrt(len(blocks))


@pytest.fixture(scope="module")
def long_run():
    theory = make_theory("SU3", (2, 16, 8), order=3)
    chain = recording_chain(theory, make_couplings(4.0, 0.3), thermalization=200)
    return chain.advance(200 + 5000)


def test_the_meson_moves_add_up_to_what_the_controls_hold(long_run):
    totals, controls = long_run["pillar_totals"], long_run["controls"]
    met = long_run["monomers"] + controls[:, 2] / (8 * 3)
    np.testing.assert_allclose(totals[:, Quantity.MONOMERS], met, rtol=1e-6)
    for rounding in (totals[:, [Quantity.PAIR_DRIFT, Quantity.CROWD_DRIFT]] - controls[:, 5:7] / 2**16).T:
        # 32 hypercubes round 8 times each to 2^-10.
        assert abs(rounding).max() < 32 * 8 / 2**10 and abs(_pull(rounding)) < SIGMAS


def test_negative_clusters_attract_or_repel_monomers_nearby_but_leave_no_drift(long_run):
    totals, nearby = long_run["pillar_totals"], long_run["window_sums"][:, 0, 0]
    mean_count = nearby[:, Quantity.SITES] / totals[:, Quantity.SITES]
    # What a pillar holds near a negative cluster, beyond the mean of its own row.
    excess = nearby - mean_count[:, None] * totals
    assert abs(_pull(excess[:, Quantity.MONOMERS])) > 2 * SIGMAS
    for drift in (Quantity.PAIR_DRIFT, Quantity.CROWD_DRIFT):
        assert abs(_pull(excess[:, drift])) < SIGMAS and abs(_pull(nearby[:, drift])) < SIGMAS
