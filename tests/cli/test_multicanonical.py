import json

import pytest

from tests.launch import ROOT, call_hpcdual

SMALL = ("--lattice", "2x4", "--thermalization", 1000, "--measure-every", 1)


def run(output, *more, status=0):
    return call_hpcdual(
        "run", "-c", ROOT / "inputs/nuclear.ini", *SMALL, "--output", output, *more, status=status
    )


def summary(*arguments):
    return json.loads(call_hpcdual("summary", *arguments, "--json").stdout)


@pytest.mark.validate
def test_a_scan_in_gamma_continues_and_gives_the_transition_at_each_point(tmp_path):
    scan = ("--gamma", "1,1.4", "--windows", 2)
    for output, sweeps in (("cut", 1000), ("cut", 3000), ("whole", 3000)):
        run(tmp_path / output, *scan, "--sweeps", sweeps)
    cut, whole = (summary(tmp_path / output)["points"] for output in ("cut", "whole"))
    assert [point["observables"] for point in cut] == [point["observables"] for point in whole]
    assert all(point["round_trips"] > 20 and "mu_c" in point["observables"] for point in cut)

    curve = summary(tmp_path / "cut", "--mu-b", "1.5,3", "--canonical")["points"]
    assert [point["parameters"]["mu_q"] for point in curve] == [0.5, 0.5, 1, 1]
    assert (
        curve[0]["observables"]["baryon_density"]["value"]
        < curve[2]["observables"]["baryon_density"]["value"]
    )
    assert curve[3]["observables"]["mu_c"] == cut[1]["observables"]["mu_c"]
    assert [sector["baryons"] for sector in curve[1]["canonical"]] == [0, 1, 2, 3, 4]

    text = call_hpcdual("summary", tmp_path / "cut", "--mu-q", "0, 20", "--canonical").stdout
    assert text.count("round trips of") == text.count("ln(Z_B/Z_0)") == text.count("\n20 ") == 2
    assert "free energy density" in text


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(("--windows", 3, "--replicas", 2), "--replicas 3"), (("--mu-q", "0.1,0.2"), "serves every mu")],
)
def test_a_job_that_would_be_wasted_is_refused(tmp_path, flags, cause):
    assert cause in run(tmp_path / "run", *flags, status=2).stderr


def test_an_ordinary_run_has_no_sectors_and_no_other_mu(tmp_path):
    run(tmp_path, "--no-multicanonical", "--sweeps", 100)
    assert "only a multicanonical" in call_hpcdual("summary", tmp_path, "--mu-q", 0.1, status=2).stderr
    assert "multicanonical = on" in call_hpcdual("summary", tmp_path, "--canonical", status=2).stderr


@pytest.mark.parametrize(
    ("lattice", "mass", "hopeless"), [("8x4x4x4", 0, True), ("8x4x4x4", 0.1, False), ("4x4x4x4", 0, False)]
)
def test_light_quarks_on_long_lines_get_a_warning_first(tmp_path, lattice, mass, hopeless):
    plan = run(tmp_path, "--lattice", lattice, "--mass", mass, "--dry-run")
    assert ("may never become flat" in plan.stderr) == hopeless
