"""A run stored in format 1 stays readable and can be continued, as the manual describes it."""

import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from hpcdual.storage import read_run, run_status
from tests.launch import ROOT, call_hpcdual
from tests.storage.toy import last_snapshot

FIXTURE = Path(__file__).with_name("format-1")
MANUAL = (ROOT / "docs/reference/file-format.md").read_text()


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(FIXTURE, tmp_path / "runs" / "a")


def test_the_last_row_of_the_fixture_counts_its_last_configuration():
    data, fields = read_run(FIXTURE), last_snapshot(FIXTURE).fields
    assert (data.sweeps, len(data.series["sign"]), run_status(FIXTURE).state) == (40, 20, "done")
    assert (data.parameters["lattice"], data.parameters["mu_q"]) == ([2, 4, 2, 2], 0.5)
    last = {name: rows[-1] for name, rows in data.series.items()}
    dimers, flux = (fields[name][..., 0].astype(int) for name in ("dimers", "quark_flux"))
    assert last["monomers"] == fields["monomers"].sum() > 0
    assert last["quark_number"] == flux[0].sum()
    assert last["temporal_hops"] == (2 * dimers + abs(flux)).sum()
    assert last["sign"] == (-1) ** int(fields["sign_ledger"].sum(dtype=int) + flux[0].sum())
    for counts, states in zip(last["plaquette_states"], np.split(fields["plaquettes"], 2, -1), strict=True):
        assert counts.tolist() == np.bincount(states.ravel(), minlength=len(counts)).tolist()


def test_the_examples_of_the_manual_read_the_fixture(run, monkeypatch):
    monkeypatch.chdir(run.parent.parent)
    expected, examples = read_run(run), re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)
    assert len(examples) == 2
    for example in examples:
        exec(example, names := {})
        assert names["monomers"].tolist() == expected.series["monomers"].tolist()


def test_the_manual_names_everything_that_a_run_stores(tmp_path):
    call_hpcdual("run", "-c", FIXTURE.with_suffix(".ini"), "--output", tmp_path)
    names = set()
    for path in tmp_path.iterdir():
        with h5py.File(path) as file:
            names |= {*file.attrs, *(name for group in file.values() for name in group)}
    assert {"sign", "doi", "versions"} <= names
    assert {name for name in names if not re.search(f"[`/]{name}`", MANUAL)} == set()


def test_the_fixture_is_continued(run):
    call_hpcdual("run", "-c", FIXTURE.with_suffix(".ini"), "--output", run, "--sweeps", 60)
    old, new = read_run(FIXTURE), read_run(run)
    assert new.sweeps == 60
    for name, rows in old.series.items():
        assert len(new.series[name]) == 30 and np.array_equal(new.series[name][:20], rows)
