"""A job goes on with what its output holds."""

import json
import shutil
from pathlib import Path

import pytest

from hpcdual.declarations import registry
from hpcdual.features import Feature, Key, Scope, multicanonical
from hpcdual.storage import find_runs, read_run
from tests.launch import ROOT, call_hpcdual
from tests.marks import quick
from tests.production.toy_scan import held
from tests.storage.toy import assert_same_run

FIRST_RELEASE = Path(__file__).with_name("scan-version-1")


def stored(output, *names):
    return [tuple(read_run(folder).parameters[name] for name in names) for folder in find_runs(output)]


def planned(result):
    return [chain["parameters"] for chain in json.loads(result.stdout)["chains"]]


@pytest.mark.parametrize(
    "flags", quick(["", "--replicas 2", "--mu-b 0 1 --order 1,2 --replicas 2 --point 3"], 0, 1)
)
def test_the_output_alone_continues_as_the_whole_command_does(toy, tmp_path, flags):
    flags += " --seed 5 --boundary periodic --gamma 1.5 --start saturated --measure-every 2"
    for name in "ab":
        toy(f"{flags} -o {tmp_path / name}")
    toy(f"{flags.replace('--point 3', '')} -o {tmp_path / 'a'} --sweeps 10")
    toy(f"-o {tmp_path / 'b'} --sweeps 10", bare=True)
    assert held(tmp_path / "a") == held(tmp_path / "b") and set(held(tmp_path / "b").values()) == {10}
    for folder in held(tmp_path / "a"):
        assert_same_run(tmp_path / "a" / folder, tmp_path / "b" / folder)


def test_without_sweeps_each_chain_has_its_stored_target(toy, tmp_path):
    toy("--mu-q 0 0.4 --point 0")
    toy("--mu-q 0.8 --sweeps 4 --seed 3")
    toy(bare=True)
    assert list(held(tmp_path).values()) == [6, 6, 4] and stored(tmp_path, "seed") == [(1,), (1,), (3,)]
    assert (
        "Already done"
        in toy("--group SU3 --lattice 4x4 --beta 1 --mass 0.2 --thermalization 2", bare=True).stdout
    )


def test_flags_beside_the_output_are_checked_or_extend_it(toy, tmp_path):
    toy("--seed 5")
    assert "seed is 5 there and 6 here" in toy("--seed 6", bare=True, status=2).stderr
    assert "mass is 0.2 there and 0.3 here" in toy("--mass 0.3", bare=True, status=2).stderr
    toy("--seed 5 --replicas 2", bare=True)
    toy("--beta 1 2", bare=True)
    assert stored(tmp_path, "beta_t", "beta_s", "replica", "seed") == [
        (b, b, r, 5) for b in (1, 2) for r in (0, 1)
    ]
    points = planned(toy("--lattice 4x4 2x2x2 --mu-b 0 3 --replicas 1 --dry-run --json", bare=True))
    assert [(len(each["boundary"]), each["beta_t"], each["mu_q"]) for each in points] == [
        (dimension, beta, mu) for dimension in (2, 3) for beta in (1, 2) for mu in (0, 1)
    ]


def test_an_empty_output_has_nothing_to_continue(toy):
    assert "no value for group, lattice, beta, mass:" in toy("--sweeps 5", bare=True, status=2).stderr


def test_a_chain_that_has_not_begun_remembers_where_it_starts_from(toy, tmp_path):
    toy(f"-o {tmp_path / 'source'}")
    toy(f"-o {tmp_path / 'scan'} --mu-q 0 0.4 --point 0 --start-from {tmp_path / 'source'}")
    assert toy(f"-o {tmp_path / 'scan'} --sweeps 8", bare=True).stderr.count("taking the configuration") == 1


def test_a_scan_of_the_first_release_is_continued_with_its_chains_that_have_not_begun(tmp_path):
    old = shutil.copytree(FIRST_RELEASE, tmp_path / "old")
    call_hpcdual("run", "-o", old, "--sweeps", 9)
    whole = (
        "--group SU3 --lattice 4x2 --beta 1 --mass 0.1 --mu-q 0,0.5 --seed 7 --thermalization 3 --sweeps 9"
    )
    call_hpcdual("run", "-o", tmp_path / "new", *whole.split())
    for pair in zip(find_runs(old), find_runs(tmp_path / "new"), strict=True):
        assert_same_run(*pair)


@pytest.mark.parametrize("command", ["hmc", "run"])
def test_either_command_continues_a_run_of_hmc(tmp_path, command):
    output = shutil.copytree(ROOT / "tests/hmc/format-1", tmp_path / "a")
    plan = call_hpcdual(command, "-o", output, "--sweeps", 60, "--dry-run", "--json")
    assert planned(plan) == [read_run(output).parameters]
    assert "worm" in call_hpcdual(command, "-o", output, "--worm", "on", status=2).stderr


@pytest.mark.parametrize(
    ("first", "then", "key", "value"),
    [
        ("--mu-q 0.3", "--mu-q 0.30000000000000004", "mu_q", 0.3),
        ("--mu-q 0.30000000000000004", "--mu-b 0.9", "mu_q", 0.30000000000000004),
        ("--mu-q 0 0.4", "--mu-q 5.551115123125783e-17", "mu_q", 0),
        ("--gamma 1 2", "--gamma 1.0000000000000002", "gamma", 1),
        ("--worm off", "", "worm", "off"),
        ("", "--worm off", "worm", "auto"),
        ("--mass 0", "--mass 0 --worm on", "worm", "auto"),
        ("--beta 0 --surfaces off", "--beta 0", "surfaces", "off"),
    ],
)
def test_another_spelling_continues_with_the_stored_value(toy, tmp_path, first, then, key, value):
    toy(first)
    points = len(find_runs(tmp_path))
    toy(f"{then} --sweeps 8 --replicas 2")
    assert list(held(tmp_path).values()) == [8, 8, 6][: points + 1]
    assert stored(tmp_path, key)[:2] == [(value,), (value,)]


@pytest.mark.parametrize("then", ["--worm on", "--mass 0.2000001"])
def test_another_sampler_or_coupling_is_refused(toy, then):
    toy()
    assert "other parameters" in toy(then, status=2).stderr


@pytest.mark.parametrize(
    ("flags", "ranks", "replicas"),
    [
        ("--mass 0", 2, 2),
        ("--multicanonical --thermalization 1000", 3, 3),
        ("--lattice 2x2", 2, 2),
        ("--lattice 2x4", 3, 3),
        ("--mass 0 --mu-q 0 0.1 0.2", 4, 2),
        ("--mass 0 --mu-q 0 0.1 0.2 --point 1", 4, 4),
        ("--multicanonical --thermalization 1000 --windows 2", 1, 2),
        ("--multicanonical --thermalization 1000 --windows 2", 3, 4),
        ("--mass 0 --mu-q 0 0.1", 2, 1),
        ("", 2, 1),
    ],
)
def test_ranks_and_windows_get_replicas_if_none_are_given(toy, flags, ranks, replicas):
    result = toy(f"{flags} --ranks {ranks} --dry-run --json")
    assert {each["replica"] for each in planned(result)} == set(range(replicas))
    assert (f"is taken as {replicas}" in result.stderr) == (replicas > 1)


@pytest.mark.parametrize(("ranks", "replicas"), [(1, 3), (2, 3), (4, 4)])
def test_other_rank_counts_continue_all_replicas(toy, ranks, replicas):
    toy("--mass 0 --replicas 3")
    result = toy(f"--mass 0 --ranks {ranks} --dry-run --json")
    assert len(planned(result)) == replicas and ("is taken as" in result.stderr) == (replicas > 3)


def test_multicanonical_chooses_a_thermalization_and_keeps_it(toy, tmp_path, monkeypatch):
    point = "--group SU3 --lattice 4x4 --beta 1 --mass 0.2 --multicanonical"
    monkeypatch.setattr(multicanonical, "LEARNING_SWEEPS_PER_SECTOR", 250)
    toy(f"{point} --sweeps 2", bare=True)
    monkeypatch.undo()  # As a later release may choose otherwise.
    toy(f"{point} --sweeps 4 --replicas 2", bare=True)
    assert stored(tmp_path, "thermalization") == [(1000,), (1000,)]
    plan = toy(f"{point} --sweeps 4 -o {tmp_path / 'new'} --dry-run --json", bare=True)
    assert planned(plan)[0]["thermalization"] == 2000


@pytest.mark.parametrize("scope", Scope)
def test_the_scope_of_a_key_decides_whether_it_may_change(toy, monkeypatch, scope):
    class Counted(Feature):
        name, keys = "counted", (Key("counted", False, scope, ""),)

    toy()
    monkeypatch.setattr(registry, "_added", [Counted()])
    result = toy("--counted --sweeps 8", status=0 if scope == Scope.JOB else 2)
    assert ("counted is False there and True here" in result.stderr) == (scope != Scope.JOB)


def test_the_output_alone_repeats_the_keys_of_the_last_job(toy, monkeypatch):
    class Counted(Feature):
        name, keys = "counted", (Key("counted", False, Scope.JOB, ""),)
        seen = []  # noqa: RUF012

        def check_job(self, setups):
            self.seen.append(len(setups))

    monkeypatch.setattr(registry, "_added", [Counted()])
    toy("--counted --mu-q 0 0.4 --point 0")
    toy("--sweeps 8", bare=True)
    toy("--sweeps 10 --no-counted", bare=True)
    toy("--sweeps 12", bare=True)
    assert Counted.seen == [2, 2]


def test_a_run_with_a_plugin_asks_for_it(toy, monkeypatch):
    class Counted(Feature):
        name, keys = "counted", (Key("counted", False, Scope.CHAIN, ""),)

    monkeypatch.setattr(registry, "_added", [Counted()])
    toy("--counted")
    monkeypatch.setattr(registry, "_added", [])
    for bare in (False, True):
        assert "give the --plugin" in toy("--sweeps 8", bare=bare, status=2).stderr
