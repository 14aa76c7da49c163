"""Errors and warnings of reweighting, on series whose distribution and autocorrelation are known."""

import numpy as np
import pytest

from hpcdual.analysis import Reweighting
from hpcdual.analysis.landmarks import find_peak, value_at_peak
from hpcdual.analysis.profiles import ReweightedProfile
from tests.analysis.models import PAIRS, SLICE, VOLUME, baryon_gas, filling, pair_gas, pair_gas_values
from tests.statistics.synthetic import rms

MASSES = (0.4, 0.55, 0.7)


@pytest.mark.parametrize("tau", [0.5, 8])
def test_the_error_is_the_asymptotic_one_of_mbar_times_the_root_of_2_tau(tau):
    """Θ = Wᵀ(1 − W N Wᵀ)⁺W for independent rows. Between the runs, the free energies make much of it."""
    rng, rows = np.random.default_rng(1), 40_950  # These fill whole bins.
    runs = [pair_gas(rng, mass, rows, tau) for mass in MASSES]
    reweighting = Reweighting(runs)
    monomers, counts = np.unique([run.series["monomers"] for run in runs], return_counts=True)
    weights, sums = np.power.outer(np.array(MASSES), monomers), np.ones(3)
    for _ in range(5000):
        density = rows / sums @ weights
        sums = weights @ (counts / density)

    for mass in (0.48, 0.62):
        columns = np.vstack([weights, mass**monomers, mass**monomers * monomers / (mass * VOLUME)]) / density
        totals = columns @ counts
        w = (columns / totals[:, None] * np.sqrt(counts)).T
        inner = np.eye(len(w)) - w * [rows, rows, rows, 0, 0] @ w.T
        difference, value = w[:, 4] - w[:, 3], totals[4] / totals[3]
        error = value * np.sqrt(difference @ np.linalg.pinv(inner, 1e-8) @ difference)
        ours = reweighting.at(mass=mass).observables["condensate"]
        assert ours.value == pytest.approx(value, rel=1e-7)
        assert ours.error == pytest.approx(error * np.sqrt(2 * tau), rel=0.15)
        assert ours.tau_int == pytest.approx(tau, rel=0.3)


def test_far_points_warn_and_the_others_are_right():
    reweighting = Reweighting(pair_gas(np.random.default_rng(2), 0.5, 50_000, tau=3))
    points = {
        mass: reweighting.at(mass=mass) for mass in (0.2, 0.3, 0.35, 0.4, 0.46, 0.5, 0.52, 0.55, 0.6, 0.7)
    }
    trusted = [mass for mass, point in points.items() if not point.poor_overlap]
    assert {0.46, 0.5, 0.52} <= set(trusted)
    assert min(trusted) > 0.3 and max(trusted) < 0.7
    for mass in trusted:
        assert not points[mass].warnings
        for name, exact in pair_gas_values(mass).items():
            assert (
                abs(points[mass].observables[name].value - exact) < 4 * points[mass].observables[name].error
            )
    # The weights of a Poisson distribution of mean λ, tilted by r, have ⟨w²⟩/⟨w⟩² = exp(λ (r − 1)²).
    loss = points[0.5].effective_samples / points[0.46].effective_samples
    assert loss == pytest.approx(np.exp(25 * (0.92**2 - 1) ** 2), rel=0.1)
    assert 0.5 < points[0.5].effective_samples / (50_000 / 6) < 1.2
    assert not reweighting.at(mass=0).observables and reweighting.at(mass=0).poor_overlap


def test_a_sector_that_was_never_visited_warns_although_many_rows_count():
    run = baryon_gas(np.random.default_rng(3), 0.17, 100_000)
    assert run.series["quark_number"].max() == 3
    point = Reweighting(run).at(mu_q=0.7)
    found = point.observables["baryon_density"]
    assert point.effective_samples > 200 and abs(found.value - filling(0.7)) > 10 * found.error
    assert "beyond those sampled" in point.warnings[0]


def test_runs_without_common_configurations_warn():
    rng = np.random.default_rng(4)
    point = Reweighting([pair_gas(rng, mass, 5000) for mass in (0.3, 0.35, 2.0)]).at(mass=0.32)
    assert point.poor_overlap and "mass = 0.35 and at mass = 2 have too few" in point.warnings[0]
    found = point.observables["condensate"]
    assert abs(found.value - 2 * PAIRS * 0.32 / VOLUME) < 4 * found.error < 0.01


def test_runs_that_contradict_each_other_warn():
    rng = np.random.default_rng(5)
    runs = [pair_gas(rng, mass, 20_000, tau=2) for mass in (0.5, 0.52)]
    assert not Reweighting(runs).at(mass=0.5).warnings
    runs[1].parameters["mass"] = 0.53
    assert "the runs disagree on condensate" in Reweighting(runs).at(mass=0.5).warnings[0]


def test_a_short_run_passes_its_warning_on():
    rng = np.random.default_rng(6)
    reweighting = Reweighting([pair_gas(rng, 0.4, 20_000), pair_gas(rng, 0.62, 20_000, tau=500)])
    assert any("mass = 0.62, the run is short" in warning for warning in reweighting.at(mass=0.62).warnings)
    assert not any("is short" in warning for warning in reweighting.at(mass=0.35).warnings)


@pytest.mark.validate
def test_pulls_of_runs_with_unequal_autocorrelation():
    """The rms of 60 pulls is known to 9%, so the bounds are at 3σ."""
    pulls = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        lengths = zip(MASSES, (10_000, 40_000, 20_000), (1, 25, 5), strict=True)
        reweighting = Reweighting([pair_gas(rng, *each) for each in lengths])
        found = {mass: reweighting.at(mass=mass).observables for mass in (0.36, 0.48, 0.62)}
        exact = [
            (found[mass][name], value) for mass in found for name, value in pair_gas_values(mass).items()
        ]
        pulls.append([(own.value - value) / own.error for own, value in exact])
    print("rms of the pulls", rms(pulls).round(2))
    assert rms(pulls) == pytest.approx(1, abs=0.28)


@pytest.mark.validate
def test_pulls_of_a_peak():
    """With the Binder cumulant there, that of a binomial. The rms of 40 pulls is known to 11%."""
    pulls = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        runs = [baryon_gas(rng, mu, 20_000, tau=2) for mu in (0.92, 0.97, 1.03, 1.08)]
        reweighting = Reweighting(runs, binder=True)
        peaked, binder, density = (
            ReweightedProfile(reweighting, f"baryon_{name}", "mu_q", (0.9, 1.1))
            for name in ("susceptibility", "binder", "density")
        )
        peak = find_peak(peaked)
        found = [(peak.x, peak.x_error), (peak.height, peak.height_error)]
        found += [value_at_peak(peak, peaked, other)[:2] for other in (binder, density)]
        values, errors = np.transpose(found)
        pulls.append((values - [1, 16 * SLICE / 4 / VOLUME, 3 - 2 / SLICE, 0.5]) / errors)
    print("rms of the pulls", rms(pulls).round(2))
    assert rms(pulls) == pytest.approx(1, abs=0.34)
