"""The sampler against the exact polynomials. On 2x2, and at order 0, site truncation is total truncation."""

import pytest

from tests.reference import POLYNOMIALS, exact_observables, load
from tests.sampling.oracle import make_couplings, measure
from tests.validation.points import assert_agreement, theory_of

SWEEPS = {"U1": 200_000, "U3": 200_000, "SU2": 500_000, "SU3": 1_000_000}
# β, m, μ_q. Every order moves the observables by many errors.
COUPLINGS = {"U1": (0.8, 0.4, 0.0), "U3": (2.5, 0.3, 0.0), "SU2": (1.2, 0.4, 0.3), "SU3": (2.5, 0.3, 0.4)}
QUICK = [("z_U3_2x2", 3)]
CASES = [
    pytest.param(name, order, marks=() if (name, order) in QUICK else pytest.mark.validate)
    for name in POLYNOMIALS
    for order in (range(4) if load(name)["lattice"] == [2, 2] else [0])
]


@pytest.mark.parametrize(("name", "order"), CASES)
def test_taylor_expansion_agrees_with_the_polynomial(name, order):
    polynomial = load(name)
    beta, mass, mu_q = COUPLINGS[polynomial["group"]]
    theory = theory_of(polynomial, expansion="taylor", order=order)
    summary = measure(theory, make_couplings(beta, mass, mu_q), SWEEPS[polynomial["group"]])
    exact = exact_observables(name, beta=beta, mass=mass, mu_q=mu_q, order=order)
    if order == 0:
        del exact["plaquette"]
    assert_agreement(summary, {observable: (value, 0) for observable, value in exact.items()})
    assert summary.observables["condensate"].error < 0.003 * exact["condensate"]
    assert not summary.sampling_warnings


@pytest.mark.validate
@pytest.mark.parametrize("name", ["z_U1_4x4", "z_U1_2x2x2", "z_U3_2x2"])
def test_the_insertion_gives_the_plaquette_at_beta_zero(name):
    theory = theory_of(load(name), expansion="taylor", order=1)
    summary = measure(theory, make_couplings(0.0, 0.2), 100_000)
    exact = exact_observables(name, beta=0.0, mass=0.2)["plaquette"]
    assert_agreement(summary, {"plaquette": (exact, 0)})
    assert summary.observables["plaquette"].error < 0.01 * exact
