"""The character expansion at order 3 against link Metropolis in the untruncated theory."""

import math

import pytest

from tests.reference import load
from tests.sampling.oracle import measure
from tests.validation.points import assert_agreement, couplings_of, label, theory_of
from tests.validation.truncation import allowance

pytestmark = pytest.mark.validate

NAMES = ("condensate", "chiral_susceptibility", "baryon_density")
PLAQUETTES = ("plaquette", "plaquette_temporal", "plaquette_spatial")


@pytest.mark.parametrize("point", load("full_theory"), ids=label)
def test_character_order_3_agrees_with_the_full_theory(point):
    theory = theory_of(point, expansion="character", order=3)
    sweeps = int(2e6 / math.sqrt(theory.lattice.volume))
    if point["condensate"][0] < 0.5:  # few monomers
        sweeps *= 7
    summary = measure(theory, couplings_of(point), sweeps)
    references = {name: point[name] for name in NAMES + PLAQUETTES if name in point}
    if point["beta"] == 0:  # SU(N) has no plaquette to count there
        assert all(name in summary.omitted for name in PLAQUETTES)
        references = {name: point[name] for name in NAMES}
    assert_agreement(summary, references, {name: allowance(point, name) for name in references})
    assert summary.observables["condensate"].error < 0.003 * point["condensate"][0]
    assert point["beta"] == 0 or summary.observables["plaquette"].error < 0.01 * point["plaquette"][0]
