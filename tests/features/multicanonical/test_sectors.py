"""Multicanonical chains against exact enumeration at equal truncation."""

from dataclasses import replace

import numpy as np
import pytest

from hpcdual.exact import enumerate_partition_function
from hpcdual.statistics import summarize
from tests.sampling.oracle import SIGMAS, assert_agrees, make_couplings, make_theory, sample

slow = pytest.mark.validate
# Group, lattice, order, couplings, windows, sweeps of each of two chains, and the largest error of ln Z_B.
CASES = [
    ("SU3", (2, 2), 2, make_couplings(1.5, 0.3, 0.4), 2, 40_000, 0.06),
    ("SU3", (2, 4), 1, make_couplings(1.0, 0.2, 0.9, gamma=1.3), 2, 20_000, 0.1),
    ("SU2", (2, 2, 2), 0, make_couplings(0.0, 0.2, 0.0), 1, 20_000, 0.1),
    pytest.param("SU3", (2, 4), 1, make_couplings(1.0, 0.0, 0.5), 1, 30_000, 0.08, marks=slow),
    pytest.param("SU3", (2, 4), 2, make_couplings(2.0, 0.1, 0.5), 1, 80_000, 0.05, marks=slow),
    pytest.param("SU3", (2, 2, 2), 2, make_couplings(1.0, 0.1, 0.7), 2, 80_000, 0.06, marks=slow),
    pytest.param("SU3", (4, 4), 0, make_couplings(0.0, 0.1, 0.5), 1, 400_000, 0.06, marks=slow),
]


@pytest.mark.parametrize(("group", "shape", "order", "couplings", "windows", "sweeps", "precision"), CASES)
def test_sectors_and_every_mu_agree_with_the_polynomial(
    group, shape, order, couplings, windows, sweeps, precision
):
    theory = make_theory(group, shape, order=order)
    exact = enumerate_partition_function(theory)
    settings = {"multicanonical": True, "windows": windows, "thermalization": 4000}
    runs = [
        sample(theory, couplings, sweeps, replica=replica, start=start, **settings)
        for replica, start in enumerate(["saturated", "empty"])
    ]
    summary, shares = summarize(runs), exact.sector_weights(replace(couplings, mu_q=0.0))
    # On 4x4 the sign has rare long stretches, of which the analysis rightly warns.
    expected = ("rare events", "slow mode") if shape == (4, 4) else ()
    assert all(any(words in warning for words in expected) for warning in summary.sampling_warnings)
    for baryons in summary.canonical.baryons[1:]:
        found = summary.canonical.log_z(baryons)
        assert 0 < found.error < precision
        assert (
            abs(found.value - np.log(shares[theory.group.colors * baryons] / shares[0]))
            < SIGMAS * found.error
        )

    for mu_q in (couplings.mu_q, 0.1, 1.4):
        values = exact.observables(replace(couplings, mu_q=mu_q))
        chiral = "condensate" if couplings.mass else "chiral_susceptibility"
        names = [chiral, "baryon_density", "baryon_susceptibility", *["plaquette"] * (order > 0)]
        at_mu = summary if mu_q == couplings.mu_q else summarize(runs, mu_q=mu_q)
        assert_agrees(at_mu, values, {name: 2 * precision * (abs(values[name]) or 0.05) for name in names})

    quarks, mus = np.array(list(shares)), np.linspace(0, 2, 20_001)
    chances = np.array(list(shares.values())) * np.exp(np.outer(mus, quarks) * shape[0])
    chances /= chances.sum(axis=1, keepdims=True)
    mu_c = mus[np.argmax(chances @ quarks**2 - (chances @ quarks) ** 2)]
    assert_agrees(summary, {"mu_c": mu_c}, {"mu_c": precision / 5})
