"""The tutorial and the example of a plugin run as printed, from a wheel and outside the checkout."""

import os
import re
import sys
from pathlib import Path

import pytest

from hpcdual import read_run
from tests.launch import ROOT, finish, start
from tests.test_install import committed_copy, pip


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The environment of a shell whose `hpcdual` is that of a wheel."""
    folder = tmp_path_factory.mktemp("wheel")
    pip("wheel", "--no-build-isolation", "--wheel-dir", folder, committed_copy(folder / "checkout"))
    pip("install", "--target", folder / "site", *folder.glob("*.whl"))
    path = [folder / "site" / "bin", Path(sys.executable).parent, os.environ["PATH"]]
    env = {"PYTHONPATH": str(folder / "site"), "PATH": os.pathsep.join(map(str, path))}
    found = finish(start([sys.executable, "-c", "import hpcdual; print(hpcdual.__file__)"], env, folder))
    assert found.stdout.startswith(str(folder / "site"))
    return env


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text("utf-8"), re.S | re.M)


def follow(page, env, folder):
    """All that the page's commands print, in one shell."""
    return finish(start(["bash", "-e", "-c", "".join(blocks(page, "sh"))], env, folder)).stdout


def test_the_tutorial(installed, tmp_path):
    page = "tutorial/first-plot.md"
    printed = [line.split() for line in follow(page, installed, tmp_path).splitlines()]
    shown = [line for block in blocks(page, "text") for line in block.splitlines() if line != "..."]
    assert len(shown) > 5 and not [line for line in shown if line.split() not in printed]
    named = set(re.findall(r"`(results/\S+)`", (ROOT / "docs" / page).read_text("utf-8")))
    assert len(named) == 3 and all((tmp_path / "lesson" / name).is_file() for name in named)


@pytest.mark.validate
def test_how_to_add_an_observable(installed, tmp_path):
    page = "reference/architecture.md"
    (tmp_path / "baryon_sites.py").write_text(*blocks(page, "python"))
    assert re.search(r"^baryon_share +0\.\d+ ± 0\.\d+", follow(page, installed, tmp_path), re.M)
    # A baryon that winds round time has a link in each of the 4 slices, and may make detours.
    series = read_run(tmp_path / "runs" / "share").series
    detours = series["baryon_links"] - 4 * abs(series["quark_number"]) // 3
    assert detours.min() == 0 < detours.max() and not (detours % 2).any()
