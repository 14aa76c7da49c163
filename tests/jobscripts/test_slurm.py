"""Each jobscript through sbatch, under the Slurm that `make test-slurm` starts."""

import os
import subprocess
import time
from pathlib import Path

import pytest

from hpcdual.storage import find_runs, run_status
from tests.launch import ROOT, call_hpcdual, finish, start
from tests.storage.toy import assert_same_run

pytestmark = pytest.mark.slurm

SCRIPTS = ROOT / "jobscripts"


def slurm(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()


def wait_until(condition, seconds=900):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, slurm("squeue")
        time.sleep(0.5)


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
        *(ROOT / name for name in ("hpcdual", "scripts", "pyproject.toml", "README.md", "LICENSE")),
        folder,
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HPCDUAL_VENV", str(folder / "venv"))
        offline = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": os.environ["HPCDUAL_TEST_PACKAGES"]}
        yield Job(folder, SCRIPTS / "setup.sh", env=offline).wait()


def test_slurm_has_loopback_only():
    devices = Path("/proc/net/dev").read_text().splitlines()[2:]
    assert [line.split(":")[0].strip() for line in devices] == ["lo"]


def test_the_set_up_job_builds_a_parallel_stack(setup_job):
    assert str(setup_job.folder / "venv") in setup_job.log
    assert "ranks        2 on 1 host" in setup_job.log
    assert "parallel HDF5 (collective mpio)" in setup_job.log


def test_an_array_finishes_a_scan(tmp_path):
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


@pytest.mark.parametrize("script", [["run.sh"], ["scan.sh", "--array=0"]], ids=["run", "array"])
def test_a_requeued_job_ends_equal_to_an_unbroken_one(tmp_path, script):
    flags = [ROOT / "inputs" / "demo.ini", "--sweeps", 40000]
    job = Job(tmp_path, *script[1:], SCRIPTS / script[0], *flags, "--checkpoint-every", 0.2)
    output = tmp_path / "runs" / "demo"
    wait_until(lambda: run_status(output).sweeps or not slurm("squeue", "--noheader"))
    slurm("scancel", "--signal=USR1", job.id)
    job.wait()
    assert job.field("RestartCnt") == ["1"], job.log
    assert "continuing at sweep" in job.log
    call_hpcdual("run", "-c", *flags, "--output", tmp_path / "unbroken")
    assert_same_run(output, tmp_path / "unbroken")


def test_the_time_limit_requeues_a_job_and_scancel_does_not(tmp_path):
    job = Job(tmp_path, "--time=2", SCRIPTS / "run.sh", ROOT / "inputs" / "demo.ini", "--sweeps", "1e9")
    wait_until(lambda: "continuing at sweep" in job.log or not slurm("squeue", "--noheader"))
    assert "stopped by SIGUSR1" in job.log
    slurm("scancel", job.id)
    job.wait("CANCELLED")
    assert run_status(tmp_path / "runs" / "demo").state == "stopped"


def test_an_enumeration_is_sharded_over_the_tasks(tmp_path):
    Job(tmp_path, SCRIPTS / "enumerate.sh", ROOT / "inputs" / "exact.ini").wait()
    call_hpcdual("enumerate", "-c", ROOT / "inputs" / "exact.ini", "--output", tmp_path / "direct.h5")
    sharded, direct = (
        call_hpcdual("summary", path, "--beta", 1, "--mass", 0.2, "--mu-q", 0.3, "--json").stdout
        for path in (tmp_path / "runs" / "exact.h5", tmp_path / "direct.h5")
    )
    assert "condensate" in sharded
    assert sharded == direct


def test_bad_input_fails_the_job_without_a_requeue(tmp_path):
    job = Job(tmp_path, SCRIPTS / "run.sh", ROOT / "inputs" / "demo.ini", "--lattice", "4x5").wait("FAILED")
    assert job.field("RestartCnt") == ["0"]
    assert job.log.count("even extents") == 1
