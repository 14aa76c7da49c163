"""The chain against exact enumeration at equal truncation."""

import numpy as np
import pytest

from hpcdual.exact import evaluate_partition_function
from hpcdual.statistics import summarize
from tests.exact.cases import stored
from tests.marks import quick
from tests.sampling.oracle import SIGMAS, assert_agrees, make_couplings, make_theory, measure, sample

PRECISION = {
    "condensate": 0.005,
    "chiral_susceptibility": 0.06,
    "baryon_density": 0.003,
    "baryon_susceptibility": 0.005,
    "plaquette": 0.0006,
}
MESONIC = {name: error for name, error in PRECISION.items() if not name.startswith("baryon")}
PLANES = {"plaquette_temporal": 0.0006, "plaquette_spatial": 0.0008}
SWEEPS = 200_000


def exact(theory, couplings, **wanted):
    return evaluate_partition_function(theory, couplings, **wanted).observables(couplings)


@pytest.mark.validate
@pytest.mark.parametrize("expansion", ["taylor", "character"])
def test_su3_at_finite_density_in_two_dimensions(expansion):
    theory, couplings = make_theory("SU3", (2, 4), expansion, 3), make_couplings(2.5, 0.25, 0.5)
    summary = measure(theory, couplings, 2 * SWEEPS)
    assert_agrees(summary, exact(theory, couplings, sign=True), PRECISION | {"sign": 0.004})


@pytest.mark.parametrize("expansion", quick(["taylor", "character"], 1))
def test_su3_at_finite_density_in_three_dimensions_with_anisotropy(expansion):
    theory = make_theory("SU3", (2, 2, 2), expansion, 2)
    couplings = make_couplings(2.5, 0.25, 0.5, gamma=1.3, beta_s=1.5)
    assert_agrees(measure(theory, couplings, 2 * SWEEPS), exact(theory, couplings), PRECISION | PLANES)


@pytest.mark.validate
def test_su3_in_three_dimensions_where_baryons_are_rare_and_errors_small():
    theory, couplings = make_theory("SU3", (2, 2, 2)), make_couplings(2.0, 0.8, 0.1, gamma=1.3, beta_s=1.5)
    precision = {"condensate": 0.001, "chiral_susceptibility": 0.003, "plaquette": 0.0001}
    assert_agrees(measure(theory, couplings, 2 * SWEEPS), exact(theory, couplings), precision)


@pytest.mark.parametrize(
    ("theory", "couplings", "precision"),
    quick(
        [
            (make_theory("SU2", (4, 2), boundary=("periodic", "antiperiodic")), (1.5, 0.3, 0.15), PRECISION),
            (make_theory("U2", (2, 2, 2)), (1.0, 0.3, 0.0, 0.8), MESONIC | PLANES),
            (make_theory("U1", (2, 2, 2, 2), order=1), (0.4, 0.3), MESONIC | PLANES),
        ],
        0,
        1,
    ),
)
def test_other_groups_boundaries_and_dimensions(theory, couplings, precision):
    couplings = make_couplings(*couplings)
    assert_agrees(measure(theory, couplings, SWEEPS), exact(theory, couplings), precision)


@pytest.mark.validate
def test_su3_at_finite_density_in_four_dimensions_at_strong_coupling():
    couplings = make_couplings(0.0, 0.5, 0.6, gamma=1.2)
    summary = measure(make_theory("SU3", (2, 2, 2, 2), order=0), couplings, 2 * SWEEPS)
    precision = {name: error for name, error in PRECISION.items() if name != "plaquette"}
    assert_agrees(summary, stored("SU3_2x2x2x2_1").observables(couplings), precision)


@pytest.mark.validate
def test_four_colours():
    theory, couplings = make_theory("SU4", (2, 2), order=3), make_couplings(4.0, 0.3, 0.4)
    assert_agrees(measure(theory, couplings, 4 * SWEEPS), exact(theory, couplings), PRECISION)


def test_an_insertion_gives_the_plaquette_at_beta_zero():
    theory, couplings = make_theory("U2", (2, 2, 2), order=1), make_couplings(0.0, 0.2, gamma=1.3)
    precision = {"plaquette_temporal": 1e-4, "plaquette_spatial": 1e-4}
    assert_agrees(measure(theory, couplings, SWEEPS // 4), exact(theory, couplings), precision)


def assert_controls_vanish(run):
    weighted = run.series["controls"] * run.series["sign"][:, None]
    bins = weighted.reshape(200, -1, weighted.shape[1]).mean(axis=1)
    assert (np.abs(bins.mean(axis=0)) < SIGMAS * bins.std(axis=0) / np.sqrt(200)).all()


def test_controls_vanish_in_four_dimensions_with_a_sign_problem():
    theory, couplings = make_theory("SU3", (2, 4, 2, 2), order=3), make_couplings(1.5, 0.15, 0.4, 1.2, 1.0)
    run = sample(theory, couplings, 60_000)
    assert run.series["sign"].mean() < 0.95
    assert_controls_vanish(run)


def test_controls_vanish_on_a_larger_lattice_and_shrink_the_errors():
    run = sample(make_theory("SU3", (4, 4, 4, 4)), make_couplings(1.0, 0.1), 20_000)
    assert_controls_vanish(run)
    improved, raw = summarize(run).observables, summarize(run, raw=True).observables
    for name in ("condensate", "chiral_susceptibility"):
        assert improved[name].error < 0.8 * raw[name].error


@pytest.mark.validate
@pytest.mark.parametrize("expansion", ["taylor", "character"])
@pytest.mark.parametrize("shape", [(2, 4), (2, 2, 2)])
def test_su3_with_ten_times_the_statistics(shape, expansion):
    theory, couplings = make_theory("SU3", shape, expansion, 2), make_couplings(3.0, 0.1, 0.4, gamma=1.1)
    summary = measure(theory, couplings, 10 * SWEEPS, seed=2)
    precision = PRECISION | {"plaquette": 0.0003, "sign": 0.002}
    assert_agrees(summary, exact(theory, couplings, sign=True), precision)
    assert not summary.dropped_controls.keys() - ({1} if len(shape) == 2 else set())
