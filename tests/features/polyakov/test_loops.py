"""The measured Polyakov loops against exact enumeration, and what they leave alone."""

import json

import numpy as np
import pytest

from hpcdual.errors import InputError
from hpcdual.exact import evaluate_partition_function
from hpcdual.sampling.settings import ChainSettings, check_sampler
from hpcdual.statistics import summarize
from tests.launch import ROOT, call_hpcdual
from tests.marks import quick
from tests.sampling.oracle import assert_agrees, make_chain, make_couplings, make_theory, measure, sample

LOOPS = ("polyakov", "anti_polyakov")
VALIDATE = pytest.mark.validate


def exact_values(theory, couplings):
    return evaluate_partition_function(theory, couplings, polyakov=True).observables(couplings)


@pytest.mark.parametrize(
    ("theory", "couplings", "sweeps", "precision"),
    quick(
        [
            (make_theory("SU3", (2, 2), order=0), make_couplings(0, 0.3, 0.6), 12_000, 0.03),
            (
                make_theory("SU3", (2, 4), "taylor", 2, ("periodic",) * 2),
                make_couplings(1, 1, 0.2, 0.8),
                5000,
                0.03,
            ),
            (make_theory("SU3", (4, 2)), make_couplings(2, 0.3, 0.3, 1.5), 8000, 0.05),
            pytest.param(
                make_theory("SU3", (2, 4), order=3),
                make_couplings(4, 0.2, 0.5),
                150_000,
                0.005,
                marks=VALIDATE,
            ),
            pytest.param(
                make_theory("SU3", (2, 2, 2)), make_couplings(2, 0.2, 0.4), 160_000, 0.01, marks=VALIDATE
            ),
            pytest.param(
                make_theory("SU2", (2, 2, 2), order=3),
                make_couplings(2, 0.3, 0.3),
                100_000,
                0.01,
                marks=VALIDATE,
            ),
        ],
        2,
    ),
    ids=["SU3-order0", "SU3-periodic", "SU3-gamma", "SU3-2x4", "SU3-2x2x2", "SU2-2x2x2"],
)
def test_loops_agree_with_enumeration(theory, couplings, sweeps, precision):
    exact = exact_values(theory, couplings)
    summary = measure(theory, couplings, sweeps, polyakov=True)
    assert_agrees(summary, exact, {name: precision * abs(exact[name]) for name in LOOPS})


def test_configurations_that_exist_only_with_the_loop_are_counted():
    theory, couplings = make_theory("U1", (2, 4), order=3), make_couplings(1.5, 0.2, 0.1)
    exact, run = exact_values(theory, couplings), sample(theory, couplings, 10_000, polyakov=True)
    summary = summarize(run)
    assert_agrees(summary, exact, {name: 0.02 * exact[name] for name in LOOPS})
    # The ratios of line sums alone fall short by more than this test could overlook.
    removable = np.average(run.series["polyakov_loops"][:, :, 0], axis=0, weights=run.series["sign"])
    for name, value in zip(LOOPS, removable, strict=True):
        assert exact[name] - value > 5 * summary.observables[name].error


def test_the_chain_is_the_same_with_and_without_the_loop():
    theory, couplings = make_theory("SU3", (2, 4, 4), order=2), make_couplings(3, 0.2, 0.5)
    plain, looped = (
        make_chain(theory, couplings, thermalization=10, polyakov=wanted) for wanted in (False, True)
    )
    series = looped.advance(200)
    assert series.pop("polyakov_loops").any(axis=0)[:, 0].all()
    np.testing.assert_equal(series, plain.advance(200))
    np.testing.assert_equal(looped.snapshot().fields, plain.snapshot().fields)


@VALIDATE
def test_loops_agree_with_enumeration_beside_the_worm():
    theory, couplings = make_theory("SU3", (2, 4)), make_couplings(2, 0.02, 0.3)
    exact = exact_values(theory, couplings)
    summary = measure(theory, couplings, 40_000, polyakov=True, worm="on")
    assert_agrees(summary, exact, {name: 0.02 * exact[name] for name in (*LOOPS, "condensate")})


@pytest.mark.parametrize(
    ("theory", "couplings", "settings", "cause"),
    [
        ({}, (1, 0), {}, "mass above 0"),
        ({}, (1, 0.1, 19), {}, "N_t"),
        ({}, (1, 0.1), {"doi": "contracted"}, "doi = contracted"),
        ({"truncation": "bubble", "order": 3}, (1, 0.1), {}, "orders up to 2"),
    ],
)
def test_what_the_loop_cannot_do_is_refused_by_name(theory, couplings, settings, cause):
    point = make_theory("SU3", (16, 2, 2), **theory), make_couplings(*couplings)
    with pytest.raises(InputError, match=f"polyakov .*{cause}"):
        check_sampler(ChainSettings(polyakov=True, **settings).setup(*point))


def test_a_continued_run_of_the_input_file_gives_the_same_loops(tmp_path):
    flags = ["run", "-c", ROOT / "inputs" / "polyakov.ini", "--lattice", "2x2x2", "--thermalization", 20]
    found = []
    for name, lengths in {"whole": [400], "continued": [150, 400]}.items():
        for sweeps in lengths:
            call_hpcdual(*flags, "--sweeps", sweeps, "--output", tmp_path / name)
        found.append(json.loads(call_hpcdual("summary", tmp_path / name, "--json").stdout)["observables"])
    assert found[0] == found[1]
    assert 0 < found[0]["polyakov"]["value"] < found[0]["anti_polyakov"]["value"]
