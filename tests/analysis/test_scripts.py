"""Each script on real output."""

import csv
import json
import runpy
import shutil

import h5py
import numpy as np
import pytest

from hpcdual import find_runs
from tests.launch import NO_MPI, ROOT, call_hpcdual, run_python

SCRIPTS = ("health", "scan", "reweight", "transitions", "convergence")


@pytest.fixture
def call(capsys, tmp_path):
    def call(script, *words, status=0):
        main = runpy.run_path(str(ROOT / "analysis" / f"{script}.py"))["main"]
        capsys.readouterr()
        returned = main([*map(str, words), "--output", str(tmp_path / "out")])
        printed = capsys.readouterr()
        assert returned == status, printed.err
        return printed.err if status else printed.out

    return call


def assert_figure(stem):
    assert stem.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    assert stem.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def table(tmp_path):
    assert json.loads((tmp_path / "out.json").read_text())["format_version"] == 1
    assert_figure(tmp_path / "out")
    with (tmp_path / "out.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_health(call, orders, tmp_path):
    assert "U2 on 2x2" in call("health", find_runs(orders / "order-1")[0])
    assert_figure(tmp_path / "out-1")


def test_scan_marks_an_unfinished_run(call, orders, tmp_path):
    runs = shutil.copytree(orders / "order-2", tmp_path / "runs")
    with h5py.File(find_runs(runs)[1] / "series-000000.h5", "r+") as file:
        file.attrs["target_sweeps"] = np.bytes_("20000")
    lines = call("scan", runs, "--observables", "plaquette").splitlines()
    assert ["unfinished" in line for line in lines[1:3]] == [False, True]
    assert [row["finished"] for row in table(tmp_path)] == ["True", "False"]
    assert (tmp_path / "out-obs.json.gz").exists()


@pytest.mark.validate
def test_reweight_warns_of_poor_overlap(call, mu_scan, tmp_path):
    point = find_runs(mu_scan)[0].parent
    assert "poor overlap" in call("reweight", point, "--mass", "0.18,0.22,2", "--observables", "condensate")
    assert [row["poor_overlap"] for row in table(tmp_path)] == ["False", "False", "True"]


def test_transitions(call, mu_scan, tmp_path):
    call("transitions", find_runs(mu_scan)[2], "--x", "mu-b", "--between", "1.2,1.8")
    (row,) = table(tmp_path)
    assert abs(float(row["mu_b"]) - 1.5) < 0.15 and 1 < float(row["binder"]) < 3


def test_convergence(call, orders, tmp_path):
    assert "minus_hmc" in call("convergence", orders, *orders.glob("*.h5"), "--observables", "plaquette")
    assert [bool(row["pull"]) for row in table(tmp_path)].count(True) == 4


@pytest.mark.parametrize("script", SCRIPTS)
def test_help_and_bad_input(call, capsys, script, orders, tmp_path):
    with pytest.raises(SystemExit) as stop:
        call(script, "--help")
    assert stop.value.code == 0 and f"usage: {script}.py" in capsys.readouterr().out
    needed, runs = ["--mass", 0.5] * (script == "reweight"), orders / "order-1"
    cases = {
        "does not exist": [tmp_path / "none"],
        "holds no run": [tmp_path],
        "given twice": [runs, runs],
        "did you mean --skip": [runs, "--skipp", 1],
        "required: PATH": [],
    }
    for message, words in cases.items():
        said = call(script, *words, *needed, status=2)
        assert said.startswith(f"{script}.py: error: ") and message in said and said.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_what_a_script_cannot_do_is_refused(call, orders, mu_scan):
    runs = orders / "order-1"
    assert "there are condensate" in call("scan", runs, "--observables", "energy", status=2)
    assert "choose beta" in call("scan", runs, "--x", "energy", status=2)
    assert "group is SU3 in /" in call("convergence", mu_scan, runs, status=2)
    assert "give the couplings" in call("reweight", runs, status=2)


def test_no_module_needs_mpi_or_numba(orders):
    code = """
        import sys
        from hpcdual import analysis
        for name in analysis.__all__:
            getattr(analysis, name)
        import hpcdual.cli.script
        analysis.read_reweightings(sys.argv[1] + "/order-1")[0].at(beta=2)
        analysis.compare(analysis.read_scan(sys.argv[1] + "/hmc"), exact=[sys.argv[1] + "/order-1.h5"])
        assert not {"numba", "mpi4py.MPI"} & set(sys.modules)
    """
    assert run_python(code, orders, env=NO_MPI).stderr == ""


@pytest.mark.parametrize("name", ["scan", "convergence"])
def test_the_command_does_what_the_script_does_and_prints_its_table(call, orders, tmp_path, name):
    call(name, orders / "order-2", "--observables", "plaquette")
    flags = ("--observables", "plaquette", "--json", "-o", tmp_path / "command")
    printed = call_hpcdual("analyze", name, orders / "order-2", *flags)
    assert (tmp_path / "command.csv").read_text() == (tmp_path / "out.csv").read_text()
    assert json.loads((tmp_path / "out.json").read_text()).items() <= json.loads(printed.stdout).items()
    assert "wrote" in printed.stderr


def test_the_command_lists_its_analyses():
    listed = call_hpcdual("analyze", "--help").stdout
    assert all(f"\n  {name} " in listed for name in (*SCRIPTS, "phase-diagram", "configuration"))
    assert "did you mean scan" in call_hpcdual("analyze", "scna", status=2).stderr
