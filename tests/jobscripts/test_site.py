"""`hpcdual_job` of site.sh, with stand-ins for the launcher."""

import os
import signal
import sys

import pytest

from tests.launch import ROOT, call_hpcdual, finish, start
from tests.storage.faults import wait_for


@pytest.mark.parametrize(("launcher", "status"), [("env", 0), ("true", 1)])
def test_a_launcher_that_starts_nothing_fails_the_job(launcher, status, tmp_path):
    command = ["bash", "-c", f'source "{ROOT}/jobscripts/site.sh" && hpcdual_job --help']
    job = finish(start(command, {"HPCDUAL_LAUNCHER": launcher, "HPCDUAL_VENV": sys.prefix}, tmp_path), status)
    assert ("started no task" in job.stderr) == bool(status)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("number", "requeues"), [(signal.SIGUSR1, True), (signal.SIGTERM, False)])
def test_the_script_passes_a_signal_on_and_waits_for_the_checkpoint(tmp_path, number, requeues):
    programs = {
        "hpcdual": "trap 'sleep 0.2; echo saved; exit 75' USR1; : >listening; while sleep 0.05; do :; done",
        "scontrol": 'echo scontrol "$@"',
        "srun": "exit 1",
    }
    (tmp_path / "bin").mkdir()
    for name, text in programs.items():
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / "bin" / name).chmod(0o755)
    command = ["bash", "-ec", f'source "{ROOT}/jobscripts/site.sh"; hpcdual_job run']
    env = {"HPCDUAL_LAUNCHER": "env", "HPCDUAL_VENV": str(tmp_path), "SLURM_JOB_ID": "12"}
    process = start(command, env, tmp_path)
    wait_for((tmp_path / "listening").exists, process)
    process.send_signal(number)
    shown = finish(process, 75, timeout=30).stdout
    assert shown == "saved\n" + requeues * "requeueing job 12\nscontrol requeue 12\n"


def test_the_examples_use_the_environment_that_wrote_them(tmp_path):
    call_hpcdual("examples", tmp_path)
    command = ["bash", "-c", "source jobscripts/site.sh; echo $HPCDUAL_VENV"]
    env = {"PATH": f"{sys.prefix}/bin:/usr/bin:/bin", "HPCDUAL_VENV": ""}
    assert finish(start(command, env, tmp_path)).stdout == f"{os.path.realpath(sys.prefix)}\n"
