"""The releases of libraries that we allow are those that are tested."""

import json
import re
import tomllib
from importlib import metadata

import pytest

from hpcdual.tested_versions import TESTED
from tests.launch import ROOT, call_hpcdual, finish, python_command, start

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
FLOORS = dict(re.match(r"([\w-]+)>=([\d.]+)", line).groups() for line in PROJECT["dependencies"])
# Between them, these use every library, and every kind of compiled code.
TESTS_OF_THE_FLOORS = [
    "tests/analysis/test_scripts.py",
    "tests/cli/test_count.py",
    "tests/cli/test_parser.py",
    "tests/cli/test_worm_commands.py",
    "tests/exact/test_command.py",
    "tests/groups",
    "tests/hmc/test_command.py",
    "tests/parallel",
    "tests/production/test_progress.py",
    "tests/storage",
    "tests/test_jit.py",
]


def test_doctor_knows_the_floors_and_the_bound_on_numba():
    assert {name: oldest for name, (oldest, _) in TESTED.items()} == FLOORS
    major, minor = TESTED["numba"][1].split(".")
    assert f"numba>={FLOORS['numba']},<{major}.{int(minor) + 1}" in PROJECT["dependencies"]


@pytest.mark.parametrize(
    ("name", "version", "status"), [("numba", "0.99.0", 1), ("python-flint", "0.7.1", 1), ("h5py", "9.0", 0)]
)
def test_doctor_says_when_a_version_is_untested(monkeypatch, name, version, status):
    real = metadata.version
    monkeypatch.setattr(metadata, "version", lambda asked: version if asked == name else real(asked))
    report = json.loads(call_hpcdual("doctor", "--json", status=status).stdout)
    assert report[name].startswith(f"{version} is untested")


@pytest.mark.validate
def test_the_oldest_libraries_that_we_allow_work(tmp_path):
    """pip must be able to fetch them, and they must have wheels for this Python."""
    finish(start(python_command("-m", "venv", tmp_path)))
    python, pins = tmp_path / "bin" / "python", [f"{name}=={floor}" for name, floor in FLOORS.items()]
    tools = ["haarpy", "hypothesis", "pytest"]
    finish(start([python, "-m", "pip", "install", "--no-compile", "--only-binary=:all:", *pins, *tools]))
    finish(
        start([python, "-m", "pytest", "-q", "--disable-warnings", *TESTS_OF_THE_FLOORS], cwd=ROOT),
        timeout=3600,
    )
