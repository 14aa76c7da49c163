"""The package as pip installs it, away from the checkout. pip must be able to fetch setuptools."""

import json
import shutil
import subprocess

import pytest

from tests.cli.test_examples import assert_has_the_examples
from tests.launch import ROOT, finish, python_command, start

pytestmark = pytest.mark.validate


def pip(*arguments):
    finish(start(python_command("-m", "pip", *arguments, "--no-deps", "--no-cache-dir")))


def committed_copy(folder):
    for name in ("hpcdual", "inputs", "jobscripts", "scripts"):
        shutil.copytree(
            ROOT / name, folder / name, symlinks=True, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for command in (["init"], ["add", "."], ["commit", "--message=test"]):
        subprocess.run([*git, *command], check=True, capture_output=True)
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_on_an_empty_cache_and_is_never_written_to(tmp_path, source):
    checkout, site = committed_copy(tmp_path / "checkout"), tmp_path / "site"
    if source == "wheel":
        pip("wheel", "--wheel-dir", tmp_path, checkout)
    pip(
        "install",
        "--target",
        site,
        *(tmp_path.glob("*.whl") if source == "wheel" else [f"git+{checkout.as_uri()}"]),
    )
    shutil.rmtree(checkout)
    before = {path: path.stat().st_mtime_ns for path in site.rglob("*")}

    def hpcdual(*arguments, ranks=None):
        env = {"PYTHONPATH": str(site), "HPCDUAL_CACHE": str(tmp_path / "cache")}
        return finish(
            start(python_command(site / "bin" / "hpcdual", *arguments, ranks=ranks), env, tmp_path)
        ).stdout

    assert str(site) in hpcdual("doctor")
    hpcdual("examples", ".")
    assert_has_the_examples(tmp_path)
    hpcdual("run", "-c", "inputs/demo.ini", "--sweeps", 500, ranks=2)
    assert json.loads(hpcdual("summary", "runs/demo", "--json"))["observables"]["condensate"]["error"] > 0
    assert {path: path.stat().st_mtime_ns for path in site.rglob("*")} == before
