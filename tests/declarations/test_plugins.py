"""A feature in a file of its own goes from its flag to `summary`."""

import json

import numpy as np
import pytest

from hpcdual import Couplings, Group, Lattice, Theory, enumerate_partition_function, read_run
from tests.launch import run_hpcdual

PLUGIN = """
import numpy as np

from hpcdual.features import Feature, FieldSums, Key, Scope


def count_hops(fields):
    return (2 * fields["dimers"][..., 0].astype(int) + abs(fields["quark_flux"][..., 0])).sum()


class Hops(Feature):
    name = "hops"
    keys = (Key("count_hops", False, Scope.CHAIN, "count the quark hops in time"),)
    series = {"my_hops": "the quark hops in time"}

    def stages(self, engine):
        return [FieldSums(engine, "my_hops", count_hops)]

    def add_observables(self, recipe, run):
        volume = np.prod(run.parameters["lattice"])
        recipe.add_mean("hop_density", lambda rows: rows["my_hops"] / volume)
"""
POINT = ("--group", "SU3", "--lattice", "2x4", "--beta", 1, "--mass", 0.2, "--mu-q", 0.3)


def test_a_plugin_runs_on_two_ranks_restarts_and_reaches_the_summary(tmp_path):
    (tmp_path / "hops.py").write_text(PLUGIN)
    (tmp_path / "in.ini").write_text("plugin = hops.py\ncount-hops = on\n")
    flags = ("--plugin", "hops.py", "--count-hops")
    run_hpcdual("run", *POINT, *flags, "--sweeps", 300, "--output", "a", ranks=2, cwd=tmp_path)
    run_hpcdual("run", *POINT, "-c", "in.ini", "--sweeps", 20_000, "--output", "a", cwd=tmp_path)

    series = read_run(tmp_path / "a").series
    assert len(series["my_hops"]) == 20_000 and np.array_equal(series["my_hops"], series["temporal_hops"])

    found = json.loads(run_hpcdual("summary", "a", "--plugin", "hops.py", "--json", cwd=tmp_path).stdout)
    z = enumerate_partition_function(Theory(Group.parse("SU3"), Lattice((2, 4))))
    up, down = (z.log_z(Couplings(1, 1, 0.2, 0.3, gamma)) for gamma in (1.0001, 0.9999))
    density = found["observables"]["hop_density"]
    assert density["error"] < 0.01 and abs(density["value"] - (up - down) / 0.0002 / 8) < 4 * density["error"]

    without = json.loads(run_hpcdual("summary", "a", "--json", cwd=tmp_path).stdout)
    assert "condensate" in without["observables"] and "--plugin" in without["omitted"]["my_hops"]
    refused = run_hpcdual("run", *POINT, "--sweeps", 30_000, "--output", "a", cwd=tmp_path, status=2)
    assert "count_hops" in refused.stderr and "--plugin" in refused.stderr


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (None, "is no Python file"),
        ("x = 1\n1 / 0", "line 2: ZeroDivisionError"),
        ("x = 1", "defines no subclass"),
        (PLUGIN.replace('"count_hops"', '"worm"'), "declares worm"),
        (PLUGIN.replace('"count_hops"', '"mass"'), "the key mass"),
    ],
)
def test_a_bad_plugin_is_refused_with_its_cause(tmp_path, source, cause):
    if source:
        (tmp_path / "bad.py").write_text(source)
    flags = ("--plugin", "bad.py", "--sweeps", 10, "--output", "a")
    assert cause in run_hpcdual("run", *POINT, *flags, cwd=tmp_path, status=2).stderr
    assert not (tmp_path / "a").exists()
