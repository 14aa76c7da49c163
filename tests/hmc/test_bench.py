"""`hpcdual bench --against-hmc`."""

import json

import pytest

from tests.launch import call_hpcdual

POINT = "--group SU3 --lattice 2x2 --beta 0.3 --mass 0.5 --seconds 0.2 --against-hmc"


def test_costs_and_their_ratio(tmp_path):
    result = call_hpcdual("bench", *POINT.split(), "--scratch", tmp_path, "--json")
    dual = json.loads(result.stdout)
    hmc, row = dual["hmc"], dual["hmc"]["comparison"]["condensate"]
    costs = [
        each["observables"]["condensate"]["error"] ** 2 * each["sampling_seconds"] for each in (dual, hmc)
    ]
    assert [row["dual"], row["hmc"], row["ratio"]] == pytest.approx([*costs, costs[1] / costs[0]])
    assert hmc["trajectories"] >= 300 and "hmc/dual" in result.stderr


def test_a_chemical_potential_is_refused_before_any_sampling():
    result = call_hpcdual("bench", *POINT.split(), "--mu-q", 0.2, status=2)
    assert "mu-q = 0.2" in result.stderr and not result.stdout
