"""Each kind of chain is that of the release, bit for bit. The release's code comes from git's history."""

import subprocess

import numpy as np
import pytest

from hpcdual.storage import read_run
from tests.launch import ROOT, call_hpcdual, run_hpcdual

pytestmark = pytest.mark.validate

RELEASE = "8aa3810"
COMMON = "--group SU3 --lattice 4x4x4 --beta 2 --mass 0.2 --mu-q 0.4 --thermalization 100 --seed 7"
KINDS = {
    "basic": "--lattice 4x4x4x4 --order 3",
    "worm": "--mass 0",
    "polyakov": "--polyakov",
    "surfaces": "--order 3 --beta 4 --mass 1.5",
    "contracted": "--doi contracted",
    "bubble": "--truncation bubble",
    "partial sums": "--order 3 --partial-sums --surfaces off",
    "multicanonical": "--multicanonical --lattice 2x4x4 --thermalization 2000",
    "multicanonical worm": "--multicanonical --lattice 2x4x4 --thermalization 2000 --worm on",
}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """Runs a command of the release."""
    folder = tmp_path_factory.mktemp("release")
    archive = subprocess.run(["git", "archive", RELEASE, "hpcdual"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("this copy lacks the history")
    subprocess.run(["tar", "x"], input=archive.stdout, cwd=folder, check=True)
    environment = {"PYTHONPATH": str(folder), "HPCDUAL_CACHE": str(folder / "cache")}
    run_hpcdual("examples", env=environment, cwd=folder, status=2)  # Only the release lacks this command.
    return lambda *arguments: run_hpcdual(*arguments, env=environment, cwd=folder)


def differing_series(folder, reference):
    series = read_run(folder).series
    return [
        name
        for name, rows in read_run(reference).series.items()
        if not np.array_equal(series.get(name), rows)
    ]


@pytest.mark.parametrize("kind", KINDS)
def test_chain(kind, released, tmp_path):
    command = f"run {COMMON} {KINDS[kind]} --output".split()
    released(*command, tmp_path / "released", "--sweeps", 600)
    released(*command, tmp_path / "continued", "--sweeps", 300)
    assert differing_series(tmp_path / "continued", tmp_path / "released")

    call_hpcdual(*command, tmp_path / "continued", "--sweeps", 600)
    assert not differing_series(tmp_path / "continued", tmp_path / "released")
    call_hpcdual(*command, tmp_path / "new", "--sweeps", 600)
    # A new multicanonical chain has better moves.
    assert bool(differing_series(tmp_path / "new", tmp_path / "released")) == ("multicanonical" in kind)
