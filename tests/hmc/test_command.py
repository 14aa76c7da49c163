"""`hpcdual hmc` as a user meets it, and its stored format."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from hpcdual.storage import read_run
from tests.hmc.cases import staggered_matrix, wilson_action
from tests.launch import ROOT, call_hpcdual, run_hpcdual
from tests.storage.toy import last_snapshot

FIXTURE = Path(__file__).with_name("format-1")
POINT = ("-c", FIXTURE.with_suffix(".ini"))
PAGE = ROOT / "docs/how-to/hmc.md"


@pytest.mark.validate
def test_ranks_run_the_replicas_of_a_scan_from_a_file_of_the_dual_side(tmp_path):
    file, output = tmp_path / "in.ini", tmp_path / "out"
    file.write_text(
        "group = SU2\nlattice = 2x2\nbeta = 0, 2\nmass = 0.4\norder = 3\nworm = on\nsweeps = 60\n"
    )
    words = "hmc", "-c", file, "--output", output, "--replicas", 2, "--thermalization", 20
    assert "ignores these keys of other commands: worm" in run_hpcdual(*words, ranks=2).stderr
    assert "Already done" in call_hpcdual(*words, "--order", 1, "--expansion", "taylor").stdout
    points = json.loads(call_hpcdual("summary", output, "--json").stdout)["points"]
    assert [(p["parameters"]["beta_t"], p["replicas"], p["sweeps"]) for p in points] == [
        (0, 2, 120),
        (2, 2, 120),
    ]
    assert not {"order", "expansion", "truncation", "worm"} & set(points[0]["parameters"])
    assert "Hybrid Monte Carlo with no truncation" in call_hpcdual("summary", output).stdout


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--mu-q 0,0.1,0.2", "mu-q = 0.1"),
        ("--mu-b -1", "mu-q = -0.5"),
        ("--no-quarks --imaginary-mu-q 0.1", "needs quarks"),
        ("--mass 0", "mass = 0"),
        ("--step-size 1e-9", "step-size"),
        ("--noise-vectors 1", "noise-vectors"),
        ("--dry-run --ranks 2 --replicas 1", "--replicas 2"),
    ],
)
def test_refusals_name_their_cause(tmp_path, flags, words):
    assert words in call_hpcdual("hmc", *POINT, "--output", tmp_path / "a", *flags.split(), status=2).stderr
    assert not (tmp_path / "a").exists()


def test_the_example_input_has_a_dry_run(tmp_path):
    words = "-c", ROOT / "inputs" / "hmc.ini", "--output", tmp_path, "--dry-run", "--json"
    plans = [json.loads(call_hpcdual(name, *words).stdout)["chains"][0] for name in ("run", "hmc")]
    assert [plan["sweeps"] for plan in plans] == [50_000, 2000] and plans[1]["seconds"] > 0


def test_the_last_row_of_the_fixture_measures_its_last_configuration():
    run, links = read_run(FIXTURE), last_snapshot(FIXTURE).fields["links"]
    last = {name: rows[-1] for name, rows in run.series.items()}
    inverse = np.linalg.inv(staggered_matrix(links, run.parameters["boundary"], 1.2) + 0.6 * np.eye(16))
    loop = np.trace(links[0, :, 0] @ links[1, :, 0], axis1=1, axis2=2).mean() / 2
    assert last["condensate"] == pytest.approx(2 * inverse.trace().real / 8)
    assert last["plaquette_sums"] == pytest.approx([-wilson_action(links, 1, 0), 0])
    assert last["polyakov_loop"] == pytest.approx([loop.real, loop.imag])


def test_the_fixture_is_continued_and_started_from(tmp_path):
    old, folder = read_run(FIXTURE), shutil.copytree(FIXTURE, tmp_path / "a")
    call_hpcdual("hmc", *POINT, "--output", folder, "--sweeps", 60)
    for name, rows in read_run(folder).series.items():
        assert len(rows) == 30 and np.array_equal(rows[:20], old.series[name])
    call_hpcdual("hmc", *POINT, "--output", tmp_path / "b", "--start-from", folder, "--beta", 2)
    assert read_run(tmp_path / "b").sweeps == 40


def test_the_page_names_all_that_is_stored_and_its_example_runs():
    page, snapshot = PAGE.read_text(encoding="utf-8"), last_snapshot(FIXTURE)
    assert [
        n for n in (*read_run(FIXTURE).series, *snapshot.fields, *snapshot.shared) if f"`{n}`" not in page
    ] == []
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names := {})
    assert 0 < names["plaquette"].error < names["plaquette"].value


def test_no_physics_is_shared_with_the_dual_side():
    files = list((ROOT / "hpcdual" / "hmc").glob("*.py"))
    imported = {
        name for file in files for name in re.findall(r"(?:from|import) hpcdual\.([\w.]+)", file.read_text())
    }
    foreign = {name for name in imported if not name.startswith(("hmc", "declarations."))}
    assert foreign == {"chain", "errors", "groups.gauge_group", "jit", "lattice.geometry", "lazy", "theory"}
