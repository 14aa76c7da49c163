"""The Polyakov loops at character order 3 against link Metropolis in the untruncated theory.

As in `truncation`, the first omitted term of ln Z is at most x⁴/4 a plaquette, and has about eight sites. A
loop changes those that touch one of its N_t sites, each by its own size at most. So the bound is relative.
"""

import math

import pytest

from tests.reference import load
from tests.sampling.oracle import measure
from tests.validation.points import assert_agreement, couplings_of, label, theory_of
from tests.validation.truncation import COEFFICIENT

pytestmark = pytest.mark.validate

LOOPS = ("polyakov", "anti_polyakov")


def relative_allowance(theory, couplings):
    group, lattice = theory.group, theory.lattice
    x = couplings.beta_t / (2 if str(group) == "SU2" else 2 * group.colors)
    return 8 * lattice.shape[0] * len(lattice.planes) * COEFFICIENT * x**4


@pytest.mark.parametrize("point", load("full_theory"), ids=label)
def test_loops_at_character_order_3_agree_with_the_full_theory(point):
    theory, couplings = theory_of(point, expansion="character", order=3), couplings_of(point)
    sweeps = int(2e5 / math.sqrt(theory.lattice.volume)) * (3 if couplings.mu_q else 1)
    summary = measure(theory, couplings, sweeps, polyakov=True)
    allowances = {name: relative_allowance(theory, couplings) * point[name][0] for name in LOOPS}
    assert_agreement(summary, {name: point[name] for name in LOOPS}, allowances)
    assert all(summary.observables[name].error < 0.04 * point[name][0] for name in LOOPS)
