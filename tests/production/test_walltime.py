"""Time limits and signals lead to a checkpoint and a clean stop."""

import math
import os
import signal
import time

import pytest

from hpcdual.production import driver
from hpcdual.production.driver import Outcome
from hpcdual.production.walltime import Limits, slurm_seconds_left
from hpcdual.storage import find_runs, run_status
from tests.launch import run_python
from tests.storage.toy import assert_unbroken, run_toy


@pytest.fixture(autouse=True)
def outside_slurm(monkeypatch):
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)
    monkeypatch.delenv("SLURM_JOB_END_TIME", raising=False)


@pytest.fixture
def clock(monkeypatch):
    """Seconds that pass only when the test adds to them."""
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    return now


@pytest.mark.parametrize(
    ("number", "reason"),
    [(signal.SIGINT, "Ctrl-C")]
    + [
        (signal.Signals[f"SIG{name}"], f"SIG{name}")
        for name in ("HUP", "QUIT", "TERM", "USR1", "USR2", "XCPU", "ALRM", "URG")
    ],
)
@pytest.mark.parametrize("moment", [3, 12], ids=["in thermalization", "after it"])
def test_a_signal_stops_the_run_at_a_checkpoint(tmp_path, monkeypatch, number, reason, moment):
    monkeypatch.setattr(driver, "BLOCK_SECONDS", 0)
    handler, made = signal.getsignal(number), []
    outcome = run_toy(tmp_path, 20, on_sweep=lambda sweep: sweep == moment and signal.raise_signal(number))
    assert outcome == Outcome(False, max(0, moment - 5), reason)
    assert signal.getsignal(number) == handler and run_status(tmp_path).state == "stopped"
    run_toy(tmp_path, 20, on_sweep=made.append)
    assert made[0] == moment + 1
    assert_unbroken(tmp_path, 20)


def test_a_signal_to_one_rank_stops_them_all(tmp_path):
    code = """
        import signal, sys
        from pathlib import Path
        from hpcdual.parallel import world
        from tests.storage.toy import run_toy
        def on_sweep(sweep):
            if sweep == 12 and world().rank == 1:
                signal.raise_signal(signal.SIGUSR1)
        print(run_toy(Path(sys.argv[1]), 10**9, comm=world(), on_sweep=on_sweep).reason)
    """
    assert run_python(code, tmp_path, ranks=2).stdout.count("SIGUSR1") == 2
    assert assert_unbroken(tmp_path) >= 7


def test_a_second_ctrl_c_aborts(tmp_path):
    code = """
        import signal, sys
        from pathlib import Path
        from tests.storage.toy import run_toy
        def on_sweep(sweep):
            for _ in range(2 * (sweep == 12)):
                signal.raise_signal(signal.SIGINT)
        run_toy(Path(sys.argv[1]), 20, on_sweep=on_sweep)
    """
    assert "a second Ctrl-C aborts" in run_python(code, tmp_path, status=-signal.SIGINT).stderr
    assert assert_unbroken(tmp_path) == 0


def test_a_run_stops_before_max_time_even_if_sweeps_are_slow(tmp_path, clock):
    def slow_sweep(sweep):
        clock[0] += 10

    outcome = run_toy(tmp_path, 20, max_time=105, on_sweep=slow_sweep)
    assert outcome == Outcome(False, 4, "max-time") and clock[0] <= 105
    assert_unbroken(tmp_path, 4)


def test_a_job_that_is_out_of_time_begins_nothing(tmp_path):
    assert run_toy(tmp_path, 20, max_time=0) == Outcome(False, 0, "max-time")
    assert not find_runs(tmp_path)


@pytest.mark.parametrize(("left", "stop"), [(3600, 3540), (100, 90)])
def test_a_job_stops_a_margin_before_the_end_that_slurm_gives(monkeypatch, clock, left, stop):
    monkeypatch.setenv("SLURM_JOB_ID", "12")
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(2_000_000_000 + left))
    monkeypatch.setattr(time, "time", lambda: 2e9)
    limits = Limits(max_time=10**6)
    clock[0] = stop - 1
    assert limits.reason() is None
    assert limits.reason(reserve=1) == "Slurm's time limit"


@pytest.mark.parametrize(
    ("answer", "seconds"),
    [
        ("12 4:05", 245),
        ("12 3:04:05", 11045),
        ("12 2-03:04:05", 183845),
        ("112 9:00\n12 1:00\n13 5:00", 60),
        ("12 UNLIMITED", math.inf),
        ("", math.inf),
        (None, math.inf),
    ],
)
def test_an_older_slurm_is_asked_through_squeue(tmp_path, monkeypatch, answer, seconds):
    if answer is not None:
        (tmp_path / "squeue").write_text(f"#!/bin/sh\necho '{answer}'\n")
        (tmp_path / "squeue").chmod(0o755)
    monkeypatch.setenv("PATH", os.fspath(tmp_path))
    assert slurm_seconds_left() == math.inf
    monkeypatch.setenv("SLURM_JOB_ID", "12")
    assert slurm_seconds_left() == seconds
