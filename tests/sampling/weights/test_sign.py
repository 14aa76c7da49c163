"""The ledger of local sign changes against the sign from its definition."""

import pytest

from tests.sampling.oracle import make_chain, make_couplings, make_theory, whole_sign

TWISTED = ("periodic", "antiperiodic", "antiperiodic")


@pytest.mark.parametrize(
    ("theory", "couplings"),
    [
        (make_theory("SU3", (4, 4), "taylor", 4), make_couplings(6.0, 0.1, 0.5)),
        (make_theory("SU3", (4, 4), order=0), make_couplings(0.0, 0.02, 0.4, 0.7)),
        (make_theory("SU3", (2, 4, 2), order=3, boundary=TWISTED), make_couplings(4.0, 0.1, 0.3)),
        (make_theory("SU3", (2, 2, 2, 4), order=4), make_couplings(4.0, 0.1, 0.6, 1.2)),
        (make_theory("SU2", (2, 2, 2, 2), "taylor", 3), make_couplings(2.0, 0.1, 0.3)),
        (make_theory("SU4", (2, 2, 4), order=3), make_couplings(9.0, 0.1, 0.4)),
        (make_theory("U1", (4, 4, 2), order=5), make_couplings(0.8, 0.2)),
    ],
)
def test_the_measured_sign_is_the_sign_of_the_configuration(theory, couplings):
    chain, signs = make_chain(theory, couplings, thermalization=0), []
    for _ in range(60):
        measured = chain.advance(50)["sign"][-1]
        assert measured == whole_sign(theory.lattice, chain.engine.tensors, chain.snapshot().fields)
        signs.append(measured)
    assert set(signs) == {-1, 1}


@pytest.mark.parametrize("group", ["SU2", "SU3"])
@pytest.mark.parametrize("mu_q", [-0.7, 0.7])
def test_a_saturated_start_keeps_its_sign_as_it_melts(group, mu_q):
    theory = make_theory(group, (2, 2, 6), boundary=TWISTED)
    chain = make_chain(theory, make_couplings(1.0, 0.3, mu_q), thermalization=0, start="saturated")
    assert (chain.snapshot().fields["quark_flux"][..., 0] * mu_q > 0).all()
    melted = False
    for _ in range(40):
        measured, fields = chain.advance(1)["sign"][-1], chain.snapshot().fields
        assert measured == whole_sign(theory.lattice, chain.engine.tensors, fields)
        melted |= not fields["quark_flux"][..., 0].all()
    assert melted
