"""Observables, series and sectors of the polynomials, and the floating-point mode."""

import math
from dataclasses import replace

import numpy as np
import pytest

from hpcdual.counting import Census
from hpcdual.errors import InputError
from hpcdual.exact import evaluate_partition_function
from hpcdual.groups import coefficient, coefficient_derivative, dimension, irreps_up_to
from hpcdual.theory import Couplings
from tests.exact.cases import polynomial, theory
from tests.marks import quick
from tests.reference import exact_observables, exact_terms

POINT = Couplings(beta_t=1.3, beta_s=0.8, mass=0.25, mu_q=0.4, gamma=1.2)


@pytest.mark.parametrize(("beta", "mass", "mu_q"), [(1.0, 0.2, 0.3), (0.0, 0.1, 0.0), (2.0, 0.0, -0.5)])
def test_observables_are_those_of_the_reference_polynomial(beta, mass, mu_q):
    expected = exact_observables("z_SU3_2x2", beta=beta, mass=mass, mu_q=mu_q)
    found = polynomial(theory("SU3", "2x2", 5)).observables(Couplings(beta, beta, mass, mu_q))
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("expansion", ["taylor", "character"])
def test_observables_are_the_derivatives_of_log_z(expansion):
    z, step = polynomial(theory("SU2", "2x2x2", 1, expansion, "site")), 1e-4

    def derivatives(name):
        low, here, high = (
            z.log_z(replace(POINT, **{name: getattr(POINT, name) + k * step})) for k in (-1, 0, 1)
        )
        return (high - low) / (2 * step), (high - 2 * here + low) / step**2

    mass, mu, temporal, spatial = map(derivatives, ("mass", "mu_q", "beta_t", "beta_s"))
    assert z.observables(POINT) == pytest.approx(
        {
            "condensate": mass[0] / 8,
            "chiral_susceptibility": mass[1] / 8,
            "baryon_density": mu[0] / 2 / 8,
            "baryon_susceptibility": mu[1] / 4 / 8,
            "plaquette": (temporal[0] + spatial[0]) / 24,
            "plaquette_temporal": temporal[0] / 16,
            "plaquette_spatial": spatial[0] / 8,
        },
        rel=1e-5,
    )


def test_character_weights_give_the_pure_gauge_torus_at_any_beta():
    case, beta = theory("SU3", "2x2", 12, "character", quarks=False), 5.0
    z, couplings, irreps = polynomial(case), Couplings(beta, beta, 1), irreps_up_to(case.group, 3)
    terms = np.array([(coefficient(case.group, r, beta) / dimension(r)) ** 4 for r in irreps])
    slopes = [coefficient_derivative(case.group, r, beta) / coefficient(case.group, r, beta) for r in irreps]
    assert z.log_z(couplings) == pytest.approx(math.log(terms.sum()), rel=1e-12)
    plaquette = pytest.approx(terms @ slopes / terms.sum(), rel=1e-12)
    assert z.observables(couplings) == {"plaquette": plaquette, "plaquette_temporal": plaquette}


@pytest.mark.parametrize(("shape", "expansion", "order"), [("2x4", "character", 2), ("2x2x2", "taylor", 1)])
def test_floats_equal_the_polynomial_in_the_chiral_limit_too(shape, expansion, order):
    case = theory("SU3", shape, order, expansion, "site")
    points = [POINT, replace(POINT, mass=0), replace(POINT, mu_q=0, gamma=1)]
    z, values = polynomial(case, polyakov=True), evaluate_partition_function(case, points, polyakov=True)
    for point in [*points, replace(POINT, beta_t=0, beta_s=3, mu_q=-0.4)]:
        assert values.observables(point) == pytest.approx(z.observables(point), rel=1e-10)
        assert values.log_z(point) == pytest.approx(z.log_z(point), rel=1e-12)
    with pytest.raises(InputError, match=r"not computed at mass = 0\.3"):
        values.observables(replace(POINT, mass=0.3))


@pytest.mark.parametrize(("expansion", "truncation"), [("taylor", "total"), ("character", "site")])
def test_the_series_miss_only_the_next_order(expansion, truncation):
    z = polynomial(theory("SU2", "2x2x2", 2, expansion, truncation), polyakov=True)
    series = z.series(POINT.mass, POINT.mu_q, POINT.gamma, spatial_ratio=0.5)

    def remainders(beta):
        couplings = replace(POINT, beta_t=beta, beta_s=beta / 2)
        values = z.observables(couplings) | {"log_z": z.log_z(couplings)}
        return {name: value - np.polyval(series[name][::-1], beta) for name, value in values.items()}

    large, small = remainders(0.002), remainders(0.001)
    assert large.keys() == series.keys()
    for name, coefficients in series.items():
        assert len(coefficients) == (2 if "plaquette" in name else 3)
        assert large[name] / small[name] == pytest.approx(2 ** len(coefficients), rel=0.05), name


def test_sector_weights_are_those_of_the_reference_polynomial():
    z, couplings = polynomial(theory("SU3", "2x2", 5)), Couplings(1.5, 1.5, 0.0, 0.7)
    sums = dict.fromkeys([-6, -3, 0, 3, 6], 0.0)
    for (k, j, q), c in exact_terms("z_SU3_2x2").items():
        sums[q] += c * 0.25**k * (j == 0) * math.exp(1.4 * q)
    assert z.sector_weights(couplings) == pytest.approx({q: x / sum(sums.values()) for q, x in sums.items()})
    assert z.sector(3).log_z(couplings) == pytest.approx(math.log(sums[3]))
    assert z.sector(3).observables(replace(couplings, mu_q=0))["baryon_density"] == pytest.approx(0.5)
    with pytest.raises(InputError, match="no sector has the quark number 1"):
        z.sector(1)


def test_extreme_couplings_do_not_overflow():
    case, couplings = theory("SU3", "2x12", 0), Couplings(0, 0, 1e-12, 20, 1)
    z = polynomial(case, isotropic=True)
    assert z.observables(couplings)["baryon_density"] == pytest.approx(1)
    assert z.log_z(couplings) == pytest.approx(72 * 20)
    assert z.sector_weights(couplings)[36] == pytest.approx(1)
    with pytest.raises(InputError, match="overflow"):
        evaluate_partition_function(case, couplings)
    with pytest.raises(InputError, match="gamma = 1 only"):
        z.observables(POINT)


def test_order_zero_has_no_plaquette_rather_than_a_zero():
    assert "plaquette" not in polynomial(theory("SU3", "2x2", 0)).observables(POINT)
    assert "plaquette" not in polynomial(theory("SU3", "2x2", 0, "character")).observables(Couplings(0, 0, 1))


@pytest.mark.parametrize(
    ("group", "shape", "order"), quick([("SU3", "2x2", 3), ("SU2", "2x2x2", 1), ("SU3", "2x4", 1)], 0, 1)
)
def test_the_samplers_sign_equals_the_sum_over_whole_site_tensors(group, shape, order):
    case, couplings = theory(group, shape, order), Couplings(2.0, 2.0, 0.1, 0.3)
    expected = Census(case.group, case.lattice, order).signs().average_signs(2.0, 0.1, 0.3).sampled
    assert expected < 0.9999
    assert evaluate_partition_function(case, couplings, sign=True).observables(couplings)[
        "sign"
    ] == pytest.approx(expected, rel=1e-10)


def test_at_first_order_both_expansions_have_one_sign():
    group, beta = theory("SU3", "2x2x2", 1).group, 2.0
    ratio = 6 * coefficient(group, (1, 0, 0), beta) / coefficient(group, (0, 0, 0), beta)
    signs = []
    for expansion, b in ("character", beta), ("taylor", ratio):
        couplings = replace(POINT, beta_t=b, beta_s=b)
        values = evaluate_partition_function(
            theory("SU3", "2x2x2", 1, expansion, "site"), couplings, sign=True
        )
        signs.append(values.observables(couplings)["sign"])
    assert signs[0] == pytest.approx(signs[1], rel=1e-10)
    assert signs[0] < 0.99
