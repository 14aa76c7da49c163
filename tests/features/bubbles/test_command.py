import json
from pathlib import Path

import pytest

from hpcdual.statistics import summarize_folders
from tests.launch import call_hpcdual, run_hpcdual

INPUT = Path(__file__).parents[3] / "inputs/bubbles.ini"
SMALL = ("-c", INPUT, "--lattice", "4x4x4", "--thermalization", 50)


@pytest.mark.validate
def test_two_ranks_take_a_replica_each_and_are_told_why_they_cannot_share_one(tmp_path):
    output = ("--sweeps", 100, "--output", tmp_path / "run")
    refused = run_hpcdual("run", *SMALL, *output, "--replicas", 1, "--grid", "1x2x1", ranks=2, status=2)
    assert "whole bubbles" in refused.stderr and "--replicas" in refused.stderr
    assert json.loads(run_hpcdual("run", *SMALL, *output, "--json", ranks=2).stdout)["finished"]
    [summary] = summarize_folders(tmp_path / "run")
    assert (summary.replicas, summary.parameters["doi"]) == (2, "contracted")


def test_partial_sums_reach_the_summary_and_raise_the_sign(tmp_path):
    signs = []
    for switch in ("off", "on"):
        chosen = ("--doi", "sampled", "--partial-sums", switch, "--beta", 4, "--replicas", 1)
        call_hpcdual("run", *SMALL, *chosen, "--sweeps", 5000, "--output", tmp_path / switch)
        signs.append(summarize_folders(tmp_path / switch)[0].observables["sign"].value)
    assert signs[1] > signs[0] + 0.02
