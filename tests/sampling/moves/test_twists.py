"""Holes in dense matter. Some of their paths are reached by twists alone."""

import pytest

from hpcdual.exact import enumerate_partition_function
from tests.sampling.holes import assert_exact_hole_weight, hole_weight, mu_for_one_hole
from tests.sampling.oracle import make_chain, make_couplings, make_theory, sample, whole_sign


@pytest.mark.parametrize("shape", [(4, 4), pytest.param((4, 2, 2), marks=pytest.mark.validate)])
def test_the_closed_form_equals_enumeration(shape):
    theory = make_theory("SU3", shape, order=0)
    sectors = enumerate_partition_function(theory).sector_weights(make_couplings(0.0, 0.3))
    assert sectors[9] / sectors[12] == pytest.approx(hole_weight(shape, 0.3))


@pytest.mark.parametrize(
    ("shape", "sweeps", "precision"),
    [((4, 6, 6), 200_000, 0.04), pytest.param((4, 6, 6, 6), 400_000, 0.04, marks=pytest.mark.validate)],
)
def test_a_hole_has_its_exact_weight(shape, sweeps, precision):
    couplings = make_couplings(0.0, 0.3, mu_for_one_hole(shape, 0.3))
    run = sample(make_theory("SU3", shape, order=0), couplings, sweeps, start="saturated")
    assert_exact_hole_weight(run, precision)


@pytest.mark.parametrize("shape", [(4, 4, 2), (4, 2, 4, 2)])
@pytest.mark.parametrize("group", ["SU2", "SU3"])
def test_the_sign_follows_the_twists(group, shape):
    theory = make_theory(group, shape, order=1)
    chain = make_chain(theory, make_couplings(1.0, 0.1, 0.65), thermalization=0, start="saturated")
    for _ in range(40):
        measured = chain.advance(20)["sign"][-1]
        assert measured == whole_sign(theory.lattice, chain.engine.tensors, chain.snapshot().fields)
