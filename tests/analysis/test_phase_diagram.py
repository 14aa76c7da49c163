"""The worked study's input and script, on lattices whose boundary is known exactly."""

import csv
import math
import runpy
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from hpcdual.analysis.phase_diagram import BoundaryPoint, plot_boundary, read_boundary
from hpcdual.exact import enumerate_partition_function, evaluate_partition_function
from hpcdual.groups.gauge_group import Group
from hpcdual.lattice.geometry import Lattice
from hpcdual.statistics import summarize
from hpcdual.storage import find_runs, read_run
from hpcdual.theory import Couplings, Theory
from tests.launch import ROOT, call_hpcdual

RUN = ["run", "-c", ROOT / "inputs" / "phase-diagram.ini", "--beta", 1, "--order", 1, "--mass", 0.3]
RUN += ["--windows", 1, "--replicas", 1, "--thermalization", 1000, "--measure-every", 1]
SIGMAS = 4


def script(*words):
    return runpy.run_path(ROOT / "analysis" / "phase_diagram.py")["main"](list(map(str, words)))


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("boundary")
    call_hpcdual(*RUN, "--lattice", "2x2, 2x4", "--gamma", 1.2, "--sweeps", 20_000, "--output", folder)
    return folder


def exact_peak(extent):
    """μ_c, the susceptibility there, and the sign."""
    theory, point = Theory(Group.parse("SU3"), Lattice((2, extent)), order=1), Couplings(1, 1, 0.3, gamma=1.2)
    z = enumerate_partition_function(theory)
    peak = minimize_scalar(
        lambda mu_q: -z.observables(replace(point, mu_q=mu_q))["baryon_susceptibility"], bounds=(0.1, 1.5)
    )
    point = replace(point, mu_q=float(peak.x))
    return peak.x, -peak.fun, evaluate_partition_function(theory, point, sign=True).observables(point)["sign"]


def test_the_script_finds_the_exact_boundary_with_its_sign_and_exponent(runs, tmp_path):
    assert script(runs, "--output", tmp_path / "b") == 0
    assert (tmp_path / "b.pdf").read_bytes().startswith(b"%PDF")
    assert (tmp_path / "b.png").read_bytes().startswith(b"\x89PNG")
    small, large = csv.DictReader((tmp_path / "b.csv").read_text(encoding="utf-8").splitlines())
    exact = exact_peak(2), exact_peak(4)

    def agrees(row, name, value, largest_error):
        error = float(row[f"{name}_error"])
        assert 0 < error < largest_error, name
        assert float(row[name]) == pytest.approx(value, abs=SIGMAS * error), name

    for row, (mu_c, _, sign) in zip((small, large), exact, strict=True):
        assert float(row["temperature"]) == 0.72
        agrees(row, "a_mu_b", 1.44 * 3 * mu_c, 0.05)
        agrees(row, "sign", sign, 0.02)
    assert small["exponent"] == ""
    agrees(large, "exponent", math.log2(exact[1][1] / exact[0][1]), 0.05)


def test_the_figure_shows_the_points_with_the_temperature_upwards(runs):
    points = read_boundary(runs)
    for axes, name in zip(plot_boundary(points).axes, ("a_mu_b", "sign", "peak_kurtosis"), strict=True):
        drawn = [tuple(place) for bars in axes.containers for place in bars[0].get_xydata()]
        assert drawn == [(point.get(name).value, 0.72) for point in points]


def test_the_sign_is_taken_at_mu_c(runs):
    point = read_boundary(runs)[0]
    at_peak = summarize(read_run(find_runs(runs)[0]), mu_q=point.get("mu_c").value)
    assert point.get("sign").value == at_peak.observables["sign"].value


def test_a_run_without_a_peak_keeps_its_row_and_says_why(runs, tmp_path, capsys):
    # Four rows cannot visit five sectors.
    call_hpcdual(*RUN, "--lattice", "2x4", "--gamma", 1, "--sweeps", 4, "--output", tmp_path / "short")
    assert script(runs, tmp_path / "short", "--output", tmp_path / "b") == 0
    rows = list(csv.DictReader((tmp_path / "b.csv").read_text(encoding="utf-8").splitlines()))
    assert [(row["mu_c"], bool(row["warnings"])) for row in rows if row["gamma"] == "1.0"] == [("", True)]
    assert script(tmp_path / "short", "--output", tmp_path / "c") == 2
    assert "no run shows a mu_c" in capsys.readouterr().err


def test_a_window_held_at_a_negative_sign_gives_no_point(runs):
    run = read_run(find_runs(runs)[-1])
    baryons = run.series["quark_number"] // 3
    sign = np.where(baryons == 2, -1, run.series["sign"])
    point = BoundaryPoint(summarize(replace(run, series=run.series | {"sign": sign})))
    assert point.get("mu_c") is None
    assert point.warnings[0] == "no mu_c: sectors that shape the peak have a negative Z_B"


def test_ordinary_runs_and_doubled_data_are_refused(runs, tmp_path, capsys):
    plain = ["--no-multicanonical", "--lattice", "2x2", "--gamma", 1, "--sweeps", 10]
    call_hpcdual(*RUN, *plain, "--output", tmp_path / "plain")
    for paths, message in (([tmp_path / "plain"], "multicanonical = on"), ([runs, runs], "given twice")):
        assert script(*paths, "--output", tmp_path / "b") == 2
        assert message in capsys.readouterr().err
