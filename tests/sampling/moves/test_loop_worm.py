"""The loop worm, where holes wind round space, and where it alone changes the baryon number."""

import math

import numpy as np
import pytest

from hpcdual.exact import evaluate_partition_function
from hpcdual.features.worm.stage import BaryonStage
from hpcdual.sampling.schedule import Demands, Step
from tests.sampling.holes import assert_exact_hole_weight, mu_for_one_hole
from tests.sampling.oracle import (
    assert_agrees,
    make_chain,
    make_couplings,
    make_theory,
    measure,
    sample,
    whole_sign,
)

slow = pytest.mark.validate


@pytest.mark.validate
@pytest.mark.parametrize(
    ("shape", "sweeps", "precision"),
    [((4, 4), 60_000, 0.015), pytest.param((4, 4, 4, 4), 500_000, 0.012, marks=slow)],
)
def test_a_hole_winds_round_space(shape, sweeps, precision):
    couplings = make_couplings(0.0, 0.01, mu_for_one_hole(shape, 0.01))
    run = sample(make_theory("SU3", shape, order=0), couplings, sweeps, start="saturated", worm="on")
    assert_exact_hole_weight(run, precision)


@pytest.mark.validate
@pytest.mark.parametrize(
    ("shape", "sweeps", "precision"),
    [((4, 4), 100_000, 0.015), pytest.param((4, 4, 4), 800_000, 0.012, marks=slow)],
)
def test_a_hole_winds_in_a_multicanonical_window(shape, sweeps, precision):
    windows = math.prod(shape[1:])
    settings = {"windows": windows, "replica": windows - 1, "thermalization": 5000, "start": "saturated"}
    theory, couplings = make_theory("SU3", shape, order=0), make_couplings(0.0, 0.1)
    assert_exact_hole_weight(sample(theory, couplings, sweeps, multicanonical=True, **settings), precision)


@pytest.mark.validate
@pytest.mark.parametrize(
    ("theory", "couplings", "sweeps", "precision"),
    [
        (make_theory("SU3", (4, 2, 2), order=0), make_couplings(0.0, 0.05, 0.3, 1.7), 80_000, 0.03),
        *(
            pytest.param(*case, 400_000, 0.015, marks=slow)
            for case in [
                (make_theory("SU3", (2, 2, 2)), make_couplings(2.0, 0.0, -0.5, 0.9)),
                (make_theory("SU2", (4, 4), order=1), make_couplings(1.0, 0.1, 0.4, 1.2)),
                (make_theory("SU3", (8, 4), order=0), make_couplings(0.0, 0.0, 0.15, 1.6)),
            ]
        ),
    ],
)
def test_it_alone_samples_the_baryon_number(monkeypatch, theory, couplings, sweeps, precision):
    monkeypatch.setattr(BaryonStage, "demands", Demands(replaces=((Step.LINES, 0),)))
    exact = evaluate_partition_function(theory, couplings, sign=True).observables(couplings)
    errors = {name: precision * abs(exact[name]) for name in ("baryon_density", "sign")}
    errors["chiral_susceptibility"] = 3 * precision * exact["chiral_susceptibility"]
    assert_agrees(measure(theory, couplings, sweeps, worm="on"), exact, errors)


@pytest.mark.parametrize(
    "settings", [{"worm": "on"}, {"multicanonical": True}], ids=["worm", "multicanonical"]
)
@pytest.mark.parametrize(
    "theory",
    [
        make_theory("SU3", (4, 4, 2), boundary=("antiperiodic", "antiperiodic", "periodic")),
        make_theory("SU3", (4, 2, 2, 2), order=1),
        make_theory("SU2", (4, 4, 2)),
    ],
    ids=["3d", "4d", "SU2"],
)
def test_the_sign_follows_the_worm(theory, settings):
    chain = make_chain(
        theory, make_couplings(2.0, 0.05, 0.55), thermalization=1000, start="saturated", **settings
    )
    chain.advance(1000)
    signs = []
    for _ in range(40):
        chain.advance(10)
        fields = chain.snapshot().fields
        windings = (
            fields["quark_flux"].reshape(-1, theory.lattice.dimension).sum(axis=0) // theory.lattice.shape
        )
        ledger = (
            fields["sign_ledger"].sum() + windings[np.array(theory.lattice.boundary) == "antiperiodic"].sum()
        )
        signs.append(whole_sign(theory.lattice, chain.engine.tensors, fields))
        assert signs[-1] == (-1) ** int(ledger)
    assert -1 in signs or theory.group.colors == 2
