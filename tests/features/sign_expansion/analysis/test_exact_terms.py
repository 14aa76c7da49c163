"""The terms of sampled runs against exact ones."""

import numpy as np
import pytest

from hpcdual.exact.enumeration import evaluate_partition_function
from hpcdual.features.sign_expansion.analysis.terms import WHOLE
from hpcdual.features.sign_expansion.columns import Census
from hpcdual.statistics import summarize
from tests.features.sign_expansion.analysis import loop_gas
from tests.features.sign_expansion.analysis.runs import recorded_run
from tests.sampling.oracle import SIGMAS, make_couplings, make_theory

# Shape, m, μ_q and γ, with up to four negative loops at once.
LOOP_GASES = [((2, 2, 2), 0.2, 0.9, 0.6), ((4, 2), 0.2, 0.5, 0.8)]


def assert_terms(summary, exact, resolved):
    """Each term of `exact` is met within 4σ, and the first `resolved` of some are 5σ from zero."""
    significances = []
    for name, terms in exact.items():
        found, count = summary.sections["sign_expansion"].terms[name][WHOLE], len(terms)
        first = name == "log_sign"
        assert (np.abs(found.values[:count] - terms) < SIGMAS * found.errors[:count])[first:].all(), name
        significances.append(np.abs(terms[1:]) / found.errors[1:count])
    assert (np.max(significances, axis=0)[:resolved] > 5).all()


@pytest.mark.parametrize("point", LOOP_GASES, ids=str)
def test_the_sum_over_loops_is_the_enumerated_theory(point):
    shape, *couplings = point
    couplings = make_couplings(0, *couplings)
    exact = evaluate_partition_function(make_theory("SU3", shape, order=0), couplings, sign=True)
    exact = exact.observables(couplings)
    found = {name: each[0] for name, each in loop_gas.observables(*point, z=[-1.0]).items()}
    assert found == pytest.approx({"log_sign": np.log(exact.pop("sign"))} | exact, rel=1e-9)


@pytest.mark.parametrize("point", LOOP_GASES[:1], ids=str)
def test_the_terms_of_baryon_loops(point):
    shape, *couplings = point
    run = recorded_run(make_theory("SU3", shape, order=0), make_couplings(0, *couplings), 100_000)
    assert_terms(summarize(run, sign_terms=4), loop_gas.terms(*point, count=4), resolved=3)


def test_the_terms_of_excited_plaquettes():
    """At most one cluster is negative here, so ⟨z^N⟩ = 1 + t (1 − ⟨sign⟩)/2, which enumeration gives."""
    theory = make_theory("SU3", (2, 2), order=3, boundary=("antiperiodic", "antiperiodic"))
    beta, mass, step = 8.0, 0.1, 1e-4

    def enumerated(beta, mass):
        couplings = make_couplings(beta, mass)
        return evaluate_partition_function(theory, couplings, sign=True).observables(couplings)

    at_point, powers = enumerated(beta, mass), np.arange(1, 5)
    ratio = 1 - at_point["sign"]
    exact = {"log_sign": np.array([0, *(-(ratio**powers) / powers)])}
    for name, change in {"condensate": np.array([0, step]), "plaquette": np.array([step, 0])}.items():
        above, below = (enumerated(*([beta, mass] + way * change))["sign"] for way in (1, -1))
        first = (above - below) / (2 * step) / 4
        exact[name] = np.array([at_point[name] - first / (1 - ratio), *(first * ratio ** (powers - 1))])
    run = recorded_run(theory, make_couplings(beta, mass), 60_000)
    assert run.series["cluster_census"][:, Census.NEGATIVE].max() == 1
    assert_terms(summarize(run, sign_terms=4), exact, resolved=3)
