"""What one run says of its truncation, against the full theory."""

import pytest

from hpcdual.features.truncation_error.best import best_estimates
from hpcdual.statistics import summarize
from hpcdual.statistics.results import Caveat
from tests.launch import call_hpcdual
from tests.reference import load
from tests.sampling.oracle import make_couplings, make_theory, measure, sample
from tests.validation.points import couplings_of, theory_of

HYPERCUBE = (4, 4, 4, 4)


def caveats(summary):
    return [warning for warning in summary.warnings if isinstance(warning, Caveat)]


def assert_covered(summary, point, names):
    """The deviation is resolved, and lies between a quarter of the truncation error and all of it."""
    for name in names:
        found, (value, error) = summary.observables[name], point[name]
        assert 4 * max(error, found.error) < abs(found.value - value), name
        assert found.truncation_error / 4 < abs(found.value - value) < found.truncation_error, name


@pytest.mark.parametrize(
    ("expansion", "beta", "advice", "names"),
    [("character", 4, "--order", ["plaquette", "condensate"]), ("taylor", 1, "character", ["plaquette"])],
)
def test_a_run_that_is_far_off_knows_by_how_much_and_what_to_try(expansion, beta, advice, names):
    point = next(each for each in load("milc") if each["beta"] == beta)
    summary = measure(theory_of(point, expansion=expansion), couplings_of(point), 2000)
    assert_covered(summary, point, names)
    (warning,) = caveats(summary)
    assert "truncation" in warning and advice in warning and warning not in summary.sampling_warnings


def test_the_best_value_is_much_closer_than_the_highest_order():
    point = next(each for each in load("milc") if each["beta"] == 4)
    runs = [measure(theory_of(point, order=order), couplings_of(point), 1500) for order in (2, 3)]
    (best,) = best_estimates(runs)
    assert runs[1].observables["plaquette"].remainder and not [n for n in best.observables if "sign" in n]
    for name in ("plaquette", "condensate"):
        distance, highest = (abs(each.observables[name].value - point[name][0]) for each in (best, runs[1]))
        assert distance < min(highest / 2, best.observables[name].truncation_error), name


def test_the_density_of_dense_matter_is_covered():
    point = next(each for each in load("dense") if each["beta"] == 4)
    assert_covered(
        measure(theory_of(point), couplings_of(point), 5000), point, ["baryon_density", "condensate"]
    )


@pytest.mark.parametrize("shape", [HYPERCUBE, (4, 4, 4), (2, 2), (2, 2, 2, 2)], ids=str)
@pytest.mark.parametrize(("mass", "mu_q"), [(0.1, 0), (0.02, 0.3), (1, 1.0)])
def test_there_is_no_warning_at_strong_coupling(shape, mass, mu_q):
    summary = measure(make_theory("SU3", shape), make_couplings(0.5, mass, mu_q), 500)
    assert not caveats(summary) and summary.observables["plaquette"].truncation_error > 0


def test_without_quarks_the_error_is_that_of_the_cubes():
    """They add 4 u⁵ to the plaquette u = β/18 in four dimensions, at leading order."""
    theory = make_theory("SU3", HYPERCUBE, quarks=False)
    weak, strong = (measure(theory, make_couplings(beta, 0), 50) for beta in (5, 0.2))
    assert 1 < strong.observables["plaquette"].truncation_error / (4 * (0.2 / 18) ** 5) < 2
    assert caveats(weak) and not caveats(strong)


def test_order_0_warns_unless_beta_is_0():
    theory = make_theory("U3", (4, 4), order=0)
    assert [bool(caveats(measure(theory, make_couplings(beta, 0.1), 300))) for beta in (0, 2)] == [
        False,
        True,
    ]


def test_a_multicanonical_run_has_the_error_of_the_mu_that_is_asked_for():
    theory, names = make_theory("SU3", (2, 4)), ("plaquette", "baryon_density")
    walk = sample(theory, make_couplings(3, 0.2), 5000, multicanonical=True, thermalization=1000)
    for mu_q in (0.4, 1.0):
        found, plain = summarize(walk, mu_q=mu_q), measure(theory, make_couplings(3, 0.2, mu_q), 5000)
        for name in names:
            expected = plain.observables[name].truncation_error
            assert found.observables[name].truncation_error == pytest.approx(expected, rel=0.4, abs=1e-4)


@pytest.mark.parametrize(
    ("flags", "beyond"),
    [
        ("--group SU3 --beta 5.7 --mass 0.1", True),
        ("--group SU3 --beta 5.7 --no-quarks", True),
        ("--group SU2 --beta 2.3 --mass 0.5 --expansion taylor", True),
        ("--group U1 --beta 1.1 --mass 0.1", True),
        ("--group SU3 --beta 3 --mass 0.1", False),
        ("--group SU3 --beta 0 --mass 0.1", False),
    ],
)
def test_a_dry_run_says_what_no_order_can_reach(tmp_path, flags, beyond):
    words = "run", "--lattice", "4x4x4x4", "--sweeps", 100, "--output", tmp_path, "--dry-run"
    assert ("beyond the reach of any order" in call_hpcdual(*words, *flags.split()).stderr) == beyond
