"""The folders of an output, as it grows."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest

from hpcdual.production import execution, job, layout
from hpcdual.production.scan import named_parameters, point_name
from hpcdual.storage import find_runs, lock, read_run, series
from hpcdual.storage.plan import read_plan
from tests.launch import call_hpcdual
from tests.marks import quick
from tests.production.toy_scan import held
from tests.storage.faults import die, killed_in_fork
from tests.storage.toy import ToyChain, assert_unbroken, contents

FIRST, SECOND = "4x4_beta1_m0.2_mu0", "4x4_beta1_m0.2_mu0.4"


@pytest.mark.parametrize(
    ("flags", "folders"),
    [
        ("", ["."]),
        ("--replicas 2", ["replica-0", "replica-1"]),
        ("--mu-q 0 -0.25", ["4x4_beta1_m0.2_mu-0.25/replica-0", f"{FIRST}/replica-0"]),
        ("--order '2, 3'", [f"{FIRST}_order2/replica-0", f"{FIRST}_order3/replica-0"]),
    ],
)
def test_folders_follow_what_is_asked_for(toy, tmp_path, flags, folders):
    toy(flags)
    assert held(tmp_path) == dict.fromkeys(folders, 6)


@pytest.mark.parametrize("name", ["beta_t", "beta_s", "mass", "mu_q", "gamma", "order"])
def test_a_name_tells_its_point(name):
    point = {"lattice": [4, 2], "beta_t": 1, "beta_s": 1, "mass": 1e-5, "mu_q": -1, "gamma": 1, "order": 2}
    point[name] += 2
    assert named_parameters(point_name(point)) == point


def test_points_that_would_share_a_folder_are_refused(toy):
    assert "share a folder" in toy("--mu-q 0.1 0.1000000000001", status=2).stderr


def test_a_chain_gains_replicas_and_these_gain_points(toy, tmp_path):
    toy()
    before = contents(tmp_path)
    assert "has moved to" in toy("--replicas 2").stderr
    assert held(tmp_path) == {"replica-0": 6, "replica-1": 6}
    outputs = json.loads(toy("--mu-q 0 0.4 --replicas 2 --json").stdout)["outputs"]
    assert list(map(Path, outputs)) == find_runs(tmp_path) == list(read_plan(tmp_path))
    assert sorted(os.listdir(tmp_path)) == [".begun", FIRST, SECOND, "scan.json"]
    assert contents(tmp_path / FIRST / "replica-0") == before


def test_a_scan_keeps_its_folders_when_it_gains_points_replicas_and_orders(toy, tmp_path):
    toy("--mu-q 0 0.4")
    before = contents(tmp_path / FIRST / "replica-0")
    toy("--mu-q 0.4 --order 2,3 --replicas 2 --sweeps 8")
    grown = [f"{point}/replica-{replica}" for point in (SECOND, f"{SECOND}_order3") for replica in (0, 1)]
    assert held(tmp_path) == {f"{FIRST}/replica-0": 6} | dict.fromkeys(grown, 8)
    assert [read_run(tmp_path / folder).parameters["order"] for folder in grown] == [2, 2, 3, 3]
    assert contents(tmp_path / FIRST / "replica-0") == before
    assert "Already done" in toy("--mu-q 0").stdout


@pytest.mark.parametrize(
    ("first", "then", "cause"),
    [
        ("", "--mu-q 0.4", "mu_q is 0.0 there and 0.4 here"),
        ("--replicas 2", "--order 3", "order is 2 there and 3 here"),
        ("", "--mu-q 0 0.4 --seed 2", "seed is 1 there and 2 here"),
        ("", "--mu-q 0.2 0.4 --group SU2", "group is SU3 there and SU2 here"),
        ("--mu-q 0 0.4 --order 3", "--mu-q 0 0.4", "order is 3 there and 2 here"),
    ],
)
def test_what_is_likely_a_slip_changes_nothing(toy, tmp_path, first, then, cause):
    toy(first)
    before = sorted(tmp_path.rglob("*"))
    assert cause in toy(then, status=2).stderr
    assert sorted(tmp_path.rglob("*")) == before


def test_a_part_of_a_scan_is_continued_in_place_but_cannot_grow(toy, tmp_path):
    toy("--mu-q 0 0.4 --replicas 2")
    toy(f"-o {tmp_path / FIRST} --sweeps 8", bare=True)
    toy(f"-o {tmp_path / SECOND / 'replica-1'} --sweeps 10", bare=True)
    assert list(held(tmp_path).values()) == [8, 8, 6, 10]
    assert "is a part of" in toy(f"-o {tmp_path / FIRST} --mass 0.2 0.3", bare=True, status=2).stderr


def test_a_running_chain_stays_where_it_is_until_a_later_job(toy, tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "GRACE_SECONDS", 0)
    toy()
    with lock.FolderLock(tmp_path) as running:
        assert "is running, and stays" in toy("--mu-q 0 0.4").stderr
        running.check()
        assert held(tmp_path) == {".": 6, f"{SECOND}/replica-0": 6}
        assert list(read_plan(tmp_path)) == find_runs(tmp_path)
    toy("--sweeps 8", bare=True)
    assert held(tmp_path) == {f"{FIRST}/replica-0": 8, f"{SECOND}/replica-0": 8}


def test_a_chain_that_cannot_be_moved_goes_on_where_it_is(toy, tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    toy("--replicas 2")
    monkeypatch.setattr(Path, "rename", refuse)
    assert toy("--mu-q 0 0.4 --sweeps 8").stderr.count("stays there") == 2
    assert held(tmp_path) == {f"{above}replica-{k}": 8 for above in ("", f"{SECOND}/") for k in (0, 1)}


def test_a_chain_may_be_moved_by_the_job_that_this_one_waits_for(toy, tmp_path, monkeypatch):
    def move_meanwhile(path, patient):
        path.unlink()
        (tmp_path / FIRST).mkdir(exist_ok=True)
        path.parent.rename(tmp_path / FIRST / path.parent.name)

    toy("--replicas 2")
    (tmp_path / "replica-1" / "lock-1").touch()
    monkeypatch.setattr(lock, "_wait_until_abandoned", move_meanwhile)
    assert "warning" not in toy("--mu-q 0 0.4 --sweeps 8").stderr
    assert held(tmp_path) == {f"{point}/replica-{k}": 8 for point in (FIRST, SECOND) for k in (0, 1)}


def test_a_chain_that_moves_while_a_job_is_planned_has_not_vanished(toy, tmp_path, monkeypatch):
    def lay_out_late(*arguments):
        found = layout.lay_out(*arguments)
        monkeypatch.setattr(job, "lay_out", layout.lay_out)
        toy("--mu-q 0 0.4 --point 1")
        return found

    toy("--replicas 2")
    monkeypatch.setattr(job, "lay_out", lay_out_late)
    log = toy("--mu-q 0 0.4 --point 0 --sweeps 8").stderr
    assert "vanished" not in log and log.count("continuing") == 2


@pytest.mark.parametrize("begun", [True, False])
def test_a_job_follows_the_chains_that_another_moves_meanwhile(toy, tmp_path, monkeypatch, begun):
    monkeypatch.setattr(lock, "GRACE_SECONDS", 0)
    if begun:
        toy("--replicas 2 --sweeps 2")

    def growing(parameters, block, comm):
        if (parameters["mu_q"], parameters["replica"]) == (0, 0):
            call_hpcdual("run", "-o", tmp_path, "--mu-q", 0, 0.4, "--point", 1, "--sweeps", 6)
        return ToyChain(parameters, block, comm)

    toy("--replicas 2", make=growing)
    grown = [f"{FIRST}/replica-1", f"{SECOND}/replica-0", f"{SECOND}/replica-1", "replica-0"]
    assert held(tmp_path) == dict.fromkeys(grown, 6)


def _tree(folder):
    return {
        os.path.join(name, entry): os.path.getsize(os.path.join(name, entry)) if entry in files else None
        for name, folders, files in os.walk(folder)
        for entry in folders + files
    }


@pytest.mark.parametrize(
    ("first", "then", "links"),
    quick(
        [("", "--replicas 2", True), ("", "--mu-q 0 0.4", False), ("--replicas 2", "--mu-q 0 0.4", True)], 0
    ),
)
def test_a_kill_at_any_step_of_growing_loses_nothing(toy, tmp_path, monkeypatch, first, then, links):
    def refuse(*_):
        raise PermissionError

    def arrange_until(step):
        seen, left = _tree(output), step

        def on_call(frame, event, argument):
            nonlocal seen, left
            by_system = event == "c_return" and getattr(argument, "__module__", "") == "posix"
            if by_system and (now := _tree(output)) != seen:
                seen, left = now, left - 1
                if not left:
                    die()

        def watched(*arguments):
            sys.setprofile(on_call)
            arrange(*arguments)
            os._exit(0)

        execution.arrange = watched
        toy(f"{then} -o {output} --sweeps 7")

    arrange, original, output = execution.arrange, tmp_path / "original", tmp_path / "output"
    monkeypatch.setattr(series, "SEGMENT_BYTES", 120)
    monkeypatch.setattr(lock, "GRACE_SECONDS", 0)
    if not links:
        monkeypatch.setattr(os, "link", refuse)
    toy(f"{first} -o {original}")
    replicas = len(find_runs(original))
    assert len(list(find_runs(original)[0].glob("series-*"))) > 1
    for step in range(1, 100):
        shutil.rmtree(output, ignore_errors=True)
        shutil.copytree(original, output)
        if not killed_in_fork(lambda: arrange_until(step)):  # noqa: B023
            break
        # Readers find each chain whole, and no damage.
        whole = [folder for folder in find_runs(output) if assert_unbroken(folder) == 6]
        assert len({read_run(folder).parameters["replica"] for folder in whole}) == replicas
        assert json.loads(call_hpcdual("status", output, "--json").stdout)["counts"]["damaged"] == 0
        log = toy(f"{then} -o {output} --sweeps 7").stderr
        assert log.count("continuing at sweep 8") == replicas and "vanished" not in log
        assert list(held(output).values()) == [7] * 2 * replicas and not (output / ".moving").exists()
        assert set(read_plan(output)) == set(find_runs(output))
    assert 8 < step < 99
