"""A part of scripts/truncation_study: its judging cases whose full theory is among the references."""

import math

import pytest

from hpcdual.features.truncation_error.best import best_estimates
from hpcdual.statistics.results import Caveat
from tests.reference import load
from tests.sampling.oracle import measure
from tests.validation.points import couplings_of, label, theory_of

POINTS = [*load("milc")[2::2], *load("dense")[1::2]]
NAMES = ("plaquette", "condensate", "baryon_density")


@pytest.mark.validate
@pytest.mark.parametrize("point", POINTS, ids=label)
def test_the_best_value_covers_the_full_theory_and_runs_that_are_far_off_warn(point):
    sweeps = int(2e6) // math.prod(point["lattice"])
    runs = [measure(theory_of(point, order=order), couplings_of(point), sweeps) for order in (2, 3, 4)]
    (best,) = best_estimates(runs)
    for name in set(NAMES) & set(point):
        (value, error), found = point[name], best.observables[name]
        print(f"{name}: {found.obs} ± {found.truncation_error:.2g} against {value} ± {error}")
        assert abs(found.value - value) < 2 * found.truncation_error + 3 * math.hypot(error, found.error)
        for run in runs:
            own = run.observables[name]
            if abs(own.value - value) > max(0.05 * value, 3 * math.hypot(error, own.error)):
                assert any(isinstance(warning, Caveat) for warning in run.warnings)
    assert best.observables["plaquette"].truncation_error < 0.03 * point["beta"] * point["plaquette"][0]
