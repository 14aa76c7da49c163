"""The exact polynomials and the link Metropolis values check each other, and so their evaluator."""

import pytest

from tests.reference import exact_observables, load

POINTS = [point for point in load("full_theory") if point["lattice"] == [2, 2]]


@pytest.mark.parametrize("point", POINTS, ids=lambda point: f"beta{point['beta']}")
@pytest.mark.parametrize("name", ["condensate", "chiral_susceptibility", "baryon_density", "plaquette"])
def test_polynomial_agrees_with_link_metropolis_within_4_sigma(point, name):
    exact = exact_observables("z_SU3_2x2", beta=point["beta"], mass=point["mass"], mu_q=point["mu_q"])
    value, error = point[name]
    assert exact[name] == pytest.approx(value, abs=4 * error + 1e-15)


def test_baryon_susceptibility_is_the_slope_of_the_density():
    below, at, above = (
        exact_observables("z_SU3_2x2", beta=1.0, mass=0.2, mu_q=0.3 + step) for step in (-1e-5, 0, 1e-5)
    )
    slope = (above["baryon_density"] - below["baryon_density"]) / (3 * 2e-5)
    assert at["baryon_susceptibility"] == pytest.approx(slope, rel=1e-7)
