"""What holds for every configuration of a chain with worms."""

from dataclasses import replace

import numpy as np
import pytest

from hpcdual.declarations.combinations import why_undivided
from hpcdual.errors import InputError
from hpcdual.features.worm import Worms, stage
from hpcdual.features.worm.columns import correlator_starts
from hpcdual.sampling.schedule import Step
from hpcdual.sampling.settings import ChainSettings, check_sampler
from tests.sampling.oracle import make_chain, make_couplings, make_theory, sample, whole_sign


@pytest.mark.parametrize(
    ("theory", "couplings"),
    [
        (make_theory("SU3", (4, 4), "taylor", 3), make_couplings(5.0, 0.0, 0.2)),
        (make_theory("SU3", (2, 4, 2), order=3), make_couplings(3.0, 0.05, gamma=0.8)),
        (make_theory("SU3", (4, 2, 2, 2)), make_couplings(2.0, 0.0, -0.45)),
        (make_theory("SU3", (4, 4), order=0), make_couplings(0.0, 0.0, 0.1, 0.7)),
    ],
)
def test_configurations_have_a_weight_and_the_sign_of_their_ledger(theory, couplings):
    chain, signs = make_chain(theory, couplings, worm="on", thermalization=0), set()
    for _ in range(60):
        chain.advance(3)
        fields = chain.snapshot().fields
        booked = 1 - 2 * ((int(fields["sign_ledger"].sum()) + int(fields["quark_flux"][0, ..., 0].sum())) % 2)
        assert whole_sign(theory.lattice, chain.engine.tensors, fields) == booked
        assert couplings.mass or not fields["monomers"].any()
        signs.add(booked)
    assert signs == {1, -1}


def test_the_chiral_current_winds_in_whole_numbers_through_plaquettes_and_baryons():
    run = sample(make_theory("SU3", (6, 10)), make_couplings(2.0, 0.0), 200)
    windings = run.series["chiral_current"] / (2 * np.array([6, 10]))
    assert (2 * windings % 1 == 0).all()
    assert all(len(set(column)) > 3 for column in windings.T)


def test_the_two_point_function_sums_to_the_condensate_in_each_direction():
    """The chiral Ward identity holds worm by worm, also where plaquette moves shift the monomers."""
    shape = (4, 6, 2)
    series = sample(make_theory("SU3", shape), make_couplings(3.0, 0.2), 100, worm="on").series
    for half in np.split(series["meson_correlator"], correlator_starts(shape)[1:-1], axis=1):
        whole = 2 * half.sum(axis=1) - half[:, 0] - half[:, -1]
        np.testing.assert_allclose(whole, series["worm"][:, 3], atol=1e-4)


@pytest.mark.parametrize("mass", [0.0, 0.02])
def test_a_restart_changes_no_bit(mass):
    point = make_theory("SU3", (4, 4, 2)), make_couplings(1.0, mass, 0.4)
    settings = {"worm": "on", "thermalization": 30, "measure_every": 3}
    whole = make_chain(*point, **settings).advance(90)
    chain, parts = make_chain(*point, **settings), []
    for sweeps in (22, 19, 49):
        parts.append(chain.advance(sweeps))
        snapshot, chain = chain.snapshot(), make_chain(*point, **settings)
        chain.restore(snapshot)
        chain.warm_up()
    assert len(whole["worm"]) == 20
    for name, rows in whole.items():
        np.testing.assert_array_equal(np.concatenate([part[name] for part in parts]), rows, name)


def test_auto_takes_the_worm_only_in_the_chiral_limit():
    theory = make_theory("U3", (4, 4))
    assert "worm" in why_undivided(ChainSettings().setup(theory, make_couplings(0.0, 0.0)))
    assert "worm" in why_undivided(ChainSettings(worm="on").setup(theory, make_couplings(0.0, 0.5)))
    assert why_undivided(ChainSettings().setup(theory, make_couplings(0.0, 0.01))) is None
    assert "--worm on" in Worms().advice(ChainSettings().setup(theory, make_couplings(0.0, 0.01)))
    for mass, worm in ((0.0, "auto"), (0.01, "on"), (0.1, "auto")):
        assert Worms().advice(ChainSettings(worm=worm).setup(theory, make_couplings(0.0, mass))) is None


@pytest.mark.parametrize(
    ("quarks", "worm", "message"),
    [(True, "off", "not ergodic"), (True, "yes", "unknown worm"), (False, "on", "needs quarks")],
)
def test_refusals(quarks, worm, message):
    theory = make_theory("SU3", (4, 4), quarks=quarks)
    with pytest.raises(InputError, match=message):
        check_sampler(ChainSettings(worm=worm).setup(theory, make_couplings(1.0, 0.0)))


@pytest.mark.parametrize(("flips", "signs"), [(stage.CORNER_FLIPS, {1, -1}), (0, {1})])
def test_only_corner_flips_change_the_sign_of_a_lone_baryon_in_a_plane(monkeypatch, flips, signs):
    monkeypatch.setattr(stage, "CORNER_FLIPS", flips)
    monkeypatch.setattr(
        stage.MesonStage, "demands", replace(stage.MesonStage.demands, replaces=(Step.LINES,))
    )
    chain = make_chain(make_theory("SU3", (8, 8), order=0), make_couplings(0.0, 0.0), thermalization=0)
    fields = chain.snapshot().fields
    fields["dimers"][:, 0, 0], fields["quark_flux"][:, 0, 0], fields["sign_ledger"][0, 0] = 0, 3, 1
    chain.start_from(fields)
    assert set(chain.advance(2000)["sign"]) == signs
