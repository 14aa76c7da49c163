"""Which runs are merged, and how the others are told apart."""

import json
from dataclasses import replace

import numpy as np
import pytest

from hpcdual import summarize, summarize_folders
from hpcdual.analysis import read_scan
from tests.launch import call_hpcdual
from tests.reference import exact_observables
from tests.statistics.stored import store
from tests.statistics.synthetic import dual_run

ONE_ENSEMBLE = [
    ({"mu_q": 0.3}, {"mu_q": 0.1 + 0.2}),
    ({"mu_q": 0.0}, {"mu_q": 0.3 - 0.1 - 0.2}),
    ({"mu_q": 0.0}, {"mu_q": -0.0}),
    ({"gamma": 1.1}, {"gamma": 3.3 / 3}),
    ({"worm": "off"}, {"worm": "auto"}),
    ({"surfaces": "off"}, {"surfaces": "on"}),
    ({}, {"measure_every": 3, "thermalization": 0, "start": "saturated"}),
    ({}, {"doi": "sampled", "partial_sums": False, "multicanonical": False, "windows": 1}),
    ({}, {"of_a_later_release": "auto", "another": False, "a_third": 0}),
    ({"order": 0}, {"order": 0, "doi": "contracted"}),
]
APART = [
    ({"boundary": ["periodic"] * 3}, "boundary = periodic periodic periodic"),
    ({"doi": "contracted"}, "doi = contracted"),
    ({"partial_sums": True}, "partial_sums = on"),
    ({"of_a_later_release": 0.5}, "of_a_later_release = 0.5"),
    ({"mu_q": 0.100000001}, "mu_q = 0.100000001"),
    ({"start": "saturated"}, "start = saturated"),
    ({"origin": {"path": "/runs/dense"}}, "start_from = /runs/dense"),
]


@pytest.mark.parametrize(("one", "other"), ONE_ENSEMBLE)
def test_runs_of_one_ensemble_merge(tmp_path, one, other):
    runs = store(tmp_path / "b", **one), store(tmp_path / "a", draw=1, seed=2, **other)
    (merged,) = summarize_folders(tmp_path)
    assert merged.replicas == 2 and not merged.label
    assert merged.observables["sign"].value == pytest.approx(np.mean([run.series["sign"] for run in runs]))
    assert all(merged.parameters[name] == runs[0].parameters[name] for name in ("mu_q", "gamma"))


@pytest.mark.parametrize(("change", "label"), APART)
def test_results_that_are_not_merged_show_what_differs(tmp_path, change, label):
    runs = store(tmp_path / "a"), store(tmp_path / "b", draw=1, **change)
    printed = call_hpcdual("summary", tmp_path, "--json")
    signs = [point["observables"]["sign"]["value"] for point in json.loads(printed.stdout)["points"]]
    assert sorted(signs) == pytest.approx(sorted(run.series["sign"].mean() for run in runs))
    assert printed.stderr.count(label) == 1

    scan = read_scan(tmp_path, mixed=True)
    assert sum(label in curve.label for curve in scan.curves("sign", "mass")) == 1
    name, rows = label.split()[0], scan.rows()
    assert rows[0][name] != rows[1][name]


def test_couplings_that_differ_by_rounding_lie_on_one_curve(tmp_path):
    store(tmp_path / "a", mass=0.3, mu_q=0.1)
    store(tmp_path / "b", mass=0.1 + 0.2, mu_q=0.2)
    scan = read_scan(tmp_path)
    assert scan.varying == ["mu_q"] and [each["mass"] for each in scan.parameters] == [0.3, 0.3]


def test_each_start_keeps_its_replicas_when_starts_are_compared(tmp_path):
    for draw, (start, replica) in enumerate([("empty", 0), ("empty", 1), ("saturated", 0)]):
        store(tmp_path / str(draw), draw=draw, start=start, replica=replica)
    found = {point.label: point.replicas for point in summarize_folders(tmp_path)}
    assert found == {"start = empty": 2, "start = saturated": 1}


def test_chains_with_the_same_random_numbers_count_once(tmp_path):
    store(tmp_path / "a", worm="off")
    longer = store(tmp_path / "b", rows=900, worm="auto")
    for (point,) in (summarize_folders(tmp_path), read_scan(tmp_path).points):
        assert point.observables["sign"].error == summarize(longer).observables["sign"].error
        assert point.sweeps == 900 and "They differ in worm" in point.warnings[0]


def test_couplings_that_differ_by_rounding_give_other_random_numbers():
    runs = [dual_run(np.random.default_rng(n), 600, mu_q=mu) for n, mu in enumerate([0.3, 0.1 + 0.2])]
    assert summarize(runs).replicas == 2


@pytest.mark.parametrize("seed", [1, 2])
def test_an_observable_comes_from_the_chains_that_measured_it(seed):
    """With seed 1 the two share their random numbers, and the shorter gives only what the other lacks."""
    rng = np.random.default_rng(0)
    plain = dual_run(rng, 4000)
    loops = dual_run(rng, 2000, seed=seed, polyakov=True, series={"polyakov_loops": rng.random((2000, 2, 2))})
    stripped = replace(loops, series={name: loops.series[name] for name in plain.series})
    for runs in ([plain, loops], [loops, plain]):
        merged = summarize(runs)
        assert merged.replicas == seed and merged.sources == {"polyakov": 1, "anti_polyakov": 1}
        assert merged.observables["polyakov"].value == summarize(loops).observables["polyakov"].value
        expected = summarize([plain, stripped]).observables["condensate"].value
        assert merged.observables["condensate"].value == pytest.approx(expected)


@pytest.mark.validate
def test_real_chains_with_other_moves_and_measurements_merge(tmp_path):
    point = ("--group", "SU3", "--lattice", "2x2", "--beta", 1, "--mass", 0.2, "--mu-q", 0.3)
    options = (["--worm", "on"], ["--polyakov"], ["--worm", "off", "--measure-every", 2])
    for seed, flags in enumerate(options):
        flags = [*flags, "--expansion", "taylor", "--seed", seed, "--output", tmp_path / str(seed)]
        call_hpcdual("run", *point, "--sweeps", 20_000, *flags)
    (merged,) = summarize_folders(tmp_path)
    assert merged.replicas == 3 and merged.sources["polyakov"] == merged.sources["winding_spatial"] == 1
    exact = exact_observables("z_SU3_2x2", order=2, beta=1, mass=0.2, mu_q=0.3)
    for name in ("condensate", "plaquette"):
        found = merged.observables[name]
        assert abs(found.value - exact[name]) < 4 * found.error < 0.05 * exact[name]
    assert "had no worm" in call_hpcdual("correlator", tmp_path).stdout


@pytest.mark.parametrize("analysis", ["scan", "convergence", "health"])
def test_the_analyses_show_both_starts(tmp_path, analysis):
    for draw, start in enumerate(("empty", "saturated")):
        store(tmp_path / "runs" / str(draw), rows=60, draw=draw, start=start)
    chosen = [] if analysis == "health" else ["--observables", "sign"]
    text = call_hpcdual("analyze", analysis, tmp_path / "runs", *chosen, "--output", tmp_path / "out").stdout
    assert {"empty", "saturated"} <= set(text.split()) and "same random numbers" not in text
