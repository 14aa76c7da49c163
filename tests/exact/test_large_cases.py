"""The stored large polynomials against the full theory, exact limits and the sampler, and made anew."""

import numpy as np
import pytest

from hpcdual.exact import enumerate_partition_function, evaluate_partition_function
from hpcdual.theory import Couplings
from tests.exact.cases import FOLDER, stored, theory, torus_series
from tests.reference import exact_terms, load
from tests.sampling.oracle import assert_agrees, measure

NAMES = sorted(path.stem for path in (FOLDER / "results").glob("*.h5"))
QUARKS = ["condensate", "chiral_susceptibility", "baryon_density"]
PLAQUETTES = ["plaquette", "plaquette_temporal", "plaquette_spatial"]


def full_theory_points(case):
    points = [
        point
        for point in load("full_theory")
        if point["group"] == str(case.group) and tuple(point["lattice"]) == case.lattice.shape
    ]
    assert points
    return points


def assert_series_reach(result, point, names):
    """Within 4σ, plus β/N times the last term for those that are left out."""
    beta, series = point["beta"], result.series(point["mass"], point["mu_q"], point["gamma"])
    compared = [name for name in names if name in point]
    assert compared, (names, point)
    for name in compared:
        (value, error), terms = point[name], series[name] * beta ** np.arange(len(series[name]))
        allowance = abs(terms[-1]) * beta / result.theory.group.colors
        assert abs(terms.sum() - value) <= 4 * error + allowance, (name, point)


@pytest.mark.parametrize("name", ["SU3_2x2_8", "SU3_4x4_2", "SU3_2x2x2_3", "SU3_2x2x2x2_1", "U3_4x4_3"])
def test_the_series_reach_the_full_theory(name):
    z = stored(name)
    for point in full_theory_points(z.theory):
        resolved = point["beta"] == 0 or z.theory.order >= 3
        assert_series_reach(z, point, QUARKS + PLAQUETTES * resolved)


@pytest.mark.parametrize(
    ("group", "shape", "order"),
    [
        ("SU3", "2x2", 4),
        ("SU3", "2x2x2x2", 0),
        pytest.param("SU3", "4x4", 2, marks=pytest.mark.validate),
        pytest.param("SU3", "2x2x2", 3, marks=pytest.mark.validate),
        pytest.param("U3", "4x4", 3, marks=pytest.mark.validate),
    ],
)
def test_polyakov_loops_reach_the_full_theory(group, shape, order):
    case = theory(group, shape, order)
    points = [point for point in full_theory_points(case) if order or point["beta"] == 0]
    couplings = [Couplings(0, 0, point["mass"], point["mu_q"], point["gamma"]) for point in points]
    values = evaluate_partition_function(case, couplings, polyakov=True)
    for point in points:
        assert_series_reach(values, point, ["polyakov", "anti_polyakov"])


def test_order_8_continues_the_reference_and_saturates_to_the_pure_gauge_theory():
    z = stored("SU3_2x2_8")
    coefficients, expected = z.coefficients(), torus_series(z.theory.group, 4, 8)
    assert {key: c for key, c in coefficients.items() if key[0] <= 5} == exact_terms("z_SU3_2x2")
    assert {k: c for (k, j, _), c in coefficients.items() if j == 12} == expected
    assert {k: c for (k, _, q), c in coefficients.items() if q == 6} == expected


@pytest.mark.parametrize("name", [name for name in NAMES if "4x4" in name])
def test_heavy_quarks_follow_the_hopping_expansion(name):
    """With F = NV and M = 2m, det/M^F = 1 + 2F/M² + (2F² − 7F + Σ_p Tr U_p + c.c.)/M⁴ + …"""
    z = stored(name)
    coefficients, order, fields = z.coefficients(), z.theory.order, 16 * z.theory.group.colors
    gauge = torus_series(z.theory.group, 16, order + 1)
    for k in range(order + 1):
        own, derivative = gauge.get(k, 0), (k + 1) * gauge.get(k + 1, 0)
        expected = [own, 2 * fields * own, (2 * fields**2 - 7 * fields) * own + derivative]
        assert [coefficients.get((k, fields - hops, 0), 0) for hops in (0, 2, 4)] == expected


@pytest.mark.parametrize(
    ("local", "total"),
    [("SU3_2x2x2_bubble2", "SU3_2x2x2_3"), ("SU3_4x4_site2", "SU3_4x4_2"), ("U3_4x4_site2", "U3_4x4_3")],
)
def test_local_truncations_share_the_series_of_the_total_one(local, total):
    expected = {key: c for key, c in stored(total).coefficients().items() if key[0] <= 2}
    assert stored(local).coefficients() == expected


@pytest.mark.parametrize("name", ["SU3_4x4_2", "SU3_2x2x2_3", "U2_4x4_3"])
def test_floats_still_give_the_stored_polynomial(name):
    z, couplings = stored(name), Couplings(1.5, 1.0, 0.1, 0.3, 1.2)
    found = evaluate_partition_function(z.theory, couplings).observables(couplings)
    assert found == pytest.approx(z.observables(couplings), rel=1e-10)


@pytest.mark.validate
@pytest.mark.parametrize("name", NAMES)
def test_the_stored_polynomial_is_made_anew(name):
    z = stored(name)
    assert enumerate_partition_function(z.theory, isotropic=z.isotropic) == z


@pytest.mark.validate
def test_the_series_of_u2_reach_the_sampler():
    sampled = measure(
        theory("U2", "4x4", 3, "character", "site"), Couplings(0.8, 0.8, 0.2), 500_000
    ).observables
    point = {name: (sampled[name].value, sampled[name].error) for name in QUARKS[:2]}
    assert point["condensate"][1] < 1e-3
    assert_series_reach(stored("U2_4x4_3"), point | {"beta": 0.8, "mass": 0.2, "mu_q": 0, "gamma": 1}, QUARKS)


@pytest.mark.validate
@pytest.mark.parametrize(("name", "sweeps"), [("U3_4x4_site2", 500_000), ("SU3_4x4_site2", 2_500_000)])
def test_site_truncation_on_4x4_equals_the_sampler(name, sweeps):
    z, couplings = stored(name), Couplings(4.0, 4.0, 0.2, 0.3)
    precision = {"condensate": 2e-3, "plaquette": 2e-4}
    assert_agrees(measure(z.theory, couplings, sweeps), z.observables(couplings), precision)
