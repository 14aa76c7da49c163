"""Both expansions on 4x4x4x4, against an independent sampler of the same truncated theory."""

import pytest

from tests.reference import load
from tests.sampling.oracle import measure
from tests.validation.points import assert_agreement, couplings_of, label, theory_of

pytestmark = pytest.mark.validate

SWEEPS = 200_000


@pytest.mark.parametrize("point", load("equal_truncation"), ids=label)
def test_agreement_with_an_independent_sampler(point):
    summary = measure(theory_of(point), couplings_of(point), SWEEPS)
    references = {name: point[name] for name in ("condensate", "plaquette", "baryon_density")}
    assert_agreement(summary, references)
    assert summary.observables["condensate"].error < 0.001 * point["condensate"][0]
    assert summary.observables["plaquette"].error < 0.005 * point["plaquette"][0]
