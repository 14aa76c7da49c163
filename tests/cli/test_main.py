import configparser
import json
import math
import os
import stat
from pathlib import Path

import pytest

from hpcdual import __version__
from hpcdual.storage import find_runs, read_run
from tests.launch import NO_MPI, ROOT, call_hpcdual, run_hpcdual, run_python
from tests.storage.toy import assert_same_run

RUN = ["run", "-c", ROOT / "inputs" / "demo.ini", "--lattice", "4x4", "--thermalization", 5, "--sweeps", 40]


def test_help_version_and_unknown_commands():
    assert "doctor" in call_hpcdual("--help").stdout
    assert call_hpcdual("--version").stdout == f"hpcdual {__version__}\n"
    assert "did you mean summary" in call_hpcdual("sumary", status=2).stderr
    assert "no command given" in call_hpcdual(status=2).stderr
    assert "--mu-b" in run_hpcdual("run", "--help").stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--lattice", "4x5"], "has the extent 5"),
        (["--boundary", "periodic,periodic,periodic"], "needs 2 entries"),
        (["--grid", "1x2"], "grid 1x2 has 2 ranks"),
        (["--grid", "1x4"], "does not fit lattice 4x4"),
        (["--ranks-per-chain", 3], "3 ranks do not fit lattice 4x4; rank counts that do: 1, 2, 4"),
        (["--ranks-per-chain", 2], "1 rank does not fit lattice 4x4 with 2 to a chain"),
        (["--ranks", 2], "mpirun -n 2"),
        (["--measure-every", 50], "nothing would be measured"),
        (["--truncation", "total"], "truncation"),
        (["--order", 12, "--lattice", "4^4"], "out of reach"),
        (["--output", __file__], "is a file"),
        (["--start-from", "no/such/run"], "no/such/run"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(tmp_path, flags, message):
    result = call_hpcdual(*RUN, "--output", tmp_path / "run", *flags, status=2)
    assert message in result.stderr
    assert len(result.stderr.splitlines()) == 1
    assert not list(tmp_path.iterdir())


def test_a_lattice_beyond_the_memory_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sysconf", lambda _: 2**15)
    result = call_hpcdual(*RUN, "--output", tmp_path, "--lattice", "128^4", status=2)
    assert "but this machine has 1 GiB" in result.stderr


def test_missing_keys_are_listed_together():
    assert (
        "no value for lattice, beta, mass, sweeps, output"
        in call_hpcdual("run", "--group", "U1", status=2).stderr
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [([], "3 ranks do not fit lattice 4x4; rank counts that do: 1, 2, 4"), (["--masss", 1], "--masss")],
)
def test_every_rank_exits_2_after_one_message(tmp_path, flags, message):
    code = """
        import signal, sys
        from hpcdual.cli.main import main

        status = main(sys.argv[1:])
        signal.raise_signal(signal.SIGTERM)  # as from a launcher, once a quicker rank has exited
        print(f"status {status};")
    """
    result = run_python(code, *RUN, "--output", tmp_path / "run", *flags, ranks=3)
    assert result.stdout.count("status 2;") == 3
    assert result.stderr.count(message) == 1
    assert not list(tmp_path.iterdir())


def test_one_chain_is_the_same_however_it_is_started(tmp_path):
    """On two ranks with mpio, with no MPI library, and as a point of a scan."""
    parallel = run_hpcdual(*RUN, "--output", tmp_path / "parallel", ranks=2)
    assert "(N_t = 4)" in parallel.stdout
    assert "mpio" in parallel.stderr
    assert "No MPI library" in run_hpcdual(*RUN, "--output", tmp_path / "alone", env=NO_MPI).stdout
    assert_same_run(tmp_path / "parallel", tmp_path / "alone")
    scan = call_hpcdual(*RUN, "--output", tmp_path / "scan", "--mass", 0.3, 0.30001, "--json")
    call_hpcdual(*RUN, "--output", tmp_path / "point", "--mass", 0.3)
    assert_same_run(Path(json.loads(scan.stdout)["outputs"][0]), tmp_path / "point")
    # Common random numbers would keep chains at such close couplings in step.
    near, other = (read_run(folder).series["monomers"] for folder in find_runs(tmp_path / "scan"))
    assert (near == other).mean() < 0.5


def test_status_and_summary_do_not_load_mpi(tmp_path):
    call_hpcdual(*RUN, "--output", tmp_path)
    code = """
        import sys
        from hpcdual.cli.main import main

        assert main(["status", sys.argv[1]]) == main(["summary", sys.argv[1]]) == 0
        assert not {"mpi4py.MPI", "numba"} & set(sys.modules)
    """
    assert "1 chain: 1 done" in run_python(code, tmp_path).stdout


@pytest.mark.parametrize("path", sorted((ROOT / "inputs").glob("*.ini")), ids=lambda path: path.name)
def test_each_input_file_plans_a_job_on_one_rank(path, tmp_path):
    by_flag, by_name = (
        call_hpcdual("run", *flag, path, "-o", tmp_path, "--dry-run", "--json").stdout
        for flag in (["-c"], [])
    )
    assert by_flag == by_name
    file = configparser.ConfigParser(inline_comment_prefixes="#")
    file.read_string(f"[DEFAULT]\n{path.read_text(encoding='utf-8')}")
    keys, plan = file["run" if file.has_section("run") else "DEFAULT"], json.loads(by_name)
    assert len(plan["chains"]) == plan["points"] * int(keys.get("replicas", "1"))
    for chain in plan["chains"]:
        assert chain["parameters"]["group"] == keys["group"]
        sites = math.prod(chain["parameters"]["lattice"][1:])
        default = 500 * (sites if keys.get("multicanonical") == "on" else 1)
        assert chain["sweeps_left"] == float(keys["sweeps"]) + float(keys.get("thermalization", default))


def test_doctor_reports_a_launcher_of_another_mpi_and_a_bad_cache(tmp_path, monkeypatch):
    healthy = json.loads(call_hpcdual("doctor", "--json").stdout)
    assert healthy["problems"] == []
    other = "HYDRA build details:" if healthy["mpi"].startswith("Open MPI") else "mpirun (Open MPI) 5.0"
    launcher = tmp_path / "mpirun"
    launcher.write_text(f"#!/bin/sh\necho '{other}'\n")
    launcher.chmod(stat.S_IRWXU)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("HPCDUAL_CACHE", str(launcher / "cache"))
    report = call_hpcdual("doctor", status=1).stdout
    assert "does not match the library" in report
    assert "set HPCDUAL_CACHE" in report
