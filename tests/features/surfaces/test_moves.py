"""What the moves of closed surfaces make, with quarks and without, and when a chain has them."""

import itertools

import numpy as np
import pytest

from hpcdual.declarations.combinations import why_undivided
from hpcdual.errors import InputError
from hpcdual.exact import evaluate_partition_function
from hpcdual.features.surfaces import ClosedSurfaces
from hpcdual.features.surfaces.stage import CubeStage
from hpcdual.sampling.settings import ChainSettings, check_sampler
from tests.sampling.oracle import assert_agrees, make_chain, make_couplings, make_theory, measure, whole_sign


@pytest.mark.parametrize(
    ("theory", "couplings"),
    [
        (make_theory("SU3", (4, 4, 2), order=5, quarks=False), make_couplings(7, 0)),
        (make_theory("SU3", (4, 2, 4, 4), order=3), make_couplings(5, 1, 0.4)),
        (make_theory("SU2", (2, 2, 4), order=4), make_couplings(3, 0.5, 0.2)),
    ],
    ids=["pure", "cubes", "sheets"],
)
def test_surfaces_alone_keep_the_ledger_true(theory, couplings):
    chain, changes, all_flips = make_chain(theory, couplings, thermalization=0), 0, 0
    engine = chain.engine
    for key in range(25):
        sign = chain.advance(2)["sign"][-1]
        before = engine.read_fields()
        for stage, repetition in itertools.product(chain.stages, range(20)):
            stage.update(0, 20 * key + repetition)
        after = engine.read_fields()
        changes += (before["plaquettes"] != after["plaquettes"]).any()
        flips = int(np.count_nonzero(before["sign_ledger"] != after["sign_ledger"]))
        all_flips += flips
        assert whole_sign(theory.lattice, engine.tensors, after) == sign * (-1) ** flips
    assert changes >= 3
    assert all_flips or theory.group.colors == 3  # where negative surfaces are too rare for this test


def test_surfaces_of_su3_meet_three_at_a_link():
    theory = make_theory("SU3", (4, 4, 4), order=5, quarks=False)
    chain = make_chain(theory, make_couplings(6, 0), thermalization=0)
    meetings = 0
    for _ in range(100):
        chain.advance(2)
        excited = (chain.snapshot().fields["plaquettes"] > 0).astype(int)
        on_temporal_links = sum(excited[..., i] + np.roll(excited[..., i], 1, i + 1) for i in range(2))
        meetings += (on_temporal_links == 3).any()
    assert meetings


def test_heavy_quarks_get_their_cubes_by_default():
    """The basic moves would have to open each cube through a quark loop, of weight (2m)⁻⁴."""
    theory, couplings = make_theory("U1", (2, 2, 2), order=3), make_couplings(1.2, 20)
    exact = evaluate_partition_function(theory, couplings).observables(couplings)
    assert_agrees(measure(theory, couplings, 4000), exact, {"plaquette": 2e-3})


@pytest.mark.parametrize(
    ("group", "shape", "order", "beta", "sweeps", "error"),
    [
        ("U1", (2, 2, 2), 3, 1.2, 3000, 3e-3),
        pytest.param("U2", (2, 2, 2), 3, 4.0, 10_000, 1e-3, marks=pytest.mark.validate),
        pytest.param("SU2", (2, 2, 2), 3, 2.5, 40_000, 3e-4, marks=pytest.mark.validate),
        pytest.param("SU3", (2, 4), 4, 10.0, 40_000, 1e-3, marks=pytest.mark.validate),
    ],
)
def test_surfaces_among_quarks_keep_the_distribution(monkeypatch, group, shape, order, beta, sweeps, error):
    """Repeated, the cube moves outweigh the basic ones, which would mend part of an error in their DOIs."""
    update = CubeStage.update
    monkeypatch.setattr(
        CubeStage, "update", lambda stage, offset, key: [update(stage, offset, key ^ k) for k in range(4)]
    )
    theory, couplings = make_theory(group, shape, order=order), make_couplings(beta, 0.5, 0.1)
    exact = evaluate_partition_function(theory, couplings).observables(couplings)
    assert_agrees(measure(theory, couplings, sweeps), exact, {"plaquette": error, "condensate": 0.05})


def test_only_lattices_whose_sheets_matter_need_one_rank():
    def reason(shape, order, beta, beta_s=None):
        theory = make_theory("SU3", shape, order=order, quarks=False)
        return why_undivided(ChainSettings().setup(theory, make_couplings(beta, 0, beta_s=beta_s)))

    assert "sheets" in reason((4, 4, 4), 4, 4.0)
    assert reason((2, 32, 32), 4, 4.0, 0.0)  # tubes round time, which cubes cannot build
    assert not reason((2, 32, 32), 4, 4.0)
    assert not reason((4, 4, 4), 3, 4.0)
    assert not reason((8, 8, 8), 5, 4.0)


def test_a_start_with_sheets_that_could_never_leave_is_refused():
    theory = make_theory("U1", (4, 4), order=4, quarks=False)
    fields = make_chain(theory, make_couplings(5, 0)).snapshot().fields
    fields["plaquettes"][...] = 1
    make_chain(theory, make_couplings(5, 0)).start_from(fields)
    with pytest.raises(InputError, match="sheets"):
        make_chain(theory, make_couplings(0.1, 0)).start_from(fields)


@pytest.mark.parametrize(
    ("quarks", "mass", "settings", "cause"),
    [
        (True, 0.1, {"surfaces": "always"}, "unknown surfaces"),
        (False, 0, {"surfaces": "off"}, "needs quarks"),
    ],
)
def test_settings_that_would_miss_surfaces_are_refused(quarks, mass, settings, cause):
    theory = make_theory("SU3", (4, 4, 4), order=3, quarks=quarks)
    with pytest.raises(InputError, match=cause):
        check_sampler(ChainSettings(**settings).setup(theory, make_couplings(3, mass)))


@pytest.mark.parametrize(
    ("mass", "surfaces", "warned"), [(0.5, "off", True), (0.1, "off", False), (0.5, "auto", False)]
)
def test_turning_off_moves_that_are_needed_gets_a_warning(mass, surfaces, warned):
    setup = ChainSettings(surfaces=surfaces).setup(
        make_theory("SU3", (4, 4, 4), order=3), make_couplings(3, mass)
    )
    assert bool(ClosedSurfaces().advice(setup)) == warned


@pytest.mark.validate
def test_light_quarks_need_the_moves_of_sheets_that_matter():
    """Quark loops alone leave out a tenth of the sheets, and the plaquette is then 0.0003 low."""
    theory, couplings = make_theory("U2", (2, 2), order=4), make_couplings(8.0, 0.0)
    exact = evaluate_partition_function(theory, couplings).observables(couplings)
    assert_agrees(measure(theory, couplings, 600_000), exact, {"plaquette": 4e-5})
