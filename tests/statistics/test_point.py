"""A feature takes part in the analysis, from a file of its own."""

import csv
import io
import json
import sys

import numpy as np
import pytest

from hpcdual import InputError, summarize
from hpcdual.analysis import plot_scan, read_scan
from hpcdual.declarations import registry
from tests.launch import call_hpcdual
from tests.statistics.stored import store
from tests.statistics.synthetic import dual_run

PLUGIN = """
from dataclasses import replace

from hpcdual.features import Feature, Key, Scope
from hpcdual.statistics import Section


class Rows(Section):
    def __init__(self, rows):
        self.rows = rows

    def notes(self):
        return [f"{self.rows} rows were binned"]

    def to_json(self):
        return {"rows": self.rows}

    columns = to_json


class Marks(Feature):
    name = "marks"
    keys = (Key("marks", False, Scope.JOB, "mark the rows"),)
    series = {"mark": "1 in a marked row"}
    analysis_keys = (Key("mark_remainder", 0.0, Scope.JOB, "the remainder to claim"),)

    def add_observables(self, recipe, run):
        recipe.add_mean("marked_share", lambda rows: rows["mark"])

    def analyse(self, point, proceed):
        summary = proceed(point)
        found = summary.observables["marked_share"]
        remainder = point.options["mark_remainder"]
        summary.observables["marked_share"] = replace(found, remainder=remainder, truncation_error=0.125)
        summary.sections["marks"] = Rows(point.bin(point.recipe).rows)
        summary.warnings.append("marks are made up")
        return summary
"""
MARKS = {"mark": np.random.default_rng(7).integers(0, 2, 600)}


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "_added", [])
    (path := tmp_path / "marks.py").write_text(PLUGIN)
    for mass in (0.25, 0.5):
        store(tmp_path / "runs" / str(mass), series=MARKS, mass=mass)
    yield path
    for name in [name for name in sys.modules if name.startswith("hpcdual_plugin_")]:
        del sys.modules[name]


def test_options_sections_and_remainders_reach_text_json_and_tables(plugin, tmp_path):
    words = (tmp_path / "runs", "--plugin", plugin, "--mark-remainder", 0.25)
    printed = call_hpcdual("summary", *words, "--json")
    point = json.loads(printed.stdout)["points"][0]
    assert point["rows"] == 600 and point["warnings"] == ["marks are made up"]
    share, sign = point["observables"]["marked_share"], point["observables"]["sign"]
    assert (share["remainder"], share["truncation_error"], sign["remainder"]) == (0.25, 0.125, 0)
    line = next(line for line in printed.stderr.splitlines() if line.startswith("marked_share"))
    assert line.split()[-2:] == ["0.250", "0.125"] and "600 rows were binned" in printed.stderr

    table = call_hpcdual("summary", *words, "--csv").stdout
    row = next(csv.DictReader(io.StringIO(table)))
    assert (row["marked_share_remainder"], row["marked_share_truncation_error"]) == ("0.25", "0.125")
    assert row["rows"] == "600"
    words += ("--observables", "marked_share", "--output", tmp_path / "out")
    assert ")(250)(125)" in call_hpcdual("analyze", "scan", *words).stdout
    assert (tmp_path / "out.csv").read_text() == table


def test_python_takes_the_same_options_and_plots_the_observable(plugin, tmp_path):
    registry.load_plugin(plugin)
    scan = read_scan(tmp_path / "runs", mark_remainder=0.5)
    assert list(scan.curves("marked_share")[0].remainders) == [0.5, 0.5]
    assert "marked share" in [axes.get_ylabel() for axes in plot_scan(scan).axes]
    for options, cause in (
        ({"mark_remaindr": 1}, "did you mean"),
        ({"mark_remainder": -1}, "mark_remainder:"),
    ):
        with pytest.raises(InputError, match=cause):
            read_scan(tmp_path / "runs", **options)


def test_a_chain_without_an_optional_series_has_zeros(plugin):
    registry.load_plugin(plugin)
    rng, positive = np.random.default_rng(0), {"sign": np.ones(600, int)}
    merged = summarize(
        [dual_run(rng, 600, series=positive), dual_run(rng, 600, seed=2, series=positive | MARKS)]
    )
    assert merged.observables["marked_share"].value == pytest.approx(MARKS["mark"].mean() / 2)


def test_a_column_of_a_plugin_keeps_its_own_sign_under_partial_sums(plugin):
    registry.load_plugin(plugin)
    rng = np.random.default_rng(0)
    classes = {"class_sign": rng.choice([-0.5, 0, 0.5, 1, 1, 1], 600), "class_slopes": np.zeros((600, 2))}
    run = dual_run(rng, 600, partial_sums=True, series=MARKS | classes | {"firm_sign": np.ones(600)})
    found, rows = summarize(run).observables, run.series
    assert found["marked_share"].value == pytest.approx(
        rows["sign"] @ rows["mark"] / rows["class_sign"].sum()
    )
    monomers = np.average(rows["monomers"], weights=rows["class_sign"])
    assert found["condensate"].value == pytest.approx(monomers / (0.25 * 144))


def test_of_two_equal_chains_the_one_that_recorded_more_is_used(plugin):
    registry.load_plugin(plugin)
    runs = [dual_run(np.random.default_rng(0), 600, series=series) for series in ({}, MARKS)]
    expected = np.average(MARKS["mark"], weights=runs[0].series["sign"])
    assert summarize(runs).observables["marked_share"].value == pytest.approx(expected)
