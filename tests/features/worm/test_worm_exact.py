"""Chains with worms against exact enumeration, at equal truncation."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from hpcdual.exact import evaluate_partition_function
from hpcdual.features.worm.stage import BaryonStage, LoopStage
from hpcdual.sampling.schedule import Demands, Step
from hpcdual.statistics import meson_correlator, summarize
from hpcdual.theory import Couplings
from tests.exact.cases import stored
from tests.sampling.oracle import assert_agrees, make_couplings, make_theory, measure, sample

SU3_4X4 = json.loads((Path(__file__).parent / "exact_SU3_4x4.json").read_text())["points"]


def exact_values(theory, couplings):
    if theory == make_theory("SU3", (4, 4)):
        (point,) = [each for each in SU3_4X4 if Couplings.from_parameters(each["parameters"]) == couplings]
        return point["observables"]
    if theory == make_theory("U3", (4, 4)):
        return stored("U3_4x4_site2").observables(couplings)
    return evaluate_partition_function(theory, couplings).observables(couplings)


def check(theory, couplings, sweeps, precision):
    """Each observable that is not 0 by symmetry agrees, and has a relative error below `precision`."""
    exact, summary = exact_values(theory, couplings), measure(theory, couplings, sweeps, worm="on")
    names = (
        ["chiral_susceptibility"] + ["condensate"] * (couplings.mass > 0) + ["plaquette"] * (theory.order > 0)
    )
    names += ["baryon_density", "baryon_susceptibility"] * theory.group.special
    print(theory.group, theory.lattice, theory.order, couplings.mass, summary.observables["sign"].value)
    for name in names:
        found = summary.observables[name]
        print(f"  {name}: {found.error / exact[name]:.2%}, {(found.value - exact[name]) / found.error:+.1f}σ")
    assert_agrees(summary, exact, {name: precision * abs(exact[name]) for name in names})


@pytest.mark.parametrize(
    ("theory", "couplings"),
    [
        (make_theory("U3", (4, 4)), make_couplings(2.0, 0.0)),
        (make_theory("SU3", (4, 4)), make_couplings(1.0, 0.02, 0.2)),
        (make_theory("SU3", (2, 2), "taylor", 3), make_couplings(2.0, 0.0, 0.3, 1.2)),
    ],
)
def test_quickly(theory, couplings):
    check(theory, couplings, 12_000, 0.08)


@pytest.mark.validate
def test_the_head_is_not_counted_where_the_site_tensor_vanishes():
    """Those visits would raise the susceptibility by 4% here."""
    check(make_theory("U2", (2, 4), order=4), make_couplings(8.0, 0.0), 100_000, 0.006)


def test_plaquettes_split_the_corners_of_baryon_lines():
    """At m = 0 that takes a carried head. Without it the sign is 1, and the susceptibility 15% high."""
    theory, couplings = make_theory("SU2", (4, 4), order=1), make_couplings(2.0, 0.0, 0.4)
    exact = evaluate_partition_function(theory, couplings, sign=True).observables(couplings)
    assert_agrees(measure(theory, couplings, 20_000), exact, {"chiral_susceptibility": 0.15, "sign": 0.005})


@pytest.mark.validate
@pytest.mark.parametrize("mass", [0.0, 0.02])
@pytest.mark.parametrize("order", [0, 2])
@pytest.mark.parametrize("group", ["U3", "SU3"])
@pytest.mark.parametrize("shape", [(2, 2), (4, 4), (2, 2, 2)], ids=str)
def test_three_colours(shape, group, order, mass):
    couplings = make_couplings(order / 2, mass, 0.2 * (group == "SU3"))
    check(make_theory(group, shape, order=order), couplings, 60_000 if group == "SU3" else 25_000, 0.05)


@pytest.mark.validate
@pytest.mark.parametrize(
    ("theory", "couplings"),
    [
        (make_theory("U2", (2, 4), order=4), make_couplings(3.0, 0.0, gamma=1.3)),
        (make_theory("SU2", (4, 2), "taylor", 3), make_couplings(1.5, 0.05, 0.4, 1.2)),
        (make_theory("U1", (2, 2, 2), "taylor", 3), make_couplings(1.0, 0.0)),
        (make_theory("U1", (2, 2, 2, 2), order=1), make_couplings(1.0, 0.0, gamma=1.5)),
        (make_theory("SU3", (2, 4)), make_couplings(1.0, 1e-6, -0.4, 1.5)),
        (make_theory("SU3", (2, 4)), make_couplings(1.0, 0.5, 0.6)),
    ],
)
def test_other_groups_orders_and_couplings(theory, couplings):
    check(theory, couplings, 50_000, 0.05)


@pytest.mark.parametrize(
    ("theory", "couplings", "sweeps", "precision"),
    [
        (make_theory("SU3", (4, 4), order=0), make_couplings(0.0, 0.0, 0.27, 1.1), 12_000, 0.08),
        *(
            pytest.param(*case, 100_000, 0.04, marks=pytest.mark.validate)
            for case in [
                (make_theory("SU3", (4, 2, 2), order=0), make_couplings(0.0, 0.1, 0.3, 1.7)),
                (make_theory("SU2", (6, 4), order=0), make_couplings(0.0, 0.0, -0.3)),
                (make_theory("SU3", (2, 2, 2)), make_couplings(1.0, 0.0, 0.3, 1.3)),
            ]
        ),
    ],
)
def test_the_baryonic_worm_alone_samples_the_baryon_number(monkeypatch, theory, couplings, sweeps, precision):
    monkeypatch.setattr(BaryonStage, "demands", Demands(offsets=(0,), replaces=((Step.LINES, 0),)))
    monkeypatch.setattr(LoopStage, "demands", Demands())
    check(theory, couplings, sweeps, precision)


def dimer_sum(colors, shape, mass, gamma, sources=(), twist=(0.0, 0.0)):
    """Z of U(N) at β = 0 in two dimensions, with χ̄χ at `sources` and a weight e^(twist · J)."""
    sites, dimers, operands = list(np.ndindex(shape)), np.arange(colors + 1), []
    link = np.array([math.factorial(colors - k) / math.factorial(colors) / math.factorial(k) for k in dimers])
    for x in sites:
        tensor = np.zeros((colors + 1,) * 4)
        for legs in np.ndindex(tensor.shape):
            if (monomers := colors - sum(legs) - sources.count(x)) >= 0:
                tensor[legs] = math.factorial(colors) * (2 * mass) ** monomers / math.factorial(monomers)
        behind = ((x[0] - 1) % shape[0], x[1]), (x[0], (x[1] - 1) % shape[1])
        legs = [2 * sites.index(y) + mu for mu in (0, 1) for y in (x, behind[mu])]
        hops = [
            link * (hop * math.exp((-1) ** sum(x) * t)) ** dimers
            for hop, t in zip((gamma**2, 1), twist, strict=True)
        ]
        operands += [np.einsum("abcd,a,c->abcd", tensor, *hops), legs]
    return np.einsum(*operands, [], optimize=("greedy", 10**6))


@pytest.mark.parametrize("mass", [0.0, 0.1])
def test_two_point_function_and_windings_match_a_sum_over_dimers(mass):
    shape, gamma, step = (6, 2), 1.3, 1e-3
    run = sample(make_theory("U2", shape, order=0), make_couplings(0.0, mass, gamma=gamma), 8000, worm="on")
    z, exact = dimer_sum(2, shape, mass, gamma), {}
    for y in np.ndindex(shape):
        term = -4 * (-1) ** sum(y) * dimer_sum(2, shape, mass, gamma, ((0, 0), y)) / z
        for mu, r in enumerate(y):
            exact[f"meson_{mu}_{r}"] = exact.get(f"meson_{mu}_{r}", 0.0) + term
    names = [f"meson_{mu}_{r}" for mu, extent in enumerate(shape) for r in range(extent // 2 + 1)]
    assert_agrees(meson_correlator(run), exact, {name: 0.01 * exact[name] for name in names})

    twists = step * np.eye(2)
    temporal, spatial = (2 * (dimer_sum(2, shape, mass, gamma, (), t) / z - 1) / step**2 / 12 for t in twists)
    exact = {
        "winding_temporal": temporal,
        "winding_spatial": spatial,
        "winding_ratio": temporal / spatial / 9,
    }
    assert_agrees(summarize(run), exact, {name: 0.04 * value for name, value in exact.items()})
