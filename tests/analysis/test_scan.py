"""The table of a scan, its files, and what it refuses."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import pyerrors as pe
import pytest

from hpcdual import InputError, find_runs, summarize_folders
from hpcdual.analysis import Scan, compare, read_scan


@pytest.fixture(scope="module")
def scan(mu_scan):
    return read_scan(mu_scan)


def test_points_are_those_of_the_summary(scan, mu_scan):
    assert scan.varying == ["lattice", "mu_q"] and [point.replicas for point in scan.points] == [2] * 6
    (own,) = summarize_folders(find_runs(mu_scan)[-1].parent)
    small, large = scan.curves("condensate", "mu_b")
    assert (small.label, large.label, list(large.x)) == ("2x2", "2x4", [0.9, 1.5, 2.1])
    assert (large.values[-1], large.errors[-1]) == (
        own.observables["condensate"].value,
        own.observables["condensate"].error,
    )
    assert [curve.label for curve in scan.curves("sign", "size")] == [
        f"mu_q = {mu}" for mu in (0.3, 0.5, 0.7)
    ]


def test_couplings_that_are_tied_to_the_axis_make_one_curve(scan):
    moved = [{"gamma": gamma, "beta_t": gamma, "beta_s": 1 / gamma, "mu_q": 0} for gamma in (1.5, 1.0, 2.0)]
    points = [replace(scan.points[0], parameters=scan.parameters[0] | each) for each in moved]
    (curve,) = Scan(points).curves("sign", "temperature")
    assert list(curve.x) == [0.5, 1.125, 2]


def test_files_hold_the_values_and_their_correlations(scan, tmp_path):
    found = scan.points[4].observables
    with scan.write_csv(tmp_path / "new" / "a.csv").open() as file:
        row = list(csv.DictReader(file))[4]
    assert (row["lattice"], row["mu_b"], float(row["sign_error"])) == ("2x4", "1.5", found["sign"].error)
    table = json.loads(scan.write_json(tmp_path / "a.json").read_text())
    assert table["points"][4]["observables"]["plaquette"]["value"] == found["plaquette"].value
    path = Scan([scan.points[4], replace(scan.points[0], observables={})]).write_pyerrors(tmp_path / "a")
    loaded = pe.input.json.load_json_dict(str(path), verbose=False)["0"]
    difference = loaded["condensate"] - found["condensate"].obs
    difference.gamma_method()
    assert abs(difference.value) < 1e-12 and difference.dvalue < 1e-6 * found["condensate"].error


def test_tables_of_format_1_are_still_what_is_written(scan, tmp_path):
    kept = Path(__file__).parent / "format-1"
    one = Scan(scan.points[:1])
    old, new = (
        json.loads(path.read_text()) for path in (kept / "scan.json", one.write_json(tmp_path / "a.json"))
    )
    assert old["format_version"] == new["format_version"] and set(old["points"][0]) <= set(new["points"][0])
    old, new = (
        path.read_text().splitlines()[0].split(",")
        for path in (kept / "scan.csv", one.write_csv(tmp_path / "a"))
    )
    assert set(old) <= set(new)


def test_the_manifest_of_a_scan_is_not_overwritten(scan, mu_scan, tmp_path):
    manifest = Path(shutil.copy(mu_scan / "scan.json", tmp_path))
    with pytest.raises(InputError, match="is kept"):
        scan.write_json(manifest)
    assert manifest.read_bytes() == (mu_scan / "scan.json").read_bytes()
    assert scan.write_json(scan.write_json(tmp_path / "table.json"))


def test_the_same_data_twice_are_caught(mu_scan, tmp_path):
    first = find_runs(mu_scan)[0]
    for again in (first, shutil.copytree(first, tmp_path / "copy")):
        with pytest.raises(InputError, match=f"given twice: .*{again.name}"):
            read_scan(mu_scan, again)


def test_runs_that_do_not_belong_together_are_caught(mu_scan, orders):
    cases = {
        "group is SU3": (mu_scan, orders / "order-1"),
        "method": [orders],
    }
    for message, paths in cases.items():
        with pytest.raises(InputError, match=f"do not belong together: {message}"):
            read_scan(*sorted(paths))


def test_truncations_are_compared_with_hmc_and_with_their_own_enumeration(orders, mu_scan):
    scan = read_scan(orders, mixed=True)
    rows = compare(scan, ["plaquette"], exact=orders.glob("*.h5"))
    by_order = {row["order"]: row for row in rows if row["beta_t"] == 3}
    assert all(abs(row["pull"]) < 4 for row in rows if row["method"] == "dual") and len(rows) == 6
    assert by_order[1]["minus_hmc"] == by_order[1]["value"] - by_order[None]["value"]
    assert by_order[1]["minus_hmc"] < by_order[2]["minus_hmc"] < -4 * by_order[2]["minus_hmc_error"]
    with pytest.raises(InputError, match=r"group is SU3 in point .* and U2 in enumeration 1"):
        compare(read_scan(find_runs(mu_scan)[0]), exact=[orders / "order-1.h5"])
