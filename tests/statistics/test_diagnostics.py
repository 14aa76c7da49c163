"""Each warning appears on a run with that fault, and not on a sound one."""

import numpy as np
import pytest

from hpcdual.statistics import summarize
from tests.sampling.oracle import make_couplings, make_theory, sample
from tests.statistics.synthetic import dual_run, mode, telegraph

ROWS = 20_000
POSITIVE = np.ones(ROWS, int)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def warnings(runs, **options):
    return " | ".join(summarize(runs, **options).warnings)


def monomers(fluctuations):
    return {"monomers": np.rint(1000 + 20 * fluctuations).astype(int)}


def test_sound_replicas_raise_no_alarm(rng):
    for _ in range(8):
        series = [monomers(mode(rng, ROWS // 4, 10)) for _ in range(4)]
        assert not warnings([dual_run(rng, ROWS // 4, series=s, replica=i) for i, s in enumerate(series)])


def test_many_short_replicas_raise_no_alarm(rng):
    series = [monomers(mode(rng, 400, 3)) for _ in range(128)]
    assert not warnings([dual_run(rng, 400, series=s, replica=i) for i, s in enumerate(series)])


def test_unresolved_sign(rng):
    sign = 1 - 2 * (rng.random(ROWS) < 0.495)
    assert "not resolved from zero" in warnings(dual_run(rng, ROWS, series={"sign": sign}))


def test_short_run(rng):
    run = dual_run(rng, ROWS, series=monomers(mode(rng, ROWS, ROWS / 20)))
    assert "short for its autocorrelation" in warnings(run)


def test_short_run_hidden_under_fast_noise(rng):
    run = dual_run(rng, ROWS, series=monomers(mode(rng, ROWS, 0.5) + 0.15 * mode(rng, ROWS, ROWS / 20)))
    assert summarize(run).observables["condensate"].tau_int < ROWS / 100
    assert "keeps the error of condensate growing" in warnings(run)


def test_unthermalized_run_and_its_cure(rng):
    run = dual_run(rng, ROWS, series=monomers(mode(rng, ROWS, 2) + 10 * np.exp(-np.arange(ROWS) / 50)))
    assert "not thermalized" in warnings(run)
    assert not warnings(run, skip=400)
    assert summarize(run, skip=400).sweeps == ROWS - 400


def test_disagreeing_replicas_warn_and_widen_the_error(rng):
    series = [monomers(mode(rng, ROWS, 2) + shift) for shift in (0, 0.5)]
    summary = summarize([dual_run(rng, ROWS, series=s, replica=i) for i, s in enumerate(series)])
    assert any("replicas disagree on condensate" in warning for warning in summary.warnings)
    half_the_gap = 20 * 0.25 / (0.25 * 144)
    assert summary.observables["condensate"].error > half_the_gap / 2


@pytest.mark.parametrize(("name", "label"), [("sign", "the sign"), ("quark_number", "the baryon number")])
def test_rare_changes(rng, name, label):
    excursions = telegraph(rng, ROWS, 0.01, 30)
    series = {name: 1 - 2 * excursions if name == "sign" else 3 * excursions}
    changes = np.count_nonzero(np.diff(excursions))
    assert f"{label} changed only {changes} times" in warnings(dual_run(rng, ROWS, series=series))


def test_a_sign_that_never_changed_has_a_warning_and_an_error(rng):
    summary = summarize(dual_run(rng, ROWS, series={"sign": POSITIVE}))
    assert "the sign never changed" in summary.warnings[0]
    assert summary.observables["sign"].value == 1 and 1e-4 <= summary.observables["sign"].error < 1e-3


def test_a_few_long_excursions_among_many_short_ones(rng):
    quark_number = 3 * telegraph(rng, ROWS, 0.01, 1)
    quark_number[15_000:15_003] = 300
    assert "a few rare events" in warnings(dual_run(rng, ROWS, series={"quark_number": quark_number}))


def test_one_long_excursion_is_a_rare_event_and_no_drift(rng):
    sign = 1 - 2 * (rng.random(ROWS) < 0.02)
    sign[3000:3150] = -1
    found = warnings(dual_run(rng, ROWS, series={"sign": sign}))
    assert "the error of sign comes from a few rare events" in found and "thermalized" not in found


@pytest.mark.parametrize("order", [0, 2])
def test_no_alarm_where_nothing_can_change(rng, order):
    summary = summarize(dual_run(rng, ROWS, group="U3", order=order, series={"sign": POSITIVE}))
    assert not summary.warnings
    assert summary.observables["baryon_density"].exact
    assert bool(summary.observables["sign"].exact) == (order == 0)


@pytest.mark.parametrize(
    ("shape", "mu_q", "worm", "warned"),
    [
        ((4, 4), 0.7, "auto", True),
        ((4, 4), -0.7, "auto", True),
        ((4, 4), 0.7, "on", False),
        ((4, 4), 0.1, "auto", False),
        ((4, 6), 0.7, "auto", False),
        ((4, 2), 0.7, "auto", False),
    ],
)
def test_holes_that_local_moves_cannot_wind(shape, mu_q, worm, warned):
    theory, couplings = make_theory("SU3", shape, order=0), make_couplings(0.0, 0.1, mu_q)
    run = sample(theory, couplings, 20_000, worm=worm, thermalization=5000)
    assert ("holes that wind" in warnings(run)) == warned


@pytest.mark.parametrize(
    ("mass", "worm", "warned"), [(0.03, "auto", True), (0.03, "on", False), (0.2, "auto", False)]
)
def test_dimers_that_local_moves_rarely_wind(mass, worm, warned):
    run = sample(make_theory("U1", (2, 4), order=0), make_couplings(0.0, mass), 5000, worm=worm)
    assert ("how the dimers wind" in warnings(run)) == warned
