"""Reweighting, transitions and the phase diagram serve what can be read, and keep compared starts apart."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tests.analysis.models import baryon_gas
from tests.features.multicanonical.test_analysis import chain
from tests.launch import call_hpcdual
from tests.statistics.stored import write_run

COMMANDS = {
    "reweight": ("--mu-q", 1, "--observables", "sign"),
    "transitions": ("--between", "0.95,1.05"),
    "phase-diagram": (),
}


def store_two_points(folder, command, draw, **changes):
    """Along μ, or for the phase diagram along γ."""
    rng = np.random.default_rng(draw)
    for number, mu_q in enumerate((0.97, 1.03)):
        if command == "phase-diagram":
            run, own = chain(rng, 1500), {"gamma": 1.0 + number}
        else:
            run, own = baryon_gas(rng, mu_q, 1000), {}
        write_run(folder / str(number), replace(run, parameters=run.parameters | own | changes))
    return run


def analyze(command, folder, status):
    words = (folder, *COMMANDS[command], "--output", folder / "result", "--json")
    printed = call_hpcdual("analyze", command, *words, status=status)
    found = json.loads(printed.stdout)
    return found["rows"], found["missing"], printed.stderr


@pytest.mark.parametrize("command", COMMANDS)
def test_two_starts_are_both_shown_and_bad_chains_are_named(tmp_path, command):
    store_two_points(tmp_path / "empty", command, 1, start="empty")
    run = store_two_points(tmp_path / "saturated", command, 2, start="saturated")
    heavier = replace(run, parameters=run.parameters | {"start": "empty", "gamma": 1.0, "mu_q": 1.1})
    if command == "phase-diagram":
        heavier.parameters["gamma"] = 3.0
    broken = np.full(run.series["plaquette_states"].shape, np.nan)
    write_run(tmp_path / "nan", replace(heavier, series=run.series | {"plaquette_states": broken}))
    write_run(tmp_path / "cut", heavier)
    (path,) = (tmp_path / "cut").iterdir()
    path.write_bytes(path.read_bytes()[:500])

    rows, missing, text = analyze(command, tmp_path, status=1)
    assert sorted(gap["path"] for gap in missing) == [str(tmp_path / "cut"), str(tmp_path / "nan")]
    assert "cut is left out" in text and "nan is left out" in text
    labels = [row.get("runs") or row.get("label") or row["start"] for row in rows]
    starts = [start for label in labels for start in ("empty", "saturated") if start in label]
    assert starts == sorted(["empty", "saturated"] * (1 + (command == "phase-diagram")))


def test_a_point_that_lacks_sweeps_is_unfinished_and_a_twin_is_used_once(tmp_path):
    run = baryon_gas(np.random.default_rng(3), 1.0, 1000)
    write_run(tmp_path / "a", run, target=2000)
    write_run(tmp_path / "b", run)
    (point,), missing, _ = analyze("reweight", tmp_path, status=0)
    assert point["sweeps"] == 1000 and not point["finished"] and len(missing) == 1
    assert "the same random numbers" in point["warnings"]
