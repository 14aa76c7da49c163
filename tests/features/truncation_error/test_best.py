"""Best estimates in the summary, the tables and the plots, against the exact full theory on 2x2."""

import csv
import json
from dataclasses import replace

import pytest
from scipy.optimize import minimize_scalar

from hpcdual import analysis
from hpcdual.analysis.phase_diagram import boundary_rows, plot_boundary, read_boundary
from hpcdual.exact import read_enumeration
from hpcdual.features.truncation_error.best import best_estimates
from hpcdual.statistics import summarize_folders
from hpcdual.statistics.results import Unresolved
from hpcdual.theory import Couplings
from tests.launch import ROOT, call_hpcdual

BETA, MASS, MU_Q = 2.0, 0.2, 0.6
RUN = "run", "--group", "SU3", "--lattice", "2x2", "--beta", BETA, "--mass", MASS, "--order", "1, 2"


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("orders")
    call_hpcdual(*RUN, "--multicanonical", "--thermalization", 1000, "--sweeps", 30_000, "--output", folder)
    return folder


@pytest.fixture(scope="module")
def full_theory():
    """The enumeration to order 8 lacks far less than these runs do."""
    z = read_enumeration(ROOT / "tests/exact/results/SU3_2x2_8.h5")
    return lambda mu_q: z.observables(Couplings(BETA, BETA, MASS, mu_q))


@pytest.fixture(scope="module")
def mu_c(full_theory):
    return minimize_scalar(lambda mu_q: -full_theory(mu_q)["baryon_susceptibility"], bounds=(0.2, 1.5)).x


def assert_covers(value, error, truncation_error, exact):
    assert abs(value - exact) < truncation_error + 2 * error and 0 < truncation_error < 0.2 * abs(exact)


def has_band(figure):
    return any(each.get_hatch() for axes in figure.axes for each in [*axes.collections, *axes.patches])


def test_the_summary_has_a_best_value_that_covers_the_full_theory(runs, full_theory, mu_c):
    found = json.loads(call_hpcdual("summary", runs, "--mu-q", MU_Q, "--json").stdout)
    (best,), exact = found["best"], full_theory(MU_Q) | {"mu_c": mu_c}
    assert set(found["points"][0]) - {"round_trips", "end_trips"} <= set(best) and best["orders"] == [1, 2]
    for name in ("plaquette", "condensate", "baryon_density", "mu_c"):
        assert_covers(
            *(best["observables"][name][key] for key in ("value", "error", "truncation_error")), exact[name]
        )
    highest, plaquette = (each["observables"]["plaquette"] for each in (found["points"][1], best))
    assert plaquette["value"] == pytest.approx(highest["value"] + best["extrapolation"]["plaquette"]["shift"])
    assert plaquette["error"] == pytest.approx(highest["error"])
    assert not any("truncation" in warning for warning in best["warnings"])


def test_the_text_and_the_table_show_it(runs):
    printed = call_hpcdual("summary", runs, "--mu-q", "0.4, 0.6", "--csv")
    assert "best of orders 1, 2" in printed.stderr and "by order" in printed.stderr
    rows = list(csv.DictReader(printed.stdout.splitlines()))
    assert [row["order"] for row in rows] == ["1", "1", "2", "2", "best", "best"]
    assert float(rows[-1]["mu_c_truncation_error"]) > 0


def test_an_unsound_order_is_left_out(runs):
    low, high = summarize_folders(runs, mu_q=[MU_Q])
    doubted = {name: replace(each, doubt="a planted doubt") for name, each in high.observables.items()}
    for spoilt in (replace(high, observables=doubted), replace(high, warnings=[Unresolved("planted")])):
        (best,) = best_estimates([low, spoilt])
        assert best.to_json()["extrapolation"]["plaquette"]["order"] == 1
        assert best.observables["mu_c"].truncation_error is None


def test_runs_that_differ_in_more_than_the_order_are_not_combined(runs):
    low, high = summarize_folders(runs)
    assert best_estimates([low, replace(high, parameters=high.parameters | {"mass": 0.3})]) == []


def test_a_scan_draws_a_band(runs):
    assert has_band(analysis.plot_scan(analysis.read_scan(runs, mu_q=[0.4, 0.6]), ["baryon_susceptibility"]))


@pytest.mark.validate
def test_the_boundary_and_the_peak_have_a_truncation_error(runs, mu_c):
    points = read_boundary(runs)
    (row,) = [row for row in boundary_rows(points) if row["order"] == "best"]
    assert_covers(row["mu_c"], row["mu_c_error"], row["mu_c_truncation_error"], mu_c)
    assert row["a_mu_b_truncation_error"] == pytest.approx(3 * row["mu_c_truncation_error"])
    assert has_band(plot_boundary(points))

    transitions = analysis.find_transitions(runs, between=(0.3, 1.0))
    (peak,) = [row for row in transitions.rows() if row["what"] == "best peak"]
    assert_covers(peak["mu_q"], peak["mu_q_error"], peak["mu_q_truncation_error"], mu_c)
    assert has_band(analysis.plot_transitions(transitions))
