"""`hpcdual pressure` as a user meets it, and ln Z against enumeration at equal truncation."""

import json
import math
import shutil
from pathlib import Path

import pytest

from hpcdual.theory import Couplings
from hpcdual.thermodynamics import read_pressures
from hpcdual.thermodynamics.plan import read_plan
from tests.exact.cases import stored
from tests.launch import call_hpcdual, run_hpcdual
from tests.thermodynamics.studies import check_log_z, pressure, pull

CUBE = "--group SU3 --lattice 2x2x2 --beta 1 --mass 0.3 --gamma 1.2 --order 2 --truncation bubble"
PLAIN = "--group U2 --lattice 2x2 --beta 0 --mass 0.5 --order 0"


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    output = tmp_path_factory.mktemp("cube")
    return output, pressure(output, f"{CUBE} --mu-q=0,0.25,-0.8 --sweeps 4000")


def test_log_z_meets_enumeration_from_both_ends(cube):
    exact = stored("SU3_2x2x2_bubble2")
    for point in cube[1]:
        check_log_z(point, exact, 0.008)
        expected = exact.observables(Couplings.from_parameters(point["parameters"]))
        for name in ("condensate", "baryon_density")[: 1 + bool(point["parameters"]["mu_q"])]:
            pull(point, name, expected[name], 0.03)
    assert [point["pressure"]["reached_from"] for point in cube[1]] == [["vacuum"], ["dilute"], ["dense"]]


def test_a_hot_lattice_has_no_cold_transition(cube):
    point = cube[1][0]
    assert "cold_mu_c" in point["unsound"] and {"mu_c", "baryon_mass"} <= set(point["omitted"])
    assert any("take a larger one" in warning for warning in point["warnings"])


@pytest.mark.validate
def test_a_stopped_job_continues_to_the_same_numbers(tmp_path):
    (whole,) = pressure(tmp_path / "whole", f"{PLAIN} --sweeps 1000")
    words = ["pressure", *PLAIN.split(), "--sweeps", 300, "-o", tmp_path / "parts"]
    call_hpcdual(*words, "--max-time", "0.001s", status=75)
    call_hpcdual(*words, "--point", 3)
    (parts,) = pressure(tmp_path / "parts", "--sweeps 1000")
    assert parts["observables"] == whole["observables"] and parts["finished"]
    assert whole["omitted"]["cold_mu_c"] == "U2 has no baryons"
    assert "seed" in call_hpcdual(*words, "--seed", 2, status=2).stderr
    assert "group" in call_hpcdual(*words, "--group", "U3", status=2).stderr
    assert read_plan(tmp_path / "parts").keys == {}
    assert "another command" in call_hpcdual(*words[:-1], tmp_path / "whole" / "vacuum", status=2).stderr


def test_missing_chains_give_no_number(tmp_path):
    shutil.copy(Path(__file__).parent / "format-1" / "pressure.json", tmp_path)
    (summary,) = read_pressures(tmp_path)
    assert not summary.finished and not summary.observables and summary.parameters["seed"] == 5
    assert "has not been run" in summary.omitted["log_z_density"]
    (tmp_path / "pressure.json").write_text("{")
    assert "is damaged" in call_hpcdual("pressure", "-o", tmp_path, status=1).stderr


def test_what_needs_no_chain(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = "--group U1 --lattice 4x4x4 --beta 1 --no-quarks --sweeps 10 --json"
    found = json.loads(call_hpcdual("pressure", *flags.split()).stdout)
    bessel = sum(0.25**k / math.factorial(k) ** 2 for k in range(12))
    assert found["observables"]["log_z_density"]["value"] == pytest.approx(3 * math.log(bessel))
    assert "log_z_density" in found["exact"] and (Path(found["output"]) / "pressure.json").is_file()


def test_a_dry_run_writes_nothing(tmp_path):
    flags = "--group SU3 --lattice 8x8x8x8 --beta 2 --order 3 --mass 0 --sweeps 1e4 --dry-run --json"
    scans = json.loads(call_hpcdual("pressure", *flags.split(), "-o", tmp_path / "a").stdout)["scans"]
    assert {name: scan["points"] for name, scan in scans.items()} == {"vacuum": 15, "gauge": 7}
    assert not (tmp_path / "a").exists()


@pytest.mark.validate
def test_ranks_change_no_number(cube, tmp_path):
    flags = f"{CUBE} --mu-q=0,0.25,-0.8 --sweeps 4000 --replicas 1 --json"
    shared = json.loads(run_hpcdual("pressure", *flags.split(), "-o", tmp_path, ranks=2).stdout)["points"]
    assert [point["observables"] for point in shared] == [point["observables"] for point in cube[1]]
