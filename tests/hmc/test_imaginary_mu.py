"""Hybrid Monte Carlo at μ_q = iθ."""

import cmath
import json
import math
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.linalg import expm

from hpcdual.hmc import measurements
from hpcdual.storage import read_run
from hpcdual.theory import Couplings
from tests.hmc.cases import SIGMAS, assert_agrees, make_chain, measure, staggered_matrix
from tests.hmc.test_command import POINT
from tests.hmc.test_dynamics import phase_space_point
from tests.launch import call_hpcdual
from tests.marks import quick
from tests.reference import exact_imaginary_observables
from tests.storage.toy import last_snapshot

COUPLINGS, THETA = Couplings(1.7, 0.6, 0.3, gamma=1.3), 0.2
FIXTURE = Path(__file__).with_name("format-2")


@pytest.fixture(params=[("SU3", (4, 2, 2, 2)), ("SU2", (2, 4))], ids=lambda case: case[0])
def chain(request):
    chain = make_chain(*request.param, COUPLINGS, imaginary_mu_q=THETA)
    chain.dynamics.quarks.set_links(chain.links)
    return chain


def log_determinant(chain, theta, gamma=COUPLINGS.gamma):
    links = chain.snapshot().fields["links"]
    links[..., 0, :, :] *= cmath.exp(1j * theta)
    hopping = staggered_matrix(links, chain.theory.lattice.boundary, gamma)
    return np.linalg.slogdet(hopping + 2 * COUPLINGS.mass * np.eye(len(hopping)))[1]


def test_the_weight_and_its_slope_are_those_of_the_definition(chain):
    quarks, step = chain.dynamics.quarks, 1e-5
    assert np.linalg.slogdet(quarks.dense())[1] == pytest.approx(log_determinant(chain, THETA), abs=1e-9)
    slope = (log_determinant(chain, THETA + step) - log_determinant(chain, THETA - step)) / (2 * step)
    assert measurements.exact_traces(quarks).slope == pytest.approx(slope, rel=1e-6)


def test_noise_gives_the_slope():
    chain = make_chain("SU3", (2, 4, 2), COUPLINGS, imaginary_mu_q=THETA, first_links="cold")
    quarks, random = chain.dynamics.quarks, np.random.default_rng(1)
    quarks.set_links(chain.links)
    slopes = [measurements.noisy_traces(quarks, 3, 20, random).slope for _ in range(100)]
    exact, error = measurements.exact_traces(quarks).slope, np.std(slopes) / math.sqrt(len(slopes))
    assert abs(np.mean(slopes) - exact) < SIGMAS * error < abs(exact) / 10


def test_the_force_is_the_derivative_of_the_action(chain):
    dynamics, (links, direction, pseudofermion) = chain.dynamics, phase_space_point(chain)
    force, step = np.zeros_like(links), 1e-5
    up, down = (dynamics.energy(expm(h * direction) @ links, force, pseudofermion) for h in (step, -step))
    dynamics.kick(links, force, pseudofermion, 1.0)
    assert -2 * np.vdot(direction, force).real == pytest.approx((up - down) / (2 * step), abs=1e-3)


@pytest.mark.parametrize(("colors", "sector", "precision"), quick([(2, 0, 0.06), (3, 1, 0.15)], 0))
def test_the_density_is_exact_in_each_roberge_weiss_sector(colors, sector, precision):
    """Z has the period 2π/(N N_t) in θ. The polynomials' omitted orders are far below the errors."""
    exact = exact_imaginary_observables(f"z_SU{colors}_2x2", beta=0.3, mass=0.3, theta=0.3)
    theta = 0.3 + sector * math.pi / colors
    summary = measure(make_chain(f"SU{colors}", (2, 2), Couplings(0.3, 0.3, 0.3), imaginary_mu_q=theta), 2500)
    assert_agrees(summary, {name: (value, 0) for name, value in exact.items()})
    density = summary.observables["imaginary_baryon_density"]
    assert density.error < precision * density.value and "baryon_density" in summary.omitted


def test_a_cold_start_lies_in_the_sector_that_the_quarks_favour():
    settings = {"first_links": "cold", "thermalization": 30, "imaginary_mu_q": 0.9}
    chain, wrong = (make_chain("SU3", (2, 4, 4, 4), Couplings(8, 8, 1), **settings) for _ in range(2))
    summary = measure(chain, 30)
    assert summary.observables["imaginary_polyakov"].value < -0.4
    assert not any("centre sector" in warning for warning in summary.warnings)
    wrong.links[:] = np.eye(3)
    assert any("centre sector" in warning for warning in measure(wrong, 30).warnings)


def test_the_command_keeps_runs_at_another_theta_apart(tmp_path):
    point = *POINT, "--group", "SU2"
    call_hpcdual("hmc", *point, "--output", tmp_path / "a")
    call_hpcdual("hmc", *point, "--output", tmp_path / "b", "--imaginary-mu-q", 0.3)
    points = json.loads(call_hpcdual("summary", tmp_path, "--json").stdout)["points"]
    densities = {
        point["parameters"].get("imaginary_mu_q", 0): "imaginary_baryon_density" in point["observables"]
        for point in points
    }
    assert densities == {0: False, 0.3: True}
    for folder, flags in (("a", ("--imaginary-mu-q", 0.3)), ("b", ())):
        words = "hmc", *point, "--output", tmp_path / folder, "--sweeps", 100, *flags
        assert "imaginary_mu_q" in call_hpcdual(*words, status=2).stderr


def test_the_fixture_measures_its_last_links_and_only_such_runs_have_version_2(tmp_path):
    run, links = read_run(FIXTURE), last_snapshot(FIXTURE).fields["links"]
    step, chain = 1e-5, make_chain("SU2", (2, 2), COUPLINGS)
    chain.start_from({"links": links})
    up, down = (log_determinant(chain, 0.2 + each, gamma=1) for each in (step, -step))
    assert run.series["imaginary_density"][-1] == pytest.approx(-(up - down) / (2 * step) / 8)
    for version, flags in ((1, ("--imaginary-mu-q", 0)), (2, ())):
        call_hpcdual("hmc", "-c", FIXTURE.with_suffix(".ini"), "--output", tmp_path / str(version), *flags)
        with h5py.File(next((tmp_path / str(version)).glob("series-*.h5"))) as file:
            assert file.attrs["format_version"] == version
