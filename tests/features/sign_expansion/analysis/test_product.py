"""The expansion with each other feature, against exact enumeration at equal truncation."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from hpcdual.analysis import Reweighting, check_health, plot_health
from hpcdual.analysis.profiles import ReweightedProfile
from hpcdual.exact.enumeration import evaluate_partition_function
from hpcdual.features.sign_expansion import SignExpansion
from hpcdual.features.sign_expansion.columns import Census
from hpcdual.statistics import summarize
from tests.features.sign_expansion.analysis import loop_gas
from tests.features.sign_expansion.analysis.ring_gas import RingGas
from tests.features.sign_expansion.analysis.runs import recorded_run
from tests.launch import call_hpcdual
from tests.marks import quick
from tests.sampling.oracle import SIGMAS, make_couplings, make_theory

# Shape, m, μ_q and γ of a gas of baryon loops whose sign is 0.49.
SHAPE, MASS, MU, GAMMA = (2, 2, 2), 0.2, 0.9, 0.6
LOOPS = make_theory("SU3", SHAPE, order=0)


def assert_mended(name, exact, expanded, unsigned):
    """The terms bring a value to the exact one, from which it is more than twice as far without them."""
    allowed = SIGMAS * expanded.error + 2 * expanded.remainder
    assert expanded.remainder > 0 and not expanded.doubt
    assert abs(expanded.value - exact) < allowed < abs(unsigned.value - exact), (
        name,
        exact,
        expanded,
        unsigned,
    )


@pytest.mark.parametrize(
    ("shape", "mass", "keys", "names"),
    quick(
        [
            ((2, 2), 0.0, {}, ["chiral_susceptibility"]),
            ((2, 2), 0.2, {"worm": "on"}, ["condensate"]),
            ((2, 2), 0.2, {"polyakov": True}, ["polyakov", "anti_polyakov"]),
            ((2, 2), 0.2, {"partial_sums": True}, ["condensate"]),
            ((2, 2), 0.2, {"doi": "contracted"}, ["condensate"]),
        ],
        0,
    ),
    ids=["worm at m = 0", "worm", "polyakov", "partial sums", "contracted"],
)
def test_with_another_feature(shape, mass, keys, names):
    theory, couplings = make_theory("SU3", shape, order=3), make_couplings(2.0, mass, 0.3, 0.8)
    exact = evaluate_partition_function(theory, couplings, polyakov="polyakov" in keys).observables(couplings)
    run = recorded_run(theory, couplings, 15_000, **keys)
    expanded, unsigned = (summarize(run, sign_terms=terms).observables for terms in (4, 0))
    for name in names:
        assert_mended(name, exact[name], expanded[name], unsigned[name])


def exact_loops(mu_q, gamma=GAMMA):
    return {name: each[0] for name, each in loop_gas.observables(SHAPE, MASS, mu_q, gamma, z=[-1.0]).items()}


@cache
def runs_round_mu():
    return [
        recorded_run(LOOPS, make_couplings(0, MASS, mu_q, GAMMA), 20_000, seed=seed)
        for seed, mu_q in enumerate((0.8, 1.0))
    ]


def test_between_runs():
    runs = runs_round_mu()
    joined = Reweighting(runs, sign_terms=3)
    expanded, unsigned = joined.at(mu_q=MU), Reweighting(runs, sign_terms=0).at(mu_q=MU)
    for name in ("condensate", "log_sign"):
        assert_mended(name, exact_loops(MU)[name], expanded.observables[name], unsigned.observables[name])
    # A curve takes the same terms, and has a remainder.
    curve = ReweightedProfile(joined, "condensate", "mu_q", (0.8, 1.0))
    assert curve(MU)[0] == pytest.approx(expanded.observables["condensate"].value, rel=1e-9)
    assert 0 < curve.remainder(curve(MU)) < 0.1


def thinned(run, period):
    """As if only every `period`-th row had been recorded, or none with 0."""
    kept = np.arange(run.sweeps) % period == 0 if period else np.zeros(run.sweeps, bool)
    own = {name: (run.series[name].T * kept).T for name in SignExpansion.series}
    own["cluster_census"][:, Census.PERIOD] *= period
    return replace(run, series=run.series | own)


@pytest.mark.validate
def test_between_runs_that_record_at_different_rates():
    """N is slow here, so leaving rows out changes its mean by far less than the error."""
    low, high = runs_round_mu()
    every_row, some_rows = (
        Reweighting([run, high], sign_terms=1).at(mu_q=MU).observables["log_sign"]
        for run in (low, thinned(low, 4))
    )
    assert abs(some_rows.value - every_row.value) < 0.3 * every_row.error
    # The rows of one run alone are no fair sample of the point between the two.
    summary = Reweighting([thinned(low, 0), high], sign_terms=4).at(mu_q=MU)
    assert not summary.observables["condensate"].remainder
    assert any("all values are reweighted" in each for each in summary.warnings)


def multicanonical_run(gamma, mu_q, sweeps):
    couplings = make_couplings(0, MASS, mu_q, gamma)
    return recorded_run(LOOPS, couplings, sweeps, multicanonical=True, thermalization=2000)


def test_a_sector_whose_terms_do_not_fall():
    """Its sign is 0.05, from a single loop."""
    run = multicanonical_run(GAMMA, MU, 10_000)
    summary = summarize(run, sign_terms=2)
    assert any("ln Z_B from B = " in each and "do not fall" in each for each in summary.warnings)
    assert summary.observables["mu_c"].doubt
    assert not summarize(run).observables["condensate"].remainder


def test_sector_by_sector():
    gamma, mu_q = 1.0, 0.4
    run = multicanonical_run(gamma, mu_q, 60_000)
    expanded, unsigned = (summarize(run, sign_terms=terms) for terms in (4, 0))
    peak = minimize_scalar(lambda mu: -exact_loops(mu, gamma)["baryon_susceptibility"], (0.5, 0.7), tol=1e-4)
    exact, found = exact_loops(mu_q, gamma) | {"mu_c": peak.x}, expanded.observables["mu_c"]
    assert abs(found.value - peak.x) < SIGMAS * found.error + 2 * found.remainder < 0.015
    for name in ("condensate", "log_sign"):
        assert_mended(name, exact[name], expanded.observables[name], unsigned.observables[name])
    negative, _, baryons, weights = loop_gas.weights(SHAPE, MASS, 0, gamma).T
    z = [(weights * (-1) ** negative) @ (baryons == b) for b in range(5)]
    for b in (1, 4):
        assert_mended(b, np.log(z[b] / z[0]), expanded.canonical.log_z(b), unsigned.canonical.log_z(b))
    assert "in each sector" in expanded.sections["sign_expansion"].notes()[-1]


def test_health_draws_partial_sums_windows_and_sizes():
    # The summary of so mild a sign is reweighted, and the terms are drawn all the same.
    figure = plot_health(check_health(RingGas(pillars=16, chance=0.01).run(1, 1000)))
    labels = [axes.get_xlabel() for axes in figure.axes]
    assert {"terms of the sign expansion", "radius of the window", "pieces in a cluster"} <= set(labels)


def test_the_commands_take_the_terms_and_carry_the_remainder(tmp_path):
    point = f"--group SU3 --lattice 2x2x2 --order 0 --beta 0 --mass {MASS} --gamma {GAMMA} --mu-q 0.8,0.9"
    call_hpcdual(
        "run", *point.split(), "--sweeps", 4000, "--sign-expansion", "on", "--output", tmp_path / "a"
    )
    for terms in ("2", "all"):
        printed = call_hpcdual("summary", tmp_path / "a", "--sign-terms", terms, "--json").stdout
        found = json.loads(printed)["points"][0]
        assert str(found["sign_expansion"]["taken"]["condensate"]["terms"]) == terms
        assert (found["observables"]["condensate"]["remainder"] > 0) == (terms == "2")
    assert (
        "2 terms, on the whole lattice" in call_hpcdual("summary", tmp_path / "a", "--sign-terms", 2).stdout
    )
    call_hpcdual("analyze", "scan", tmp_path / "a", "--sign-terms", 2, "--output", tmp_path / "scan")
    assert "condensate_remainder" in (tmp_path / "scan.csv").read_text()
    assert "sign-terms" in call_hpcdual("summary", tmp_path / "a", "--sign-terms", "many", status=2).stderr
