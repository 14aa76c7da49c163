"""ln Z against enumeration on harder paths, against Hybrid Monte Carlo, and across the nuclear transition."""

import math

import numpy as np
import pytest
from scipy.special import roots_legendre

from hpcdual import summarize_folders
from hpcdual.theory import Theory
from tests.exact.cases import polynomial, stored
from tests.launch import call_hpcdual
from tests.thermodynamics.studies import check_log_z, pressure

pytestmark = pytest.mark.validate


@pytest.mark.parametrize(
    "flags",
    [
        "--group SU3 --lattice 2x2 --order 3 --expansion taylor --beta-t 2 --beta-s 2 --mass 0 --mu-q 0,0.4",
        "--group U1 --lattice 2x2x2 --order 3 --beta-t 0.9 --beta-s 0.6 --mass 0.3 --gamma 1.5",
        "--group SU2 --lattice 8x2 --order 0 --beta 0 --mass 0.1 --mu-q 0.15,0.4",
        "--group SU3 --lattice 2x2x2x2 --order 0 --beta 0 --mass 0.02 --mu-q 0.4,0.7",
    ],
)
def test_enumeration(tmp_path, flags):
    for point in pressure(tmp_path, f"{flags} --sweeps 20000"):
        check_log_z(point, polynomial(Theory.from_parameters(point["parameters"])), 0.01)


def test_pulls_over_seeds(tmp_path):
    flags = "--group SU3 --lattice 4x4 --order 2 --beta 1 --mass 0.2 --mu-q 0.35,0.55 --sweeps 5000"
    points = [
        each for seed in range(1, 7) for each in pressure(tmp_path / str(seed), f"{flags} --seed {seed}")
    ]
    pulls = [check_log_z(point, stored("SU3_4x4_site2"), 0.015) for point in points]
    print("rms", rms := math.sqrt(np.mean(np.square(pulls))))
    assert 0.45 < rms < 1.55


def test_hybrid_monte_carlo(tmp_path):
    """Its integrals take Gauss's nodes, in x = 1/(1 + m) and in β."""
    mass, beta, (nodes, weights) = 0.1, 2.0, roots_legendre(6)

    def measured(name, key, values, flags):
        listed = ",".join(f"{value:.10g}" for value in values)
        words = ["--group", "SU3", "--lattice", "4x4x4x4", f"--{key}", listed, *flags.split()]
        call_hpcdual("hmc", *words, "--thermalization", 60, "-o", tmp_path / key)
        return np.array(
            [(x.value, x.error) for s in summarize_folders(tmp_path / key) for x in [s.observables[name]]]
        ).T

    masses = np.sort(2 * (1 + mass) / (nodes + 1) - 1)
    slopes = weights * (1 + masses) ** 2 / (2 * (1 + mass))
    condensates, errors = measured("condensate", "mass", masses, f"--beta {beta} --sweeps 250")
    quarks = 3 * math.asinh(mass / 2) + 3 * math.log(2) + slopes @ (3 / np.hypot(masses, 2) - condensates)
    quark_error = np.linalg.norm(slopes * errors)
    plaquettes, errors = measured("plaquette", "beta", beta * (nodes + 1) / 2, "--no-quarks --sweeps 600")
    gauge, gauge_error = 3 * beta * weights @ plaquettes, 3 * beta * np.linalg.norm(weights * errors)

    flags = f"--group SU3 --lattice 4x4x4x4 --beta {beta} --mass {mass} --order 1,2,3 --sweeps 4000"
    references = {
        "log_z_density": (quarks + gauge, math.hypot(quark_error, gauge_error)),
        "cold_mu_c": (quarks / 3, quark_error / 3),
    }
    for point in pressure(tmp_path / "dual", flags):
        for name, (value, error) in references.items():
            found = point["observables"][name]
            print(point["parameters"]["order"], name, found, f"HMC {value:.5f} ± {error:.5f}")
            assert error < 1e-3 * value
            assert (
                abs(found["value"] - value)
                < 3 * math.hypot(error, found["error"]) + found["truncation_error"]
            )
    assert point["observables"]["log_z_density"]["truncation_error"] < 3e-3 * (quarks + gauge)


def test_the_truncation_error_of_the_baryon_mass(tmp_path):
    """The judge is the value at order 3, 2.85(4), of inputs/nuclear-matter.ini."""
    flags = "--group SU3 --lattice 4x4x4x4 --beta 2 --mass 0.1 --order 1 --sweeps 3000"
    for point in pressure(tmp_path, flags):
        print(mass := point["observables"]["baryon_mass"])
        assert abs(mass["value"] - 2.85) < math.hypot(mass["error"], 0.04) + mass["truncation_error"] < 1


def test_two_phases_meet_a_multicanonical_run(tmp_path):
    """The values are those of inputs/nuclear.ini, in docs/how-to/nuclear-transition.md."""
    flags = "--group SU3 --lattice 4x4x4x4 --beta 1 --mass 0.1 --order 2 --mu-q 0.6,0.65,0.7 --sweeps 1e4"
    points = pressure(tmp_path, flags)
    assert [each["pressure"]["reached_from"] for each in points] == [
        ["dilute"],
        ["dilute", "dense"],
        ["dense"],
    ]
    for name, (value, error) in {"mu_c": (0.6475, 2e-4), "baryon_density": (0.9550, 4e-4)}.items():
        found = points[-1]["observables"][name]
        print(name, found)
        assert (
            abs(found["value"] - value) < 4 * math.hypot(found["error"], error) + found["remainder"] < 0.015
        )
    # Without its holes, saturated matter would come too late.
    assert points[0]["observables"]["cold_mu_c"]["value"] > 0.6475 + 0.003
