"""The examples of the pages on the Python API and on analysis run, and the list of names is the API."""

import re
from importlib import import_module

import pytest

import hpcdual
from tests.analysis.conftest import MU_SCAN
from tests.launch import ROOT, call_hpcdual

API, SCRIPTS = (
    (ROOT / "docs" / name).read_text(encoding="utf-8")
    for name in ("reference/python-api.md", "how-to/analysis.md")
)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.DOTALL | re.MULTILINE)


def test_the_table_lists_the_public_names():
    listed = {}
    for package, names in re.findall(r"^\| `(hpcdual[.a-z]*)` \| (`.*?) \|", API, re.MULTILINE):
        listed.setdefault(package, set()).update(re.findall(r"`(\w+)`", names))
    assert len(listed) >= 8
    for package, names in listed.items():
        public = set(import_module(package).__all__)
        assert names <= public <= names | set(hpcdual.__all__), package


def test_the_python_examples(mu_scan, tmp_path, monkeypatch):
    assert blocks(API, "sh") == [f"hpcdual run {MU_SCAN} --output runs/mu\n"]
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs" / "mu").symlink_to(mu_scan)
    monkeypatch.chdir(tmp_path)
    names = {}
    for number, example in enumerate(blocks(API, "python"), 1):
        exec(compile(example, f"example {number}", "exec"), names)
    assert (tmp_path / "results" / "density.pdf").exists() and "row" in names


@pytest.mark.validate
def test_the_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks(SCRIPTS, "sh")).splitlines():
        call_hpcdual(*line.removeprefix("hpcdual ").split())
    assert len(list(tmp_path.glob("results/*.png"))) == 13
