"""Hybrid Monte Carlo against other codes and exact results, each within 4σ."""

import json
import math
from functools import cache

import pytest

from hpcdual.theory import Couplings
from tests.hmc.cases import assert_agrees, make_chain, measure, measure_reference
from tests.reference import exact_observables, load

pytestmark = pytest.mark.validate

POINTS = [(name, point) for name in ("full_theory", "milc") for point in load(name) if point["mu_q"] == 0]
PARAMETERS = ("group", "lattice", "beta", "beta_t", "beta_s", "mass", "gamma")
TRAJECTORIES = {4: 30_000, 8: 10_000, 16: 8000, 64: 2000}
TRAJECTORIES_BY_MASS = {0.1: 500, 0.2: 1400, 0.5: 1200}
NOISIER = {"U1": 4, "SU2": 2}


@cache
def measured(text):
    """Both codes have one of the points."""
    point = json.loads(text)
    trajectories = TRAJECTORIES.get(math.prod(point["lattice"])) or TRAJECTORIES_BY_MASS[point["mass"]]
    return measure_reference(point, trajectories * NOISIER.get(point["group"], 1))


def label(name, point):
    return f"{name}-{point['group']}-{'x'.join(map(str, point['lattice']))}-{point['beta']}-{point['mass']}"


@pytest.mark.parametrize("point", [pytest.param(point, id=label(name, point)) for name, point in POINTS])
def test_a_point_of_another_code(point):
    summary = measured(json.dumps({name: point[name] for name in PARAMETERS if name in point}))
    assert_agrees(summary, point)
    assert summary.observables["condensate"].error < 0.02 * point["condensate"][0]
    assert summary.observables["plaquette"].error < 0.002


@pytest.mark.parametrize(("name", "mass"), [("z_U1_4x4", 0.02), ("z_SU3_2x2", 0.02)])
def test_light_quarks_against_the_polynomial_at_strong_coupling(name, mass):
    polynomial, exact = load(name), exact_observables(name, beta=0, mass=mass)
    summary = measure(make_chain(polynomial["group"], polynomial["lattice"], Couplings(0, 0, mass)), 15_000)
    assert_agrees(summary, {key: (value, 0) for key, value in exact.items()})
    assert summary.observables["condensate"].error < 0.02 * exact["condensate"]
