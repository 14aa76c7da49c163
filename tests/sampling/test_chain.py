"""Interruptions, starts, counts and refusals."""

import numpy as np
import pytest

from hpcdual.errors import InputError
from tests.sampling.oracle import make_chain, make_couplings, make_theory, whole_sign

THEORY, COUPLINGS = make_theory("SU3", (2, 4, 2, 6), order=3), make_couplings(3.0, 0.2, 0.8, 1.2, 2.0)


def test_the_chain_does_not_depend_on_how_it_is_cut_or_restored():
    settings = {"thermalization": 5, "measure_every": 3}
    whole = make_chain(THEORY, COUPLINGS, **settings)
    series, parts, snapshot = whole.advance(3500), [], None
    for sweeps in (0, 2, 5, 1, 3092, 400):
        chain = make_chain(THEORY, COUPLINGS, **settings)
        if snapshot:
            chain.restore(snapshot)
        chain.warm_up()
        parts.append(chain.advance(sweeps))
        snapshot = chain.snapshot()
    assert len(series["sign"]) == (3500 - 5) // 3
    np.testing.assert_equal({name: np.concatenate([part[name] for part in parts]) for name in series}, series)
    np.testing.assert_equal(snapshot.fields, whole.snapshot().fields)


def test_the_series_count_what_the_configuration_holds():
    chain = make_chain(THEORY, COUPLINGS, thermalization=0)
    row = {name: rows[-1] for name, rows in chain.advance(200).items()}
    fields = {name: field.astype(int) for name, field in chain.snapshot().fields.items()}
    flux = fields["quark_flux"][..., 0]
    assert row["monomers"] == fields["monomers"].sum()
    assert row["quark_number"] == flux[0].sum() != 0
    assert row["temporal_hops"] == (2 * fields["dimers"][..., 0] + abs(flux)).sum()
    for counted, states in zip(row["plaquette_states"], np.split(fields["plaquettes"], 2, -1), strict=True):
        np.testing.assert_equal(counted, np.bincount(states.ravel(), minlength=len(counted)))


@pytest.mark.parametrize("change", [{"seed": 2}, {"replica": 1}])
def test_seed_and_replica_change_the_chain(change):
    series = [make_chain(THEORY, COUPLINGS, thermalization=0, **more).advance(20) for more in ({}, change)]
    assert (series[0]["monomers"] != series[1]["monomers"]).any()


def thermalized_fields():
    chain = make_chain(THEORY, make_couplings(4.0, 0.1, 0.2))
    chain.advance(50)
    return chain.snapshot().fields


def test_a_start_from_another_run_keeps_the_sign_under_other_couplings_order_and_boundaries():
    theory = make_theory("SU3", THEORY.lattice.shape, order=4, boundary=("periodic",) * 4)
    chain = make_chain(theory, make_couplings(2.0, 0.1, 0.7), thermalization=0)
    chain.start_from(thermalized_fields())
    np.testing.assert_equal(chain.snapshot().fields, thermalized_fields())
    for _ in range(5):
        sign = chain.advance(3)["sign"][-1]
        assert sign == whole_sign(theory.lattice, chain.engine.tensors, chain.snapshot().fields)


@pytest.mark.parametrize(
    ("states", "couplings", "cause"),
    [
        ({0: 6}, (3.0, 0.2), "plaquettes that this order or β = 0 rules out"),
        ({2: 1}, (3.0, 0.2, 0.0, 1.0, 0.0), "plaquettes that this order or β = 0 rules out"),
        ({0: 1, 1: 1, 2: 1}, (3.0, 0.2), "needs order 3, not 2"),
        ({}, (3.0, 0.0), "monomers, which mass = 0 rules out"),
    ],
    ids=["a state of order 3", "a spatial plaquette", "three at a site", "monomers"],
)
def test_a_start_that_has_no_weight_is_refused(states, couplings, cause):
    theory = make_theory("SU3", (4, 4, 4))
    fields = make_chain(theory, make_couplings(3.0, 0.2)).snapshot().fields
    for plane, state in states.items():
        fields["plaquettes"][0, 0, 0, plane] = state
    with pytest.raises(InputError, match=cause):
        make_chain(theory, make_couplings(*couplings)).start_from(fields)


def test_a_checkpoint_in_another_basis_is_refused():
    chain = make_chain(THEORY, COUPLINGS)
    snapshot = chain.snapshot()
    snapshot.shared["basis"] = snapshot.shared["basis"] ^ 1
    with pytest.raises(InputError, match="basis"):
        chain.restore(snapshot)


@pytest.mark.parametrize(
    ("couplings", "cause"),
    [((1e-12, 0.1), "beta_t"), ((1.0, 1e-12), "mass"), ((1.0, 1e4), "mass"), ((1.0, 0.1, 0, 1e3), "gamma")],
)
def test_couplings_out_of_range_are_refused(couplings, cause):
    with pytest.raises(InputError, match=cause):
        make_chain(THEORY, make_couplings(*couplings))


@pytest.mark.parametrize("expansion", ["taylor", "character"])
@pytest.mark.parametrize(
    "couplings",
    [(100.0, 1e-9, 0, 0.01), (1e-9, 1e3, 0, 100.0), (100.0, 1e-9, 5, 100.0), (1e-9, 1e3, 0, 0.01)],
)
def test_the_corners_of_the_ranges_give_valid_configurations(couplings, expansion):
    theory = make_theory("SU3", (2, 2, 4), expansion)
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        chain = make_chain(theory, make_couplings(*couplings), thermalization=0)
        sign = chain.advance(100)["sign"][-1]
    assert sign == whole_sign(theory.lattice, chain.engine.tensors, chain.snapshot().fields)


@pytest.mark.parametrize(("mu_q", "left"), [(20.0, 6), (-20.0, -6), (0.0, 0)])
def test_long_lines_neither_overflow_nor_underflow(mu_q, left):
    # A line weighs e^(±30720) against 10^(3000) for its monomers: both are far beyond a float.
    theory = make_theory("SU3", (512, 2), order=0)
    start = "empty" if mu_q else "saturated"
    chain = make_chain(theory, make_couplings(0.0, 100.0, mu_q), thermalization=0, start=start)
    assert chain.advance(60)["quark_number"][-1] == left
