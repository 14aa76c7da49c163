"""`hpcdual run` itself, under real mpirun, ends bit for bit as an unbroken run however it was stopped."""

import itertools
import os
import random
import signal
import time
from collections import Counter

import pytest

from hpcdual.storage import find_runs, read_run, run_status
from hpcdual.storage.lock import lock_holder
from tests.launch import call_hpcdual, finish, python_command, run_hpcdual, run_python, start
from tests.storage.faults import KILLED, children, kill_job, last_checkpoint_number, wait_for
from tests.storage.toy import assert_same_run

ENDLESS = 10**9


def arguments(output, sweeps, *more):
    theory = ["--group", "SU3", "--lattice", "4x4x4x4", "--order", 2]
    point = ["--beta", 2.0, "--mass", 0.2, "--mu-q", 0.5, "--thermalization", 30, "--seed", 7]
    return ["run", *theory, *point, "--sweeps", sweeps, "--output", output, *more]


@pytest.fixture(autouse=True)
def litter_stays_in_the_test(tmp_path_factory, monkeypatch):
    """A killed Open MPI leaves its shared memory and session folder behind."""
    litter = str(tmp_path_factory.mktemp("mpi"))
    monkeypatch.setenv("OMPI_MCA_btl_vader_backing_directory", litter)
    monkeypatch.setenv("OMPI_MCA_orte_tmpdir_base", litter)


def start_job(output, *more, ranks=None, env=None, checkpoints=1):
    """Start a run with no end in sight, and wait until it has written so many `checkpoints`."""
    awaited = last_checkpoint_number(output) + checkpoints
    job = start(python_command("-m", "hpcdual", *arguments(output, ENDLESS, *more), ranks=ranks), env)
    wait_for(lambda: last_checkpoint_number(output) >= awaited and lock_holder(output), job)
    return job


def assert_ends_as_unbroken(output):
    sweeps = run_status(output).sweeps + 5000
    call_hpcdual(*arguments(output, sweeps))
    call_hpcdual(*arguments(output.with_name("unbroken"), sweeps))
    assert_same_run(output, output.with_name("unbroken"))


@pytest.mark.parametrize("kills", [4, pytest.param(200, marks=pytest.mark.validate)])
def test_kills_at_random_moments_resume_to_the_unbroken_run(tmp_path, kills):
    """Checkpoints follow each block. Blocks are short early in a job, so many kills fall in a write."""
    output, dice, stored, tally = tmp_path / "run", random.Random(kills), 0, Counter()
    layouts = itertools.cycle([(2, ""), (None, ""), (2, "serial"), (None, ""), (2, ""), (None, "")])
    for ranks, mode in itertools.islice(layouts, kills):
        checkpoints = dice.randrange(8)  # With 0 the kill falls after the lock is taken, in resuming.
        job = start_job(
            output, "--checkpoint-every", 0, ranks=ranks, env={"HPCDUAL_HDF5": mode}, checkpoints=checkpoints
        )
        time.sleep(dice.uniform(0, 0.1 if checkpoints else 0.5))
        if ranks and dice.random() < 0.25:
            os.kill(dice.choice(children(job)), signal.SIGKILL)
            assert finish(job, status=None).returncode in KILLED
            tally["of one rank"] += 1
        else:
            kill_job(job)
        tally["in a write"] += any(output.glob(".*.partial"))
        if stored or find_runs(output):
            stored, before = read_run(output).sweeps, stored
            assert stored >= before
    print(f"{kills} kills in {stored} sweeps: {dict(tally)}")
    assert stored > 0
    assert_ends_as_unbroken(output)


@pytest.mark.validate
def test_a_kill_at_each_step_of_a_parallel_checkpoint_resumes_to_the_unbroken_run(tmp_path):
    code = """
        import sys
        from pathlib import Path
        from hpcdual.cli.main import main
        from hpcdual.parallel import world
        from tests.storage.faults import die_at_step
        if world().rank == 0:
            die_at_step(Path(sys.argv[-1]), int(sys.argv[1]))
        sys.exit(main(sys.argv[2:]))
    """
    call_hpcdual(*arguments(tmp_path / "unbroken", 60))
    for step in itertools.count(1):
        output = tmp_path / f"step-{step}"
        call_hpcdual(*arguments(output, 20))
        job = run_python(code, step, *arguments(output, 40), ranks=2, status=None)
        assert job.returncode in (0, *KILLED), job.stderr
        assert read_run(output).sweeps in (20, 40)
        call_hpcdual(*arguments(output, 60))
        assert_same_run(output, tmp_path / "unbroken")
        if job.returncode == 0:
            break
    print(f"{step - 1} steps")
    assert step > 18


@pytest.mark.validate
def test_limits_and_signals_stop_a_job_with_status_75_and_a_second_job_does_no_harm(tmp_path):
    output = tmp_path / "run"
    job = start_job(output, ranks=2)
    try:
        wait_for(lambda: find_runs(output), job)
        for rank in children(job):  # They need not compute while the second job waits.
            os.kill(rank, signal.SIGSTOP)
        second = call_hpcdual(*arguments(output, ENDLESS), status=None)
    finally:
        for rank in children(job):
            os.kill(rank, signal.SIGCONT)
        job.send_signal(signal.SIGUSR1)
    assert "stopped by SIGUSR1" in finish(job, 75).stderr
    assert second.returncode == 2 and "in use by process" in second.stderr

    for number, reason in ((signal.SIGTERM, "SIGTERM"), (signal.SIGINT, "Ctrl-C")):
        job = start_job(output, "--checkpoint-every", 0)
        job.send_signal(number)
        assert f"stopped by {reason}" in finish(job, 75).stderr
        assert run_status(output).state == "stopped"

    run_hpcdual(*arguments(output, ENDLESS, "--max-time", "1s"), status=75)
    assert_ends_as_unbroken(output)
