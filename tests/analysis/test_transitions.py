"""Peaks and crossings against exact polynomials and known curves."""

import numpy as np
import pyerrors as pe
import pytest
from scipy.optimize import brentq, minimize_scalar

from hpcdual import InputError
from hpcdual.analysis import Curve, find_transitions
from hpcdual.analysis.landmarks import find_crossings, find_peak
from hpcdual.analysis.profiles import InterpolatedProfile
from hpcdual.statistics import Estimate, Summary
from tests.exact.cases import polynomial
from tests.sampling.oracle import SIGMAS, make_couplings, make_theory
from tests.statistics.synthetic import rms

THEORIES = {"2x2": make_theory("SU3", (2, 2)), "2x4": make_theory("SU3", (2, 4))}


def exact(label, mu_q, name):
    z, couplings = polynomial(THEORIES[label]), make_couplings(1, 0.2, mu_q)
    if name != "baryon_binder":
        return z.observables(couplings)[name]
    quarks, shares = np.array(list(z.sector_weights(couplings).items())).T
    apart = quarks - shares @ quarks
    return shares @ apart**4 / (shares @ apart**2) ** 2


def assert_near(value, error, wanted, precision):
    assert abs(value - wanted) < SIGMAS * error and error < precision, (value, error, wanted)


@pytest.mark.validate
def test_peaks_binder_cumulants_and_crossings_of_real_runs(mu_scan):
    found = find_transitions(mu_scan, cross="baryon_susceptibility")
    for line in found.lines:
        best = minimize_scalar(
            lambda mu, label=line.label: -exact(label, mu, "baryon_susceptibility"), (0.3, 0.5, 0.7)
        )
        assert_near(line.peak.x, line.peak.x_error, best.x, 0.01)
        assert_near(line.peak.height, line.peak.height_error, -best.fun, 0.01)
        assert_near(*line.binder, exact(line.label, best.x, "baryon_binder"), 0.04)
        assert not line.peak.warnings
    crossing = found.crossings["2x2", "2x4"][0]
    place = brentq(lambda mu: np.subtract(*(exact(each, mu, found.crossed) for each in THEORIES)), 0.3, 0.5)
    assert_near(crossing.x, crossing.x_error, place, 0.02)
    assert_near(crossing.height, crossing.height_error, exact("2x2", place, found.crossed), 0.03)


def profile(rng, function, error, places=None):
    places = np.linspace(0, 1, 5) if places is None else places
    points = [Summary({}, 1, 1.0, 1) for _ in places]
    for number, (point, x) in enumerate(zip(points, places, strict=True)):
        point.observables["f"] = Estimate(
            pe.cov_Obs(function(x) + error * rng.normal(), error**2, f"p{number}"), 0.5
        )
        point.observables["f"].obs.gamma_method()
    return InterpolatedProfile(Curve("", "f", places, points), (0, 1))


def test_pulls_of_interpolated_peaks_and_crossings():
    """The rms of 100 pulls is known to 7%."""
    rng, pulls = np.random.default_rng(1), []
    for _ in range(100):
        peak = find_peak(profile(rng, lambda x: 1 - (x - 0.4) ** 2, 0.002))
        (met,) = find_crossings(profile(rng, lambda x: x, 0.01), profile(rng, lambda x: 3 * x - 1.2, 0.02))
        misses = np.array([peak.x - 0.4, peak.height - 1, met.x - 0.6, met.height - 0.6])
        pulls.append(misses / [peak.x_error, peak.height_error, met.x_error, met.height_error])
    assert rms(pulls) == pytest.approx(1, abs=0.25)


def test_doubtful_landmarks():
    rng = np.random.default_rng(2)
    assert find_peak(profile(rng, lambda x: x, 1e-3)) is None
    assert "does not stand out" in find_peak(profile(rng, lambda x: -((x - 0.5) ** 2), 0.05)).warnings[0]
    assert (
        "too far apart" in find_peak(profile(rng, lambda x: np.exp(-30 * (x - 0.4) ** 2), 1e-4)).warnings[0]
    )
    noise = find_crossings(*(profile(rng, lambda x: x, 0.01) for _ in range(2)))
    assert noise and any("parallel" in warning for crossing in noise for warning in crossing.warnings)
    assert not find_crossings(profile(rng, lambda x: x, 0.01), profile(rng, lambda x: x + 1, 0.01))


def test_interpolation_and_scaling_of_real_runs(mu_scan):
    found = find_transitions(mu_scan, interpolate=True, cross="baryon_density", exponent=-0.2)
    crossing = found.crossings["2x2", "2x4"][0]
    scaled = [size**-0.2 * exact(f"2x{size}", crossing.x, "baryon_density") for size in (2, 4)]
    assert scaled == pytest.approx([crossing.height] * 2, abs=0.03)
    assert found.peaks["2x4"].x == pytest.approx(0.46, abs=0.03)
    assert found.lines[0].binder is None


def test_refusals(mu_scan, orders):
    with pytest.raises(InputError, match="give the range"):
        find_transitions(mu_scan, x="mass")
    with pytest.raises(InputError, match="the lower first"):
        find_transitions(mu_scan, between=(0.6, 0.4))
    with pytest.raises(InputError, match="three or more"):
        find_transitions(orders / "hmc", interpolate=True)
    with pytest.raises(InputError, match="HMC run cannot be reweighted"):
        find_transitions(orders / "hmc")
