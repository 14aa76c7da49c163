import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.special import iv

from hpcdual.errors import InputError
from hpcdual.groups.character_coefficients import (
    coefficient,
    coefficient_derivative,
    coefficient_ratio,
    coefficient_series,
    log_singlet_coefficient,
)
from hpcdual.groups.gauge_group import Group
from hpcdual.groups.irreps import irreps_up_to, trivial
from tests.groups.weyl import alternant, torus

SU2, SU3 = Group(2, True), Group(3, True)


def close(expected, rel=5e-16):
    return pytest.approx(float(expected), rel=rel, abs=0)


def summed(series, group, beta):
    """A series in β/2N and its derivative in β, exactly."""
    x = Fraction(beta) / (2 * group.colors)
    slope = sum(k * a * x ** (k - 1) for k, a in enumerate(series) if k) / (2 * group.colors)
    return sum(a * x**k for k, a in enumerate(series)), slope


@pytest.mark.parametrize("name", ["U1", "U2", "U3", "SU2", "SU3", "SU4"])
def test_small_beta_has_full_precision(name):
    group = Group.parse(name)
    for beta in 0.0, 1e-40, 1e-9, 9e-4, 2e-3:
        c0, d0 = summed(coefficient_series(group, trivial(group), 9), group, beta)
        logarithm, slope = log_singlet_coefficient(group, beta)
        assert (logarithm, slope) == (close(math.log1p(c0 - 1)), close(d0 / c0))
        for r in irreps_up_to(group, 3):
            c, d = summed(coefficient_series(group, r, 9), group, beta)
            assert (coefficient(group, r, beta), coefficient_derivative(group, r, beta)) == (
                close(c),
                close(d),
            )
            ratio = coefficient_ratio(group, r, beta)
            assert ratio[:2] == (close(c / c0), close(d / c0 - c * d0 / c0**2))
            assert ratio.slope == close(d / c - d0 / c0 if beta else 0)


@pytest.mark.parametrize("name", ["U2", "U3", "SU3"])
@pytest.mark.parametrize("beta", [1.0, 6.0, 50.0])
def test_coefficients_equal_weyls_integral(name, beta):
    group = Group.parse(name)
    z = torus(group, 64 if group.special or group.colors == 2 else 48)
    plaquette = z.sum(axis=1).real / group.colors
    measure = np.exp(beta * plaquette) * alternant(trivial(group), z).conj() / math.factorial(group.colors)
    for r in irreps_up_to(group, 2)[:: 1 if group.special else 3]:
        integrand = (measure * alternant(r, z)).real
        assert coefficient(group, r, beta) == close(integrand.mean(), 1e-11)
        assert coefficient_derivative(group, r, beta) == close((integrand * plaquette).mean(), 1e-11)


@pytest.mark.parametrize("beta", [0.5, 50.0, 100.0])
def test_su2_is_a_bessel_function(beta):
    for spin in range(6):
        assert coefficient(SU2, (spin, 0), beta) == close(2 * (spin + 1) * iv(spin + 1, beta) / beta, 1e-14)


def test_su3_series_starts_as_in_the_literature():
    assert coefficient_series(SU3, (0, 0, 0), 4) == [1, 0, 1, Fraction(1, 3), Fraction(1, 2)]
    assert coefficient_series(SU3, (1, 0, 0), 3) == [0, 1, Fraction(1, 2), 1]
    assert coefficient_series(SU3, (1, 0, -1), 2) == coefficient_series(SU3, (2, 1), 2) == [0, 0, 1]


@pytest.mark.parametrize("beta", [-1.0, math.nan, math.inf])
def test_a_bad_beta_is_refused(beta):
    with pytest.raises(InputError, match="outside the range"):
        coefficient_ratio(SU3, (1, 0, 0), beta)
