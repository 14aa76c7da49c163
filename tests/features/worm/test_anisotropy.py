"""The calibration, on made-up scans whose answer is known."""

from dataclasses import replace

import numpy as np
import pyerrors as pe
import pytest

from hpcdual.errors import InputError
from hpcdual.features.worm.anisotropy import split_scans
from hpcdual.statistics import Estimate, Summary, calibrate_anisotropy

ROOT = 1.56


def make_scan(gammas, noise=0.0, curvature=-3.0, **more):
    scan = []
    for gamma, pull in zip(gammas, np.broadcast_to(noise, len(gammas)), strict=True):
        x = np.log(gamma / ROOT)
        ratio = np.exp(4 * x + curvature * x**2)
        obs = pe.cov_Obs(ratio * (1 + 0.01 * pull), (0.01 * ratio) ** 2, "made-up")
        obs.gamma_method()
        parameters = {"lattice": [8, 4, 4, 4], "mass": 0.0, "gamma": gamma, "seed": gamma} | more
        scan.append(Summary(parameters, 1, 1.0, 1, observables={"winding_ratio": Estimate(obs, 0.5)}))
    return scan


def test_a_parabola_is_solved_exactly():
    found = calibrate_anisotropy(make_scan([1.7, 1.4, 1.5, 1.6]))
    assert (found.xi, found.gamma, found.warnings) == (2, pytest.approx(ROOT), [])
    assert found.mean_field_factor[0] == pytest.approx(2 / ROOT**2)


def test_the_remainder_is_the_shift_of_the_root():
    gammas = [1.7, 1.4, 1.5, 1.6]
    scan = make_scan(gammas)
    for point in scan:
        ratio = point.observables["winding_ratio"]
        point.observables["winding_ratio"] = replace(ratio, remainder=0.5 * ratio.error)
    shifted = calibrate_anisotropy(make_scan(gammas, noise=0.5))
    assert calibrate_anisotropy(scan).remainder == pytest.approx(ROOT - shifted.gamma, rel=0.02)
    assert shifted.remainder == 0


def test_the_error_is_the_scatter_of_repeated_scans():
    gammas, noise = [1.3, 1.35, 1.4, 1.5, 1.6], np.random.default_rng(1).normal(size=(300, 5))
    found = [calibrate_anisotropy(make_scan(gammas, row)) for row in noise]
    pulls = np.array([(each.gamma - ROOT) / each.error for each in found])
    assert abs(pulls.mean()) < 4 / np.sqrt(300) and abs(pulls.std() - 1) < 4 / np.sqrt(600)


@pytest.mark.parametrize(
    ("scan", "warning"),
    [
        (make_scan([1.5, 1.6]), "curvature"),
        (make_scan([1.2, 1.5, 1.9]), "fit is poor"),
        (make_scan([1.5, 1.55, 1.6], mass=0.1), "conserved only"),
    ],
)
def test_warnings(scan, warning):
    (text,) = calibrate_anisotropy(scan).warnings
    assert warning in text


@pytest.mark.parametrize(
    ("scan", "message"),
    [
        ([], "two or more"),
        (make_scan([1.5]), "two or more"),
        (make_scan([1.4, 1.5]), "add larger"),
        (make_scan([1.6, 1.7]), "add smaller"),
        (make_scan([1.5, 1.6], [-99, 0]), "run longer"),
        (make_scan([1.5]) + make_scan([1.6], mass=0.1), "differ in mass"),
    ],
)
def test_refusals(scan, message):
    with pytest.raises(InputError, match=message):
        calibrate_anisotropy(scan)


def test_scans_are_told_apart():
    mixed = make_scan([1.5, 1.6]) + make_scan([1.5, 1.6, 1.7], lattice=[12, 6, 6, 6])
    assert list(map(len, split_scans(mixed))) == [2, 3]
