"""Each jobscript through sbatch, under the Slurm that `make test-slurm` starts."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from hpcdual import __version__
from hpcdual.storage import find_runs, run_status
from tests.launch import ROOT, call_hpcdual, finish, start
from tests.storage.toy import assert_same_run

pytestmark = pytest.mark.slurm

SCRIPTS = ROOT / "jobscripts"
SMALL = "group = SU3\nlattice = 4x4\nbeta = 1\nmass = 0.5\nthermalization = 10\n"


def slurm(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()


def wait_until(condition, seconds=900):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, slurm("squeue")
        time.sleep(0.5)


def offline():
    return {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": os.environ["HPCDUAL_TEST_PACKAGES"]}


class Job:
    """Submitted as a user would: source site.sh, then sbatch. Logs go to `folder`."""

    def __init__(self, folder, *arguments, env=None):
        self.folder = folder
        command = ["bash", "-c", f'source "{SCRIPTS}/site.sh" && sbatch --parsable "$@"', "sbatch"]
        # Jobs must find hpcdual in the environment that the set-up job made.
        self.id = finish(
            start([*command, *map(str, arguments)], {"PYTHONPATH": "", **(env or {})}, folder)
        ).stdout.strip()

    def field(self, name):
        """Of each task of the job."""
        return slurm(
            "squeue", "--noheader", "--array", "--states=all", f"--jobs={self.id}", f"--Format={name}"
        ).split()

    def wait(self, state="COMPLETED"):
        wait_until(lambda: not slurm("squeue", "--noheader"))
        assert set(self.field("State")) == {state}, self.log
        return self

    @property
    def log(self):
        return "".join(path.read_text() for path in sorted(self.folder.glob(f"hpcdual-*-{self.id}*.log")))


@pytest.fixture(scope="module", autouse=True)
def setup_job(tmp_path_factory):
    """The other jobs run in the environment that this one makes, from a copy of the checkout."""
    folder = tmp_path_factory.mktemp("checkout")
    slurm(
        "cp",
        "-r",
        *(
            ROOT / name
            for name in (
                "hpcdual",
                "inputs",
                "jobscripts",
                "scripts",
                "pyproject.toml",
                "README.md",
                "LICENSE",
            )
        ),
        folder,
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HPCDUAL_VENV", str(folder / "venv"))
        yield Job(folder, SCRIPTS / "setup.sh", env=offline()).wait()


@pytest.fixture(autouse=True)
def a_failed_test_leaves_no_job():
    yield
    slurm("scancel", "--partition=test")


@pytest.fixture(params=["srun", "mpirun"])
def launcher(request, monkeypatch):
    if request.param == "mpirun":
        monkeypatch.setenv("HPCDUAL_LAUNCHER", "mpirun")


def in_shell_of_srun(folder, line):
    """What the shell of `srun --pty` shows for a command line. `script` gives srun its terminal."""
    (folder / "line.sh").write_text(
        f'source "{SCRIPTS}/site.sh"\n[ $SLURM_PROCID = 0 ] || exit 0\n{line}\ntrue\n'
    )
    command = ["script", "-qec", "srun --ntasks=2 --pty bash line.sh", "/dev/null"]
    return finish(start(command, {"PYTHONPATH": ""}, folder)).stdout


def test_slurm_has_loopback_only():
    devices = Path("/proc/net/dev").read_text().splitlines()[2:]
    assert [line.split(":")[0].strip() for line in devices] == ["lo"]


def test_the_set_up_job_builds_a_parallel_stack(setup_job):
    assert str(setup_job.folder / "venv") in setup_job.log
    assert "ranks        2 on 1 host" in setup_job.log
    assert "parallel HDF5 (collective mpio)" in setup_job.log


def test_an_array_finishes_a_scan(tmp_path, launcher):
    flags = [
        ROOT / "inputs" / "scan.ini",
        "--beta",
        1,
        "--mu-b",
        0,
        1.5,
        "--sweeps",
        200,
        "--thermalization",
        10,
    ]
    Job(tmp_path, "--array=0-1", SCRIPTS / "scan.sh", *flags).wait()
    assert "4 chains: 4 done" in call_hpcdual("status", tmp_path / "runs" / "scan").stdout
    call_hpcdual("run", "-c", *flags, "--output", tmp_path / "direct")
    for found, direct in zip(find_runs(tmp_path / "runs"), find_runs(tmp_path / "direct"), strict=True):
        assert_same_run(found, direct)


@pytest.mark.parametrize(
    ("script", "whom"), [(["run.sh"], []), (["scan.sh", "--array=0"], ["--batch"])], ids=["run", "array"]
)
def test_a_requeued_job_ends_equal_to_an_unbroken_one(tmp_path, launcher, script, whom):
    file, output = tmp_path / "in.ini", tmp_path / "a"
    file.write_text(f"{SMALL}sweeps = 1e9")
    job = Job(tmp_path, *script[1:], SCRIPTS / script[0], file, "--output", output, "--checkpoint-every", 0.2)
    wait_until(lambda: run_status(output).sweeps or not slurm("squeue", "--noheader"))
    slurm("scancel", "--signal=USR1", *whom, job.id)
    wait_until(lambda: run_status(output).state == "stopped" or not slurm("squeue", "--noheader"))
    # Slurm holds a requeued job for some seconds, and then it reads its input again.
    file.write_text(f"{SMALL}sweeps = {run_status(output).sweeps + 200}")
    job.wait()
    assert job.field("RestartCnt") == ["1"], job.log
    assert "stopped by SIGUSR1" in job.log and "continuing at sweep" in job.log
    call_hpcdual("run", "-c", file, "--output", tmp_path / "unbroken")
    assert_same_run(output, tmp_path / "unbroken")


def test_the_time_limit_requeues_a_job_and_scancel_does_not(tmp_path, launcher):
    # Slurm warns once, and up to 30 s early: with the script's own lead that might be before the job listens.
    limit = ["--time=2", "--signal=USR1@60", "--ntasks=1"]
    job = Job(tmp_path, *limit, SCRIPTS / "run.sh", ROOT / "inputs" / "demo.ini", "--sweeps", "1e9")
    output = tmp_path / "runs" / "demo"
    wait_until(lambda: "continuing at sweep" in job.log or not slurm("squeue", "--noheader"))
    assert "stopped by SIGUSR1" in job.log
    before = run_status(output).sweeps
    wait_until(
        lambda: "a second" in job.log.rpartition("continuing at sweep")[2] or not slurm("squeue", "-h")
    )
    slurm("scancel", job.id)
    job.wait("CANCELLED")
    assert run_status(output).state == "stopped" and run_status(output).sweeps > before


def test_an_enumeration_is_sharded_over_the_tasks(tmp_path, launcher):
    Job(tmp_path, SCRIPTS / "enumerate.sh", ROOT / "inputs" / "exact.ini").wait()
    call_hpcdual("enumerate", "-c", ROOT / "inputs" / "exact.ini", "--output", tmp_path / "direct.h5")
    sharded, direct = (
        call_hpcdual("summary", path, "--beta", 1, "--mass", 0.2, "--mu-q", 0.3, "--json").stdout
        for path in (tmp_path / "runs" / "exact.h5", tmp_path / "direct.h5")
    )
    assert "condensate" in sharded
    assert sharded == direct


def test_bad_input_fails_the_job_without_a_requeue(tmp_path, launcher):
    job = Job(tmp_path, SCRIPTS / "run.sh", ROOT / "inputs" / "demo.ini", "--lattice", "4x5").wait("FAILED")
    assert job.field("RestartCnt") == ["0"]
    assert job.log.count("even extents") == 1


def test_an_offline_command_acts_once_in_a_batch_script_and_in_a_step(tmp_path):
    Job(tmp_path, "-n2", "-o", "log", "--wrap", "hpcdual --version; srun hpcdual --version").wait()
    assert (tmp_path / "log").read_text().split()[::2] == ["hpcdual", "hpcdual"]


def test_the_shell_of_srun_runs_one_process_and_checks_the_steps_that_it_starts(tmp_path):
    (tmp_path / "mpi4py.py").write_text("raise ImportError")  # So that each task of the step is alone.
    shown = in_shell_of_srun(
        tmp_path,
        "hpcdual --version; hpcdual tensors | cat\n"
        "PYTHONPATH=. srun --overlap -n2 hpcdual tensors | cat\n"
        "sbatch -o log --wrap 'hpcdual tensors'",
    )
    assert f"hpcdual {__version__}" in shown
    assert shown.count("Cache ") == shown.count("srun started 2 processes") == 1
    wait_until(lambda: not slurm("squeue", "--noheader"))
    assert (tmp_path / "log").read_text().startswith("Cache ")


def test_the_jobscripts_of_a_wheel_set_it_up_and_run(tmp_path, setup_job, monkeypatch):
    """As a user without a checkout would, who edits nothing."""
    monkeypatch.delenv("HPCDUAL_VENV")
    line = f"""
        "{sys.executable}" -m venv venv && source venv/bin/activate && pip install "{setup_job.folder}" &&
        hpcdual examples work && cd work && source jobscripts/site.sh && bash jobscripts/setup.sh &&
        sbatch --wait jobscripts/run.sh inputs/demo.ini --sweeps 200
    """
    finish(start(["bash", "-c", line], offline() | {"PYTHONPATH": ""}, tmp_path), timeout=1800)
    assert "collective mpio" in next((tmp_path / "work").glob("*.log")).read_text()
    assert run_status(tmp_path / "work" / "runs" / "demo").state == "done"
