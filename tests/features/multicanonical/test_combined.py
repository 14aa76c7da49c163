"""Multicanonical chains in two windows, with other options, against exact enumeration at several μ."""

from dataclasses import replace

import numpy as np
import pytest

from hpcdual.analysis import Reweighting
from hpcdual.exact import enumerate_partition_function
from hpcdual.statistics import summarize
from tests.exact.cases import polynomial
from tests.marks import quick
from tests.sampling.oracle import SIGMAS, assert_agrees, make_couplings, make_theory, sample

slow = pytest.mark.validate
LOOPS = ("polyakov", "anti_polyakov")


def two_windows(theory, couplings, sweeps, **settings):
    settings |= {"multicanonical": True, "windows": 2, "thermalization": 2000, "start": "saturated"}
    return [sample(theory, couplings, sweeps, replica=replica, **settings) for replica in (0, 1)]


@pytest.mark.parametrize(
    ("theory", "couplings", "sweeps", "precision"),
    quick(
        [
            (make_theory("SU3", (2, 2)), make_couplings(2, 0.3, gamma=1.2), 8000, 0.05),
            (make_theory("SU3", (2, 2, 2), order=0), make_couplings(0, 0.3), 6000, 0.08),
            pytest.param(make_theory("SU3", (2, 2, 2)), make_couplings(2, 0.2), 40_000, 0.04, marks=slow),
        ],
        1,
    ),
    ids=["SU3-2x2", "SU3-2x2x2-order0", "SU3-2x2x2"],
)
def test_polyakov_loops_from_vacuum_to_saturation(theory, couplings, sweeps, precision):
    runs = two_windows(theory, couplings, sweeps, polyakov=True)
    z, reweighting = enumerate_partition_function(theory, polyakov=True), Reweighting(runs)
    for mu_q in (0, 0.4, 0.9, 2):
        exact, summary = z.observables(replace(couplings, mu_q=mu_q)), summarize(runs, mu_q=mu_q, raw=True)
        assert_agrees(summary, exact, {name: precision * exact[name] for name in LOOPS})
        pooled = reweighting.at(mu_q=mu_q).observables["polyakov"]
        assert pooled.value == pytest.approx(summary.observables["polyakov"].value, rel=1e-6)
    # Here Tr P† comes from a sector that holds 1e-37 of the weight.
    exact = z.observables(replace(couplings, mu_q=14))
    assert_agrees(summarize(runs, mu_q=14), exact, {"anti_polyakov": precision * exact["anti_polyakov"]})
    assert "no weight left" in summarize(runs, mu_q=30).omitted["anti_polyakov"]
    assert "in mu only" in reweighting.at(mu_q=0.4, mass=0.25).omitted["polyakov"]


@pytest.mark.parametrize("settings", [{"partial_sums": True}, {"doi": "contracted"}], ids=str)
def test_summed_signs_give_the_same_sectors(settings):
    theory, couplings, precision = make_theory("SU3", (2, 4), order=3), make_couplings(4, 0.2), 0.2
    runs = two_windows(theory, couplings, 8000, **settings)
    for mu_q in (0.2, 0.6, 1.0):
        at_mu = replace(couplings, mu_q=mu_q)
        exact, summary = polynomial(theory).observables(at_mu), summarize(runs, mu_q=mu_q)
        names = ("condensate", "baryon_density", "plaquette")
        assert_agrees(summary, exact, {name: precision * exact[name] for name in names})
    shares = polynomial(theory).sector_weights(couplings)
    for baryons in summary.canonical.baryons[1:]:
        found = summary.canonical.log_z(baryons)
        assert abs(found.value - np.log(shares[3 * baryons] / shares[0])) < SIGMAS * found.error
        assert found.error < precision
