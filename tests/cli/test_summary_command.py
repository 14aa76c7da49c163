"""`hpcdual summary` on stored runs."""

import csv
import io
import json
import shutil

import numpy as np
import pytest

from hpcdual.statistics import summarize
from tests.launch import NO_MPI, call_hpcdual, run_hpcdual
from tests.reference import exact_observables
from tests.statistics import stored

ROWS = 2000


def store(folder, **changes):
    return stored.store(folder, ROWS, draw=changes.get("replica", 0), **changes)


def summary(*arguments):
    return json.loads(call_hpcdual("summary", *arguments, "--json").stdout)


def test_json_is_one_object_and_needs_no_mpi(tmp_path):
    run = store(tmp_path, series={"quark_number": np.zeros(ROWS, int)})
    result = run_hpcdual("summary", tmp_path, "--json", env=NO_MPI)
    printed, expected = json.loads(result.stdout), summarize(run).observables["condensate"]
    assert printed["parameters"] == run.parameters
    assert printed["sweeps"] == ROWS and printed["sampling_seconds"] == 1 and printed["finished"]
    assert printed["observables"]["condensate"] == pytest.approx(
        {"value": expected.value, "error": expected.error, "tau_int": expected.tau_int, "remainder": 0}
    )
    assert "baryon_density" in printed["omitted"] and "never changed" in printed["warnings"][0]
    assert "N_t = 4" in result.stderr and "warning: the baryon number never changed" in result.stderr


def test_the_table_shows_two_digits_of_the_error(tmp_path):
    sign = summarize(store(tmp_path, group="U3")).observables["sign"]
    rows = {line.split(" ")[0]: line for line in call_hpcdual("summary", tmp_path).stdout.splitlines()}
    assert f"{sign.value:.3f} ± {sign.error:.3f}" in rows["sign"] and 0.01 < sign.error < 0.1
    assert "exact: U(3) has no baryons" in rows["baryon_density"]


def test_a_scan_is_sorted_and_its_replicas_are_merged(tmp_path):
    for mass, replica in [(10.0, 0), (2.0, 0), (2.0, 1)]:
        store(tmp_path / f"mass={mass}" / f"replica-{replica}", mass=mass, replica=replica)
    points = summary(tmp_path)["points"]
    assert [(point["parameters"]["mass"], point["sweeps"]) for point in points] == [(2, 2 * ROWS), (10, ROWS)]
    assert summary(*(tmp_path / "mass=2.0").iterdir())["replicas"] == 2


def test_raw_and_skip(tmp_path):
    fluctuations = np.random.default_rng(5).integers(-9, 10, ROWS)
    store(tmp_path, series={"monomers": 40 + fluctuations, "controls": fluctuations[:, None]})
    controlled, raw = (summary(tmp_path, *flags)["observables"]["condensate"] for flags in ([], ["--raw"]))
    assert controlled["error"] < raw["error"] / 10
    assert summary(tmp_path, "--skip", "5e2")["sweeps"] == ROWS - 500
    assert summary(tmp_path, "--skip", 2 * ROWS)["observables"] == {}


def test_an_unfinished_run_is_marked(tmp_path):
    store(tmp_path / "short", target=ROWS + 1)
    store(tmp_path / "whole", mass=0.5)
    lengths = [line for line in call_hpcdual("summary", tmp_path).stdout.splitlines() if "sweeps in" in line]
    assert [line.endswith("(unfinished)") for line in lengths] == [True, False]


def test_csv_is_a_row_for_each_point_and_nothing_else(tmp_path):
    runs = [store(tmp_path / str(mass), mass=mass, target=2 * ROWS) for mass in (0.25, 0.5)]
    printed = call_hpcdual("summary", tmp_path, "--csv")
    for row, run in zip(csv.DictReader(io.StringIO(printed.stdout)), runs, strict=True):
        expected = summarize(run).observables["condensate"]
        assert (row["lattice"], float(row["mass"]), row["finished"]) == (
            "4x6x6",
            run.parameters["mass"],
            "False",
        )
        assert (float(row["condensate"]), float(row["condensate_error"])) == (expected.value, expected.error)
    assert "2 chains unfinished" in printed.stderr
    assert "give one of them" in call_hpcdual("summary", tmp_path, "--csv", "--json", status=2).stderr


def test_bad_input_names_its_cause(tmp_path):
    assert "does not exist" in call_hpcdual("summary", tmp_path / "nowhere", status=2).stderr
    assert "holds no run" in call_hpcdual("summary", tmp_path, status=2).stderr
    store(tmp_path)
    assert "its own couplings" in call_hpcdual("summary", tmp_path, "--mass", 1, status=2).stderr
    assert "give its folder" in call_hpcdual("summary", next(tmp_path.glob("series-*")), status=2).stderr


def test_an_enumeration_is_evaluated_at_given_couplings(tmp_path):
    path = tmp_path / "z.h5"
    call_hpcdual("enumerate", "--group", "SU2", "--lattice", "2x2", "--order", 1, "--output", path)
    observables = summary(path, "--beta", 0.7, "--mass", 0.2, "--mu-b", 0.6)["observables"]
    for name, exact in exact_observables("z_SU2_2x2", order=1, beta=0.7, mass=0.2, mu_q=0.3).items():
        assert observables[name]["value"] == pytest.approx(exact)
    assert len(summary(path, "--beta", 0.7, "--mass", "0.1:0.3:0.1")["points"]) == 3
    table = call_hpcdual("summary", path, "--beta", 0.7, "--mass", 0.2, "--mu-b", 0.6, "--csv").stdout
    (row,) = csv.DictReader(io.StringIO(table))
    assert float(row["condensate"]) == observables["condensate"]["value"]
    copy = shutil.copy(path, tmp_path / "other.h5")
    assert f"{copy}:" in call_hpcdual("summary", path, copy, "--beta", 0.7, "--mass", 0.2).stdout
    assert "say where" in call_hpcdual("summary", path, status=2).stderr
    assert "separately" in call_hpcdual("summary", path, tmp_path, status=2).stderr
