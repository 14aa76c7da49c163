"""The recorded clusters against the sampler's sign, and against their definition."""

import numpy as np
import pytest
from hypothesis import example, given, settings

from hpcdual.features.sign_expansion.columns import SIZE_BINS, Census
from tests.features.sign_expansion.points import GROUPS, points, recording_chain
from tests.features.sign_expansion.slow_clusters import centre, find_clusters
from tests.sampling.oracle import make_couplings, make_theory

TWISTED = ("periodic", "antiperiodic", "antiperiodic")


@pytest.mark.parametrize("group", GROUPS)
def test_the_signs_of_the_clusters_multiply_to_the_sign(group):
    signs, theory = set(), make_theory(group, (4, 4, 4, 4), order=3)

    @settings(max_examples=9)
    @given(points(group))
    @example((theory, make_couplings(0.4 * theory.group.colors**2, 0.1), {}))
    def check(point):
        theory, couplings, keys = point
        rows = recording_chain(theory, couplings, **keys).advance(120)
        np.testing.assert_equal((-1) ** rows["cluster_census"][:, Census.NEGATIVE], rows["sign"])
        signs.update(rows["sign"])

    check()
    assert signs == {-1, 1}


@pytest.mark.parametrize(
    ("theory", "couplings", "keys"),
    [
        (make_theory("SU3", (4, 48), order=4), make_couplings(6.0, 0.1, 0.3), {}),
        (make_theory("SU3", (4, 12, 12), order=1), make_couplings(2.0, 0.1, 0.42, 1.3), {}),
        (make_theory("SU3", (2, 8, 6), order=3, boundary=TWISTED), make_couplings(5.0, 0.1, 0.3), {}),
        (make_theory("SU3", (4, 2, 6, 4), order=4), make_couplings(4.0, 0.1, 0.5, 1.2), {}),
        (make_theory("SU2", (4, 2, 4, 4), order=3), make_couplings(2.0, 0.1, 0.1), {}),
        (make_theory("SU4", (4, 6, 6), order=3), make_couplings(9.0, 0.1, 0.4), {}),
        (make_theory("U1", (4, 8, 8), order=5), make_couplings(0.8, 0.2), {}),
        (make_theory("SU3", (4, 8, 8), order=3), make_couplings(5.0, 0.1, 0.2), {"doi": "contracted"}),
    ],
)
def test_the_census_is_that_of_the_definition(theory, couplings, keys):
    chain, lattice, most = recording_chain(theory, couplings, **keys), theory.lattice, 0
    for _ in range(6):
        row = {name: series[-1] for name, series in chain.advance(25).items()}
        clusters = find_clusters(lattice, chain.engine.tensors, chain.snapshot().fields, "doi" in keys)
        sizes = [len(cluster.sites) for cluster in clusters]
        expected = {
            Census.PERIOD: 1,
            Census.NEGATIVE: sum(cluster.negative for cluster in clusters),
            Census.CLUSTERS: len(clusters),
            Census.PIECES: sum(sizes),
            Census.LARGEST: max(sizes, default=0),
            Census.SPANNING: sum(np.isnan(centre(lattice, cluster)).any() for cluster in clusters),
            Census.LARGEST_NEGATIVE: any(c.negative and len(c.sites) == max(sizes) for c in clusters),
        }
        assert {entry: row["cluster_census"][entry] for entry in expected} == expected
        np.testing.assert_equal(row["cluster_sizes"], np.histogram(sizes, 2 ** np.arange(SIZE_BINS + 1))[0])
        most = max(most, expected[Census.NEGATIVE])
    assert most > 1, "the sign alone would have fixed N"
