"""Cumulants, the baryon's mass and the pion's mass against exact values."""

import json
import math
from functools import cache

import numpy as np
import pytest

from hpcdual.theory import Couplings
from tests.exact.cases import polynomial, stored, theory
from tests.launch import call_hpcdual
from tests.thermodynamics.studies import pull

CUBE = "--group SU3 --lattice 2x2x2 --beta 1 --mass 0.3 --order 2 --truncation bubble"


def analyze(name, folder, *flags):
    found = json.loads(call_hpcdual("analyze", name, folder, *flags, "--json", "-o", folder / name).stdout)
    assert (folder / f"{name}.png").exists()
    return found["points"]


def check_cumulants(point, enumeration, lines, largest_error):
    """The exact ones are the Taylor coefficients of ln Σ_B P(B) e^(λB), by Cauchy's formula."""
    chances = enumeration.sector_weights(Couplings.from_parameters(point["parameters"]))
    circle = 0.2 * np.exp(2j * np.pi * np.arange(32) / 32)
    logs = np.log(sum(chance * np.exp(circle * quarks / 3) for quarks, chance in chances.items()))
    exact = [math.factorial(n) * np.mean(logs / circle**n).real / lines for n in range(7)]
    for name in point["observables"]:
        kind, _, orders = name.partition("_")
        if kind in ("cumulant", "ratio") and name not in point["exact"]:
            value = exact[int(orders[0])] / (exact[int(orders[1])] if kind == "ratio" else 1)
            pull(point, name, value, largest_error * 2 ** int(orders[0]))


def exact_baryon_mass(enumeration, couplings):
    chances, (time, *space) = enumeration.sector_weights(couplings), enumeration.theory.lattice.shape
    return -math.log(chances[3] / chances[0] / math.prod(space)) / time


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cube")
    call_hpcdual("run", *CUBE.split(), "--mu-q", "0.4", "--sweeps", 40_000, "-o", folder / "run")
    return folder


def test_cumulants(cube):
    (point,) = analyze("cumulants", cube, "--observables", "ratio_62")
    assert {"cumulant_6", "ratio_62", "ratio_51"} <= set(point["observables"])
    check_cumulants(point, stored("SU3_2x2x2_bubble2"), 4, 0.03)


def test_the_baryon_mass_of_an_ordinary_run(cube):
    (point,) = analyze("nuclear-matter", cube)
    pull(point, "baryon_mass", exact_baryon_mass(stored("SU3_2x2x2_bubble2"), Couplings(1, 1, 0.3)), 0.02)
    assert "--worm on" in call_hpcdual("analyze", "pion-mass", cube, status=2).stderr
    assert "no output of" in call_hpcdual("analyze", "equation-of-state", cube, status=2).stderr


@pytest.mark.validate
def test_a_multicanonical_run_serves_every_mu(tmp_path):
    flags = "--group SU3 --lattice 4x4 --beta 1 --mass 0.2 --order 2 --multicanonical --sweeps 2e5"
    call_hpcdual("run", *flags.split(), "-o", tmp_path / "run")
    points = analyze("cumulants", tmp_path, "--mu-q", "0,0.3,0.45")
    for point in points:
        check_cumulants(point, stored("SU3_4x4_site2"), 4, 0.1)
    assert "cumulant_3" in points[0]["exact"] and "ratio_21" in points[0]["omitted"]
    (point,) = analyze("nuclear-matter", tmp_path)
    pull(point, "baryon_mass", exact_baryon_mass(stored("SU3_4x4_site2"), Couplings(1, 1, 0.2)), 0.02)


@pytest.mark.validate
def test_the_slope_of_the_baryon_mass(tmp_path):
    flags = (
        "--group SU3 --lattice 2x2x2,4x2x2 --beta 0 --mass 0.1 --order 0 --mu-q 0.5 --worm on --sweeps 4e4"
    )
    call_hpcdual("run", *flags.split(), "-o", tmp_path / "run")
    warm, cold = (
        exact_baryon_mass(polynomial(theory("SU3", f"{time}x2x2", 0)), Couplings(0, 0, 0.1))
        for time in (2, 4)
    )
    point = analyze("nuclear-matter", tmp_path)[1]
    pull(point, "baryon_mass", cold, 0.05)
    pull(point, "baryon_mass_slope", 2 * cold - warm, 0.1)


def gap_of_dimers(mass, gamma, dimension):
    """That of the transfer matrix of U(1) at β = 0, between the temporal dimers on a cube of 2^dimension."""

    @cache
    def fillings(free):
        if not free:
            return 1.0
        site = free.bit_length() - 1
        rest, neighbours = free ^ 1 << site, (1 << (site ^ 1 << axis) for axis in range(dimension))
        return 2 * mass * fillings(rest) + sum(
            2 * fillings(rest ^ each) for each in neighbours if rest & each
        )

    states = range(2**2**dimension)
    matrix = [
        [0 if a & b else gamma ** (a | b).bit_count() * fillings(states[-1] ^ a ^ b) for a in states]
        for b in states
    ]
    second, first = np.sort(abs(np.linalg.eigvalsh(matrix)))[-2:]
    return math.log(first / second)


@pytest.mark.parametrize(
    ("lattice", "gamma", "sweeps"),
    [("12x2x2", 1, 10_000), pytest.param("16x2x2x2", 1.3, 100_000, marks=pytest.mark.validate)],
)
def test_the_pion_is_the_gap_of_the_transfer_matrix(tmp_path, lattice, gamma, sweeps):
    flags = f"--group U1 --lattice {lattice} --beta 0 --order 0 --mass 0.2 --gamma {gamma} --worm on"
    call_hpcdual("run", *flags.split(), "--sweeps", sweeps, "-o", tmp_path / "run")
    (point,) = analyze("pion-mass", tmp_path)
    pull(point, "pion_mass", gap_of_dimers(0.2, gamma, lattice.count("x")), 0.02)
