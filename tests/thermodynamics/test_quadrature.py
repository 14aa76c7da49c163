"""The rule, and whether its estimate of its own error covers the true one."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from hpcdual.thermodynamics.quadrature import DIVISIONS, abscissas, integrate
from hpcdual.thermodynamics.quantity import Quantity

FAMILIES = {
    "pole": lambda a: lambda x: 1 / (x + 0.02 + a),
    "crossover": lambda a: lambda x: math.tanh((x - a) / 0.1),
    "root": lambda a: lambda x: math.sqrt(x + a / 10),
    "kink": lambda a: lambda x: max(x - a, 0),
    "jump": lambda a: lambda x: 1.0 * (x > a),
}


def integral(function, divisions, noise=0.0, rng=None):
    heights = [
        Quantity(function(x) + (rng.normal(0, noise) if rng else 0), {f"node {x}": noise})
        for x in abscissas(divisions)
    ]
    return integrate(heights, "test")


def test_polynomials_are_exact_and_finer_rules_keep_the_nodes():
    found = integral(lambda x: 5 * x**4 - 1, 8)
    assert (found.result.value, found.error, found.at_end.value) == pytest.approx((0, 0, 4), abs=1e-12)
    assert abscissas(16)[1::2] == abscissas(8)


@pytest.mark.parametrize("divisions", DIVISIONS)
@pytest.mark.parametrize("family", FAMILIES)
def test_the_error_covers_the_true_one(family, divisions):
    ratios = []
    for a in np.random.default_rng(7).uniform(0.1, 0.9, 40):
        function = FAMILIES[family](a)
        found, exact = integral(function, divisions), quad(function, 0, 1, points=[a], epsrel=1e-13)[0]
        ratios.append(abs(found.result.value - exact) / (found.error + 1e-11))
    assert np.mean(np.array(ratios) < 1) >= 0.68 and max(ratios) < 4, np.sort(ratios)


def test_noise_is_propagated_and_not_taken_for_an_error_of_the_rule():
    rng = np.random.default_rng(1)
    found = [integral(math.exp, 8, 0.01, rng) for _ in range(400)]
    pulls = [(each.result.value - math.e + 1) / each.result.error for each in found]
    assert np.std(pulls) == pytest.approx(1, abs=0.12)
    assert np.mean([each.is_converged() for each in found]) > 0.95


def test_a_shared_source_cancels():
    one, other = Quantity(2.0, {"a": 0.3, "b": 0.4}, {"a": 0.1}), Quantity(1.0, {"a": 0.3}, {"a": 0.1})
    estimate = (one - other).estimate(truncated=False)
    assert (estimate.value, estimate.error, estimate.remainder) == pytest.approx((1, 0.4, 0))
    difference = one.estimate(False).obs - other.estimate(False).obs
    difference.gamma_method()
    assert difference.dvalue == pytest.approx(0.4)
