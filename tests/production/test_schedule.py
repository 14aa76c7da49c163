"""Scans through the command line, with the toy chain."""

import json
import os
import shlex
import signal

import pytest

from hpcdual.cli import run
from hpcdual.storage import StorageError, find_runs, lock, run_status
from tests.launch import call_hpcdual, finish, python_command, start
from tests.production.toy_scan import use_toy
from tests.storage.toy import ToyChain, assert_unbroken, contents

SCAN = shlex.split("run --group SU3 --lattice 4x4 --beta 1 --mass 0.1 0.2 0.3 --thermalization 2 --sweeps 6")


@pytest.fixture
def scan(monkeypatch, tmp_path):
    def scan(*flags, make=ToyChain, status=0):
        use_toy(monkeypatch.setattr, make)
        return call_hpcdual(*SCAN, "--output", tmp_path, *flags, status=status)

    return scan


def states(folder):
    return [chain["state"] for chain in json.loads(call_hpcdual("status", folder, "--json").stdout)["chains"]]


def test_groups_of_ranks_run_each_chain_once(tmp_path):
    flags = ["--output", tmp_path, "--replicas", 2, "--lattice", "4x4", "4x8", "--ranks-per-chain", 2]
    result = finish(start(python_command("-m", "tests.production.toy_scan", *SCAN, *flags, ranks=4)))
    assert "12 of 12 chains left, for 2 groups of 2 ranks" in result.stdout
    assert result.stderr.count(": starting") == len(find_runs(tmp_path)) == 12
    for folder in find_runs(tmp_path):
        assert_unbroken(folder, 6)


def test_an_array_task_takes_one_point_with_its_replicas(scan, tmp_path):
    scan("--point", 1, "--replicas", 2)
    assert states(tmp_path) == ["new", "new", "done", "done", "new", "new"]
    assert {run_status(folder).parameters["mass"] for folder in find_runs(tmp_path)} == {0.2}
    assert "points are numbered 0 to 2" in scan("--point", 3, status=2).stderr


def test_a_stopped_scan_exits_75_and_continues(scan, tmp_path):
    def interrupted(parameters, block, comm):
        def on_sweep(sweep):
            if (parameters["mass"], sweep) == (0.2, 1):
                os.kill(os.getpid(), signal.SIGUSR1)

        return ToyChain(parameters, block, comm, on_sweep)

    scan(make=interrupted, status=75)
    assert states(tmp_path) == ["done", "stopped", "new"]
    assert "3 chains: 1 done, 0 running, 2 left" in call_hpcdual("status", tmp_path).stdout
    before = contents(find_runs(tmp_path)[0])
    scan()
    assert contents(find_runs(tmp_path)[0]) == before
    assert [assert_unbroken(folder, 6) for folder in find_runs(tmp_path)] == [6, 6, 6]
    assert "Already done" in scan().stdout


def test_more_sweeps_are_left_until_they_are_made(scan, tmp_path):
    scan()
    scan("--sweeps", 10, "--point", 0)
    assert states(tmp_path) == ["done", "stopped", "stopped"]


def test_a_changed_parameter_is_refused_before_any_chain_runs(scan, tmp_path):
    scan("--point", 2)
    assert "seed is 1 there and 2 here" in scan("--seed", 2, status=2).stderr
    assert len(find_runs(tmp_path)) == 1


def test_a_failed_chain_does_not_hold_up_the_others(scan, tmp_path):
    def failing(parameters, block, comm):
        if parameters["mass"] == 0.1:
            raise StorageError("a bad disk")
        return ToyChain(parameters, block, comm)

    assert "hpcdual: error: a bad disk" in scan(make=failing, status=1).stderr
    assert states(tmp_path) == ["new", "done", "done"]


def test_a_chain_of_a_live_job_is_left_to_it(scan, tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "GRACE_SECONDS", 0)
    with lock.FolderLock(tmp_path / "4x4_beta1_m0.1_mu0" / "replica-0"):
        assert "is in use by" in scan(status=2).stderr
        assert states(tmp_path) == ["running", "done", "done"]


def test_a_chain_of_a_job_killed_on_another_node_is_taken_over(scan, tmp_path, monkeypatch):
    folder = tmp_path / "4x4_beta1_m0.1_mu0" / "replica-0"
    folder.mkdir(parents=True)
    (folder / "lock-1").write_text(json.dumps({"holder": "a job", "machine": "other", "kernel_lock": True}))
    monkeypatch.setattr(lock, "LEASE_SECONDS", 0.1)
    scan()
    assert states(tmp_path) == ["done"] * 3


def test_a_chain_that_cannot_be_split_is_offered_replicas(scan, monkeypatch):
    monkeypatch.setattr(run, "why_undivided", lambda *_: "it is a worm")
    flags = ["--mass", 0.1, "--dry-run", "--ranks", 2, "--replicas", 1]
    assert "(it is a worm; --replicas 2 gives each rank a chain)" in scan(*flags, status=2).stderr
    assert json.loads(scan(*flags, "--replicas", 3, "--json").stdout)["ranks_per_chain"] == 1


def test_a_dry_run_adds_up_the_costs_and_writes_nothing(scan, tmp_path):
    plan = json.loads(scan("--dry-run", "--json", "--ranks", 4, "--grid", "1x2", "--measure-every", 2).stdout)
    assert (plan["points"], plan["ranks_per_chain"], plan["chains"][0]["grid"]) == (3, 2, [1, 2])
    # Three chains of 8 sweeps at 0.5 s take two rounds on two groups.
    assert plan["estimates"] == {
        "memory_bytes": 2**20,
        "disk_bytes": 3 * (2 * (16 * 16 + 300) + 300),
        "seconds": 8,
    }
    text = scan("--dry-run").stdout
    assert "4x4 (N_t = 4)" in text
    assert "--array=0-2" in text
    assert not list(tmp_path.iterdir())
