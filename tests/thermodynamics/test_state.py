"""The equation of state from exact values of ln Z, and from a run."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from hpcdual.features.worm.anisotropy import Calibration
from hpcdual.statistics import Summary
from hpcdual.theory import Couplings
from hpcdual.thermodynamics import equation_of_state
from hpcdual.thermodynamics.anisotropy import anisotropy_at
from hpcdual.thermodynamics.pressure import SECTION, Integrals
from hpcdual.thermodynamics.quantity import Quantity
from tests.exact.cases import polynomial, theory
from tests.launch import call_hpcdual
from tests.thermodynamics.studies import pressure, pull

GAMMA, EXTENTS = 4.0, (4, 6, 8, 10, 12, 16, 400)


def static_line(time, mu_q, mass=0.3, gamma=GAMMA):
    """ln Z / V of SU(3) in one dimension, which has four levels of mesons, a baryon and an antibaryon."""
    energy = math.asinh(mass / gamma)
    logs = [time * energy * k for k in (3, 1, -1, -3)] + [3 * time * mu_q, -3 * time * mu_q]
    return 3 * math.log(gamma) + np.logaddexp.reduce(logs) / time


def exact_point(time, mu_q, hops_factor=1.0):
    def at(mu_q, step=1e-5):
        density = (static_line(time, mu_q + step) - static_line(time, mu_q - step)) / (6 * step)
        up, down = (static_line(time, mu_q, gamma=GAMMA * math.exp(each)) for each in (step, -step))
        values = static_line(time, mu_q), density, hops_factor * (up - down) / (2 * step)
        return dict(
            zip(("log_z_density", "baryon_density", "temporal_hops"), map(Quantity, values), strict=True)
        )

    parameters = (
        theory("SU3", f"{time}x2", 0).to_parameters() | Couplings(0, 0, 0.3, mu_q, GAMMA).to_parameters()
    )
    summary = Summary(parameters | {"method": "dual"}, 1, 1.0, 1)
    summary.observables = {name: each.estimate(False) for name, each in at(mu_q).items()}
    summary.sections[SECTION] = Integrals(at(mu_q), at(0.0), [], [], 1)
    return summary


def true_entropy(time, mu_q, step=1e-5):
    return (static_line(1 / (1 / time + step), mu_q) - static_line(1 / (1 / time - step), mu_q)) / (2 * step)


@pytest.mark.parametrize("mu_q", [0.0, 0.06, 0.3])
def test_entropy_and_energy_from_the_extents(mu_q):
    for point in equation_of_state([exact_point(time, mu_q) for time in EXTENTS]):
        time, found = point.parameters["lattice"][0], point.observables
        entropy, allowed = found["entropy_density"], 2 * found["entropy_density"].error + 1e-6
        assert abs(entropy.value - true_entropy(time, mu_q)) < allowed and entropy.value > -1e-9
        assert entropy.error < 0.1 * entropy.value or time > 12 or mu_q == 0.3
        # The mean of the levels, counted from the lowest.
        energy, gap = math.asinh(0.3 / GAMMA), 3 * math.asinh(0.3 / GAMMA)
        levels = np.array([0, 2 * energy, 4 * energy, 6 * energy, gap, gap])
        weights = np.exp(-time * (levels - 3 * mu_q * np.array([0, 0, 0, 0, 1, -1])))
        exact = GAMMA**2 * weights @ levels / weights.sum()
        assert abs(found["energy_density"].value - exact) < 2 * found["energy_density"].error + 1e-5


def test_the_derivative_in_gamma_and_its_check():
    """Here energies go as 1/γ, so the true anisotropy is γ, and mean-field theory halves the energy."""
    points = [exact_point(time, 0.3) for time in (8, 400)]
    cold, _ = equation_of_state(points)
    assert cold.observables["entropy_density"].doubt == "the entropy is negative"
    assert any("three or more N_t" in warning for warning in cold.warnings)
    cold, warm = equation_of_state([exact_point(time, 0.3, hops_factor=2) for time in (8, 400)])
    # The baryon's energy is 3 asinh(m/γ), which is not quite a multiple of 1/γ.
    artefact = 8 * 3 * (math.asinh(0.3 / GAMMA) - 0.3 / math.hypot(GAMMA, 0.3))
    assert warm.observables["entropy_density"].value == pytest.approx(
        true_entropy(8, 0.3) - artefact, rel=0.01
    )


def test_a_target_without_its_log_z_keeps_its_row():
    lacking = replace(exact_point(8, 0.1), observables={}, omitted={"log_z_density": "it is not run"})
    found = equation_of_state([lacking, exact_point(400, 0.1)])
    assert found[0].warnings == ["no pressure: it is not run"] and "pressure" in found[1].observables


def test_the_anisotropy_between_calibrations():
    def xi(gamma):
        return gamma**2 * (0.78 + 1 / (1 + gamma**4 / 0.282))

    parameters = {"group": "U3", "lattice": [8, 4, 4, 4], "beta_t": 0.0, "beta_s": 0.0}
    known = [Calibration(parameters, xi(gamma), gamma, 1e-4, 0, 0, [], []) for gamma in (1.55, 2.25)]
    for gamma in (1.0, 1.3, 1.8, 3.0):
        found = anisotropy_at(parameters | {"gamma": gamma}, known)
        slope = 2e-4 / math.log(xi(gamma * math.exp(1e-4)) / xi(gamma * math.exp(-1e-4)))
        assert abs(found.xi.value - xi(gamma)) < 2 * found.xi.error + 1e-4 < 0.04 * xi(gamma)
        assert abs(found.slope.value - slope) < 2 * found.slope.error < 0.3 * slope


@pytest.mark.validate
def test_a_run_meets_the_enumeration(tmp_path):
    flags = "--group SU3 --lattice 2x2,4x2,8x2 --beta 0 --order 0 --mass 0.2 --gamma 1.2 --mu-q 0,0.3"
    pressure(tmp_path / "runs", f"{flags} --sweeps 40000")
    words = ["analyze", "equation-of-state", tmp_path / "runs", "--json", "-o", tmp_path / "eos"]
    points = json.loads(call_hpcdual(*words, "--derivative", "gamma").stdout)["points"]

    def exact(time, couplings, step=1e-4):
        z = polynomial(theory("SU3", f"{time}x2", 0))
        up, down = (z.log_z(replace(couplings, gamma=1.2 * math.exp(each))) for each in (step, -step))
        return np.array([z.log_z(couplings), (up - down) / (4 * step)]) * 1.2**2 / (2 * time)

    for point in points[1:]:
        couplings = Couplings.from_parameters(point["parameters"])
        expected = exact(point["parameters"]["lattice"][0], couplings) - exact(8, replace(couplings, mu_q=0))
        for name, value in zip(("pressure", "energy_density"), expected, strict=True):
            pull(point, name, value, 0.06)
    assert len(points) == 6 and (tmp_path / "eos.png").exists()
