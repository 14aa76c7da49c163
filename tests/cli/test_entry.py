"""Commands as processes: under a launcher, with signals, and with streams that fail."""

import json
import os
import runpy
import signal
import time

import pytest

from hpcdual.cli import main
from hpcdual.cli.entry import run_program
from hpcdual.production.signals import WARNINGS
from hpcdual.production.walltime import Limits
from hpcdual.storage import run_status
from tests.launch import NO_MPI, ROOT, call_hpcdual, finish, python_command, run_hpcdual, start
from tests.storage.faults import wait_for

RUN = ["run", "--group", "SU3", "--lattice", "2x2", "--beta", 1, "--mass", 0.2, "--thermalization", 5]
# A program that talks on both streams before and after its work, and at exit.
TALKER = """
import atexit, os, sys
from hpcdual.cli.entry import run_program

def talk():
    for stream in (sys.stdout, sys.stderr):
        stream.write("β" * int(sys.argv[2]) + "\\n")
        stream.write("no end of line")

def work(comm):
    with open(sys.argv[1], "w") as file:
        talk()
        print("done", file=file)
    return 75

atexit.register(talk)
sys.exit(run_program("talker", work, parallel=True, exits=True))
"""


def shell(line, *command, env=None):
    return finish(start(["bash", "-c", line, "bash", *command], env), None)


@pytest.mark.parametrize("redirection", [">&- 2>&- <&-", ">/dev/full 2>&1", ">&3 2>&3", "1</dev/null 2>&1"])
def test_streams_that_fail_change_neither_the_work_nor_the_status(tmp_path, redirection):
    broken_pipe = "exec 3> >(true); wait $!"
    command = python_command("-c", TALKER, tmp_path / "result", 10)
    assert shell(f'{broken_pipe}; "$@" {redirection}', *command, env=NO_MPI).returncode == 75
    assert (tmp_path / "result").read_text() == "done\n"


def test_output_that_is_lost_on_a_full_disk_is_reported_once():
    result = shell('"$@" >/dev/full', *python_command("-m", "hpcdual", "--help"))
    assert result.returncode == 0
    assert result.stderr == "warning: the standard output is incomplete: No space left on device\n"


def test_a_reader_that_stalls_holds_up_no_work_and_misses_nothing(tmp_path):
    result = tmp_path / "result"
    process = start(python_command("-c", TALKER, result, 10**5), NO_MPI | {"PYTHONIOENCODING": "utf-8"})
    wait_for(lambda: result.exists() and result.read_text(), process, timeout=60)
    assert finish(process, 75).stdout.count("β") == 2 * 10**5


def test_mpirun_is_given_nothing_for_a_reader_that_has_left(tmp_path):
    command = python_command("-c", TALKER.replace("75", "0"), tmp_path / "result", 10**5, ranks=2)
    result = shell('exec 3> >(true); wait $!; "$@" >&3 2>&3', *command)
    assert result.returncode == 0


def test_json_is_all_that_ranks_with_numba_print():
    result = run_hpcdual("enumerate", "--group=U1", "--lattice=2x2", "--order=0", "--json", ranks=2)
    assert json.loads(result.stdout)["group"] == "U1"


def test_a_hang_up_of_a_run_whose_reader_is_gone_saves_it(tmp_path):
    command = python_command("-m", "hpcdual", *RUN, "--sweeps", "1e11", "--output", tmp_path, "--json")
    process = start(command, NO_MPI)
    process.stdout.close()
    process.stderr.close()
    wait_for(lambda: run_status(tmp_path).target, process)
    while process.poll() is None:  # Repeated until the very end, as a limit on CPU time is.
        process.send_signal(signal.SIGHUP)
        time.sleep(0.005)
    assert process.returncode == 75
    assert run_status(tmp_path).state == "stopped" and run_status(tmp_path).thermalized > 0


@pytest.mark.parametrize("number", WARNINGS, ids=lambda number: number.name)
def test_a_warning_ends_work_without_checkpoints_at_once(capsys, number):
    def work(_):
        signal.raise_signal(number)
        return 0

    assert run_program("name", work) == 75
    assert capsys.readouterr().err.startswith("name: stopped by ")


def test_a_warning_during_start_up_is_kept_for_the_run(tmp_path, monkeypatch):
    def load(name, real=main.load_command):
        signal.raise_signal(signal.SIGUSR2)
        return real(name)

    monkeypatch.setattr(main, "load_command", load)
    result = call_hpcdual(*RUN, "--sweeps", 10, "--output", tmp_path, "--json", status=75)
    assert json.loads(result.stdout)["finished"] is False


def test_an_ignored_signal_stays_ignored():
    def work(_):
        with Limits() as limits:
            signal.raise_signal(signal.SIGHUP)
            return int(bool(limits.reason()))

    previous = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        assert run_program("name", work) == 0
        assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    finally:
        signal.signal(signal.SIGHUP, previous)


def test_an_offline_command_acts_once_under_mpirun(tmp_path):
    result = run_hpcdual("status", tmp_path / "missing", ranks=2, status=2)
    assert result.stderr.count("missing") == 1 and "rank 1" not in result.stderr
    assert run_hpcdual("--version", ranks=2).stdout.count("hpcdual") == 1


@pytest.mark.parametrize(
    "words", [["--help"], ["--version"], ["run", "--help"], ["summary", "x"], ["sumary"]]
)
@pytest.mark.parametrize(
    "variables",
    ["OMPI_COMM_WORLD_SIZE OMPI_COMM_WORLD_RANK", "PMI_SIZE PMI_RANK", "SLURM_STEP_NUM_TASKS SLURM_PROCID"],
)
def test_only_rank_0_acts(monkeypatch, variables, words):
    for name, value in zip(variables.split(), "21", strict=True):
        monkeypatch.setenv(name, value)
    result = call_hpcdual(*words)
    assert (result.stdout, result.stderr) == ("", "")


def test_a_script_under_a_launcher_is_told_how_each_rank_can_act():
    command = python_command("-m", "hpcdual", "--version")
    line = '"$@"; HPCDUAL_EVERY_RANK=1 "$@"; true'
    result = shell(line, *command, env={"PMI_SIZE": "2", "PMI_RANK": "1"})
    assert result.stdout.count("hpcdual") == 1
    assert result.stderr == "hpcdual: rank 1 leaves this to rank 0, unless HPCDUAL_EVERY_RANK=1\n"


@pytest.mark.parametrize("script", sorted((ROOT / "analysis").glob("*.py")), ids=lambda path: path.name)
def test_a_script_acts_on_rank_0_only(script, monkeypatch, capsys):
    monkeypatch.setenv("PMI_SIZE", "2")
    monkeypatch.setenv("PMI_RANK", "1")
    assert runpy.run_path(os.fspath(script))["main"](["no-such-run"]) == 0
    assert capsys.readouterr() == ("", "")
