"""Insertions as the only move of the baryon number, against exact enumeration."""

from dataclasses import replace

import numpy as np
import pytest

from hpcdual.features.multicanonical import stage, walker
from hpcdual.statistics import summarize
from tests.exact.cases import polynomial, stored
from tests.marks import quick
from tests.sampling.oracle import SIGMAS, make_couplings, make_theory, sample

# A name stands for a stored enumeration.
CASES = {
    "3d": (make_theory("SU3", (2, 2, 2), order=1), make_couplings(2, 0.15, gamma=1.2), 10_000, 0.12),
    "4d": ("SU3_2x2x2x2_1", make_couplings(0, 0.1, gamma=1.3), 60_000, 0.06),
    "long lines": (make_theory("SU3", (8, 2), order=1), make_couplings(1, 0.1, gamma=1.8), 50_000, 0.1),
    "order 2": ("SU3_4x4_site2", make_couplings(3, 0.05), 60_000, 0.15),
    "SU2": (make_theory("SU2", (2, 2, 2)), make_couplings(2, 0.3, gamma=0.8), 150_000, 0.07),
    "SU4": (make_theory("SU4", (2, 4), order=0), make_couplings(0, 0.2), 60_000, 0.03),
}


@pytest.fixture(autouse=True)
def no_other_moves(monkeypatch):
    monkeypatch.setattr(stage, "Bridge", lambda *_: None)
    monkeypatch.setattr(walker, "run_loop_worms", lambda layout, worm, sector, key: sector)


def pulls(name):
    """Of ln(Z_B / Z_0) in each sector."""
    theory, couplings, sweeps, precision = CASES[name]
    z = stored(theory) if isinstance(theory, str) else polynomial(theory)
    theory = z.theory if couplings.beta_t else replace(z.theory, truncation="site")
    run = sample(theory, couplings, sweeps, multicanonical=True, thermalization=2000, sign_expansion="off")
    canonical, shares = summarize(run).canonical, z.sector_weights(couplings)
    found = {baryons * theory.group.colors: canonical.log_z(baryons) for baryons in canonical.baryons[1:]}
    assert max(each.error for each in found.values()) < precision
    return np.array([(each.value - np.log(shares[q] / shares[0])) / each.error for q, each in found.items()])


@pytest.mark.parametrize("name", quick(CASES, 0))
def test_all_sectors_have_their_exact_weights(name):
    assert np.abs(pulls(name)).max() < SIGMAS


def test_a_wrong_weight_of_the_dealt_dimers_is_seen(monkeypatch):
    def planted(engine, make=stage.make_insertion):
        insertion = make(engine)
        insertion.two_masses[:] *= 1.1
        return insertion

    monkeypatch.setattr(stage, "make_insertion", planted)
    assert np.abs(pulls("3d")).max() > SIGMAS
