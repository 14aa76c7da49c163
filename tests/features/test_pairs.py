"""Two options together, against exact enumeration at equal truncation."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from hpcdual.exact import evaluate_partition_function
from hpcdual.statistics import summarize
from hpcdual.theory import Couplings, Theory
from tests.marks import quick
from tests.sampling.oracle import assert_agrees, make_couplings, make_theory, sample

WORM, POLYAKOV, SURFACES = {"worm": "on"}, {"polyakov": True}, {"surfaces": "on"}
CONTRACTED, PARTIAL_SUMS = {"doi": "contracted"}, {"partial_sums": True}
MULTICANONICAL = {"multicanonical": True, "thermalization": 2000}
# Terms first cancel at order 3, which several cases share.
STORED = json.loads((Path(__file__).parent / "bubbles/exact_2x2x2_order_3.json").read_text())["points"][0]
ORDER_3 = make_theory("SU2", (2, 2, 2), order=3), make_couplings(**STORED["couplings"])
LONGER = 16


class Case(NamedTuple):
    """`precision` bounds the relative errors. A multicanonical run is judged at `other_mus` too."""

    theory: Theory
    couplings: Couplings
    settings: dict
    sweeps: int
    precision: dict[str, float]
    other_mus: tuple[float, ...] = ()


def bubbles(group, shape, order, **more):
    return make_theory(group, shape, order=order, truncation="bubble", **more)


def loops(precision):
    return {"polyakov": precision, "anti_polyakov": 2 * precision}


def basic(precision, plaquette):
    return {"condensate": precision, "baryon_density": precision, "plaquette": plaquette}


def chiral(precision, plaquette):
    return {"chiral_susceptibility": precision, "plaquette": plaquette}


CASES = {
    "multicanonical-polyakov-2d": Case(
        make_theory("SU3", (2, 4)),
        make_couplings(6, 0.1, 0.5),
        MULTICANONICAL | POLYAKOV,
        14_000,
        loops(0.07),
        (0.0, 1.5),
    ),
    "multicanonical-polyakov-3d": Case(
        make_theory("SU3", (2, 2, 2), order=1),
        make_couplings(2, 0.2, 0.6, 1.3),
        MULTICANONICAL | POLYAKOV,
        6000,
        loops(0.06),
        (0.0, 1.5),
    ),
    "multicanonical-polyakov-SU2": Case(
        make_theory("SU2", (2, 2, 2)),
        make_couplings(3, 0.1, 0.3),
        MULTICANONICAL | POLYAKOV,
        6000,
        loops(0.07),
        (0.0, 1.0),
    ),
    "multicanonical-contracted-2d": Case(
        make_theory("SU2", (2, 2), "taylor", 5),
        make_couplings(3, 0.3, 0.4),
        MULTICANONICAL | CONTRACTED,
        10_000,
        basic(0.08, 0.015),
        (0.8,),
    ),
    "multicanonical-contracted-3d": Case(*ORDER_3, MULTICANONICAL | CONTRACTED, 10_000, basic(0.09, 0.003)),
    "multicanonical-bubble-2d": Case(
        bubbles("SU3", (2, 4), 1),
        make_couplings(4, 0.2, 0.5),
        MULTICANONICAL,
        10_000,
        basic(0.07, 0.003),
        (0.8,),
    ),
    "multicanonical-bubble-3d": Case(
        bubbles("SU2", (2, 2, 2), 1),
        make_couplings(3, 0.25, 0.3),
        MULTICANONICAL,
        10_000,
        basic(0.06, 0.002),
        (0.8,),
    ),
    "multicanonical-partial-sums": Case(*ORDER_3, MULTICANONICAL | PARTIAL_SUMS, 10_000, basic(0.09, 0.003)),
    "worm-partial-sums": Case(
        *ORDER_3, WORM | PARTIAL_SUMS, 10_000, basic(0.07, 0.003) | {"condensate": 0.03}
    ),
    "polyakov-partial-sums": Case(*ORDER_3, POLYAKOV | PARTIAL_SUMS, 10_000, loops(0.03)),
    "worm-bubble-2d": Case(
        bubbles("SU3", (2, 4), 1), make_couplings(4, 0.0, 0.3), WORM, 10_000, chiral(0.025, 0.003)
    ),
    "worm-bubble-3d": Case(
        bubbles("U2", (2, 2, 2), 2), make_couplings(3, 0.0), WORM, 10_000, chiral(0.007, 0.0006)
    ),
    "polyakov-bubble-2d": Case(
        bubbles("U1", (4, 4), 2), make_couplings(1.5, 0.3, 0.1), POLYAKOV, 8000, loops(0.04)
    ),
    "polyakov-bubble-3d": Case(
        bubbles("SU2", (2, 2, 2), 1),
        make_couplings(3, 0.3, 0.3),
        POLYAKOV,
        8000,
        loops(0.025) | {"plaquette": 0.002},
    ),
    "all that goes with partial sums": Case(
        *ORDER_3,
        MULTICANONICAL | WORM | POLYAKOV | SURFACES | PARTIAL_SUMS,
        5000,
        loops(0.06) | {"condensate": 0.06},
    ),
    "all that goes with bubbles": Case(
        bubbles("SU3", (2, 4), 1),
        make_couplings(4, 0.2, 0.5),
        MULTICANONICAL | WORM | POLYAKOV,
        5000,
        loops(0.05) | {"plaquette": 0.004},
    ),
    "surfaces-contracted-2d": Case(
        make_theory("SU2", (2, 2), order=5),
        make_couplings(4, 2.0, 0.2),
        SURFACES | CONTRACTED,
        10_000,
        {"condensate": 0.02, "plaquette": 0.008},
    ),
    "surfaces-contracted-3d": Case(*ORDER_3, SURFACES | CONTRACTED, 10_000, basic(0.09, 0.003)),
    "surfaces-contracted-heavy": Case(
        make_theory("U1", (2, 2, 2), order=3), make_couplings(1.2, 20), CONTRACTED, 4000, {"plaquette": 0.004}
    ),
    "surfaces-bubble-heavy": Case(
        bubbles("U1", (2, 2, 2), 4), make_couplings(1.2, 20), {}, 4000, {"plaquette": 0.004}
    ),
    "surfaces-bubble-pure-gauge": Case(
        bubbles("SU2", (2, 2, 2), 4, quarks=False), make_couplings(2.5, 0), {}, 4000, {"plaquette": 0.002}
    ),
}


@cache
def exact_values(name):
    case = CASES[name]
    if (case.theory, case.couplings) == ORDER_3:
        return {case.couplings.mu_q: STORED}
    points = [replace(case.couplings, mu_q=mu_q) for mu_q in (case.couplings.mu_q, *case.other_mus)]
    z = evaluate_partition_function(case.theory, points, polyakov="polyakov" in case.settings)
    return {point.mu_q: z.observables(point) for point in points}


def check(name, longer=1, **settings):
    case = CASES[name]
    run = sample(case.theory, case.couplings, longer * case.sweeps, **case.settings, **settings)
    for mu_q, exact in exact_values(name).items():
        summary = summarize(run, mu_q=mu_q) if case.other_mus else summarize(run)
        bounds = {each: share * abs(exact[each]) / longer**0.5 for each, share in case.precision.items()}
        assert_agrees(summary, exact, bounds)


@pytest.mark.parametrize("name", quick(CASES, 5, 7, 15))
def test_a_pair_agrees_with_enumeration(name):
    check(name)


@pytest.mark.validate
@pytest.mark.parametrize("name", CASES)
def test_a_pair_agrees_with_enumeration_at_a_quarter_of_the_error(name):
    check(name, LONGER, seed=2)


def test_partial_sums_change_only_the_denominator_of_the_loop_and_the_worm():
    """⟨s x⟩ / ⟨g⟩ in place of ⟨s x⟩ / ⟨s⟩, even in the rows where the class cancels."""
    point = make_theory("SU2", (2, 4, 2), order=3), make_couplings(2.5, 0.1, 0.1)
    settings = WORM | POLYAKOV | {"sign_expansion": "off"}
    plain, summed = (sample(*point, 1024, partial_sums=on, **settings) for on in (False, True))
    assert (summed.series["class_sign"] == 0).any()
    ratio = np.sum(plain.series["sign"]) / np.sum(summed.series["class_sign"])
    before, after = (summarize(run, raw=True).observables for run in (plain, summed))
    for name, factor in {"polyakov": ratio, "winding_spatial": ratio, "condensate": 1}.items():
        assert after[name].value == pytest.approx(factor * before[name].value, rel=1e-9), name
