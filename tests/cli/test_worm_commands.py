"""The chiral limit from the command line."""

import json

import pytest

from tests.launch import ROOT, call_hpcdual

RUN = ("run", "--group", "U2", "--lattice", "4x4", "--order", 0, "--beta", 0, "--sweeps", 3000)


def printed(*arguments):
    return json.loads(call_hpcdual(*arguments, "--json").stdout)


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scan")
    call_hpcdual(*RUN, "--mass", 0, "--gamma", 0.9, 1.02, 1.1, "--output", folder)
    return folder


def test_a_square_lattice_is_calibrated_at_gamma_1(scan):
    (found,) = printed("calibrate", scan)["calibrations"]
    assert found["xi"] == 1 and len(found["points"]) == 3 and not found["warnings"]
    assert abs(found["gamma"] - 1) < 4 * found["error"] < 0.03
    assert "xi = a/a_t = 1 at gamma" in call_hpcdual("calibrate", scan).stdout


def test_summary_labels_the_mean_field_temperature(scan):
    assert printed("summary", scan)["points"][0]["mean_field_temperature"] == pytest.approx(0.81 / 4)
    assert "mean-field temperature gamma^2/N_t = 0.2025" in call_hpcdual("summary", scan).stdout


def test_the_two_point_function_of_a_continued_run_sums_to_its_susceptibility(tmp_path):
    call_hpcdual(*RUN, "--mass", 0, "--sweeps", 1000, "--output", tmp_path)
    call_hpcdual(*RUN, "--mass", 0, "--sweeps", 2048, "--output", tmp_path)
    meson = printed("correlator", tmp_path)["observables"]
    whole = sum(meson[f"meson_1_{r}"]["value"] for r in (0, 1, 2, 1))
    susceptibility = printed("summary", tmp_path, "--raw")["observables"]["chiral_susceptibility"]
    assert whole == pytest.approx(susceptibility["value"], rel=1e-6)


def test_a_point_without_the_worm_is_named_and_is_no_damage(tmp_path):
    call_hpcdual(*RUN, "--mass", 0, 0.2, "--sweeps", 300, "--output", tmp_path)
    found = printed("correlator", tmp_path)
    assert found["parameters"]["mass"] == 0
    assert [(gap["state"], "--worm on" in gap["reason"]) for gap in found["missing"]] == [("unsuited", True)]


def test_refusals_and_advice(tmp_path, scan):
    def refusal(*arguments):
        return call_hpcdual(*arguments, status=2).stderr

    run = (*RUN, "--output", tmp_path)
    assert "not ergodic" in refusal(*run, "--mass", 0, "--worm", "off")
    split = refusal(*run, "--mass", 0, "--dry-run", "--ranks", 2, "--replicas", 1)
    assert "the worm moves through the whole lattice" in split and "--replicas 2" in split
    assert "--worm on" in call_hpcdual(*run, "--mass", 0.01).stderr
    assert "--worm on" in refusal("correlator", tmp_path)
    assert "needs the worm" in refusal("calibrate", tmp_path)
    gammas = [point["parameters"]["gamma"] for point in printed("correlator", scan)["points"]]
    assert gammas == [point["parameters"]["gamma"] for point in printed("summary", scan)["points"]]
    assert "does not exist" in refusal("correlator", tmp_path / "missing")


@pytest.mark.parametrize("name", ["chiral", "chiral-scaling", "anisotropy"])
def test_the_input_files_are_accepted(tmp_path, name):
    call_hpcdual("run", "-c", ROOT / "inputs" / f"{name}.ini", "--output", tmp_path, "--dry-run")
