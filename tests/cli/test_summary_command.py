"""`hpcdual summary` on stored runs."""

import json
from functools import partial

import numpy as np
import pytest

from hpcdual.statistics import summarize
from tests.launch import NO_MPI, call_hpcdual, run_hpcdual
from tests.reference import exact_observables
from tests.statistics.synthetic import dual_run
from tests.storage.toy import ToyChain, run_toy

ROWS = 2000


class Replay(ToyChain):
    """A chain that gives the rows of `run`, and dies at their end."""

    def __init__(self, run, *arguments):
        super().__init__(*arguments)
        self.run = run

    def advance(self, sweeps):
        self.sweep += sweeps
        if self.sweep > ROWS:
            raise EOFError
        return {name: rows[self.sweep - sweeps : self.sweep] for name, rows in self.run.series.items()}

    def constants(self):
        return self.run.constants


def store(folder, sweeps=ROWS, **changes):
    run = dual_run(np.random.default_rng(changes.get("replica", 0)), ROWS, **changes)
    run_toy(
        folder,
        sweeps,
        run.parameters,
        kind=partial(Replay, run),
        checkpoint_every=0 if sweeps > ROWS else 300,
    )
    return run


def summary(*arguments):
    return json.loads(call_hpcdual("summary", *arguments, "--json").stdout)


def test_json_is_one_object_and_needs_no_mpi(tmp_path):
    run = store(tmp_path, series={"quark_number": np.zeros(ROWS, int)})
    result = run_hpcdual("summary", tmp_path, "--json", env=NO_MPI)
    printed, expected = json.loads(result.stdout), summarize(run).observables["condensate"]
    assert printed["parameters"] == run.parameters
    assert printed["sweeps"] == ROWS and printed["sampling_seconds"] > 0 and printed["finished"]
    assert printed["observables"]["condensate"] == pytest.approx(
        {"value": expected.value, "error": expected.error, "tau_int": expected.tau_int, "remainder": 0}
    )
    assert "baryon_density" in printed["omitted"] and "never changed" in printed["warnings"][0]
    assert "N_t = 4" in result.stderr and "warning: the baryon number never changed" in result.stderr


def test_the_table_shows_two_digits_of_the_error(tmp_path):
    sign = summarize(store(tmp_path, group="U3")).observables["sign"]
    rows = {line.split()[0]: line for line in call_hpcdual("summary", tmp_path).stdout.splitlines() if line}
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
    with pytest.raises(EOFError):
        store(tmp_path, sweeps=ROWS + 1)
    assert "(unfinished)" in call_hpcdual("summary", tmp_path).stdout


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
    assert "say where" in call_hpcdual("summary", path, status=2).stderr
    assert "separately" in call_hpcdual("summary", path, tmp_path, status=2).stderr
