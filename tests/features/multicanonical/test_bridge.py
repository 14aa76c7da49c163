"""The bridge as the only move of the baryon number, against exact enumeration."""

import math
from dataclasses import replace

import numpy as np
import pytest

from hpcdual.features.multicanonical.stage import MulticanonicalStage
from tests.exact.cases import polynomial, stored
from tests.marks import quick
from tests.sampling.oracle import SIGMAS, make_chain, make_couplings, make_theory, stage_of, whole_sign

# A name stands for a stored enumeration.
CASES = {
    "3d": (make_theory("SU3", (2, 2, 2), order=1), make_couplings(2, 0.15, gamma=1.2), 8000, 0.08, {}),
    "4d": ("SU3_2x2x2x2_1", make_couplings(0, 0.1, gamma=1.3), 40_000, 0.05, {}),
    "bubbles": ("SU3_2x2x2_bubble2", make_couplings(3, 0.2), 40_000, 0.05, {}),
    "massless": ("SU3_4x4_site2", make_couplings(2, 0.0), 40_000, 0.06, {}),
    "hot": (make_theory("SU2", (2, 2, 2)), make_couplings(2, 0.3, gamma=1.3), 40_000, 0.05, {}),
    "surfaces": (make_theory("SU2", (2, 2), order=4), make_couplings(4, 0.3), 40_000, 0.05, {}),
    "contracted": (
        make_theory("SU3", (2, 4), order=3),
        make_couplings(4, 0.2),
        40_000,
        0.05,
        {"doi": "contracted"},
    ),
}


def pull(name, bias=0.0):
    """Of ln(Z_saturation / Z_0). The bridge is told weights g that differ from the true ones by `bias`."""
    theory, couplings, sweeps, precision, settings = CASES[name]
    z = stored(theory) if isinstance(theory, str) else polynomial(theory)
    theory = z.theory if couplings.beta_t else replace(z.theory, truncation="site")
    shares = z.sector_weights(couplings)
    quarks = max(shares)
    # With g = 1/Z, both ends have the same signed weight.
    log_ratio = math.log(shares[0] / shares[quarks])
    chain = make_chain(theory, couplings, multicanonical=True, sign_expansion="off", **settings)
    walk, baryons = stage_of(chain, MulticanonicalStage).walk, 0

    def update(key):
        nonlocal baryons
        baryons = walk.bridge.cross(baryons, log_ratio + bias, chain.sweep < 500, key)

    walk.update = update
    series = chain.advance(500 + sweeps)
    assert set(series["quark_number"]) == {0, quarks}
    if not settings:
        fields = chain.snapshot().fields
        assert series["sign"][-1] == whole_sign(theory.lattice, chain.engine.tensors, fields)
    full, empty = (
        (series["sign"] * (series["quark_number"] == q)).reshape(50, -1).mean(1) for q in (quarks, 0)
    )
    error = np.std(full / full.mean() - empty / empty.mean(), ddof=1) / math.sqrt(50)
    assert error < precision
    return math.log(full.mean() / empty.mean()) / error


@pytest.mark.parametrize("name", quick(CASES, 0))
def test_the_ends_have_their_exact_weights(name):
    assert abs(pull(name)) < SIGMAS


def test_a_wrong_weight_of_an_end_is_seen():
    assert pull("3d", bias=0.5) > SIGMAS
