"""Pure gauge theory against the torus solution, exact enumeration and the strong coupling series."""

import json
import math
from functools import partial

import pytest

from hpcdual.exact import evaluate_partition_function
from tests.features.surfaces.characters import face_weight, slope, torus_plaquette
from tests.launch import ROOT, call_hpcdual
from tests.sampling.oracle import SIGMAS, assert_agrees, make_couplings, make_theory, measure


def long(*values):
    return pytest.param(*values, marks=pytest.mark.validate)


@pytest.mark.parametrize(
    ("group", "shape", "order", "beta", "sweeps"),
    [
        ("U1", (4, 4), 12, 6.0, 10_000),
        ("SU2", (2, 4), 12, 6.0, 10_000),
        ("SU3", (2, 2), 8, 6.0, 10_000),
        long("SU3", (2, 2), 8, 6.0, 300_000),
        long("SU3", (4, 4), 8, 16.0, 200_000),
        long("U2", (2, 4), 8, 6.0, 200_000),
    ],
)
def test_a_torus_has_the_plaquette_of_the_sum_over_all_irreps(group, shape, order, beta, sweeps):
    theory = make_theory(group, shape, order=order, quarks=False)
    exact = torus_plaquette(group, theory.lattice.volume, beta)
    from_sheets = exact - face_weight(group, beta)
    summary = measure(theory, make_couplings(beta, 0), sweeps)
    assert_agrees(summary, {"plaquette": exact}, {"plaquette": 10 * from_sheets / sweeps**0.5})


@pytest.mark.parametrize(
    ("group", "shape", "expansion", "order", "betas", "sweeps", "error"),
    [
        ("SU3", (2, 2), "taylor", 6, (8, 8), 20_000, 2e-3),
        ("SU3", (2, 2, 2), "character", 3, (4, 6), 5000, 1e-3),
        ("SU3", (2, 2, 2), "character", 5, (7, 7), 5000, 1e-3),
        ("U1", (2, 2, 2), "character", 4, (1.3, 1.3), 15_000, 3e-3),
        ("SU3", (2, 2, 2), "character", 4, (7, 0), 10_000, 1e-3),
        long("SU3", (2, 2, 2), "character", 4, (7, 7), 60_000, 3e-4),
        long("SU3", (2, 2, 2), "character", 5, (7, 7), 60_000, 3e-4),
        long("SU2", (2, 2, 2), "character", 5, (2.5, 2.5), 50_000, 4e-4),
        long("SU2", (2, 2, 2), "taylor", 4, (3, 3), 50_000, 4e-3),
    ],
)
def test_plaquettes_agree_with_enumeration(group, shape, expansion, order, betas, sweeps, error):
    theory = make_theory(group, shape, expansion, order, quarks=False)
    couplings = make_couplings(betas[0], 0, beta_s=betas[1])
    exact = evaluate_partition_function(theory, couplings).observables(couplings)
    names = ["plaquette_temporal"] + ["plaquette_spatial"] * (len(shape) > 2 and betas[1] > 0)
    assert_agrees(measure(theory, couplings, sweeps), exact, dict.fromkeys(names, error))


def test_order_3_on_2x2x2x2_is_a_gas_of_hard_cubes():
    """Each of the two slices across a direction holds one of its 8 cubes or none, and blocks all others."""

    def log_z(beta_t, beta_s):
        temporal, spatial = face_weight("SU3", beta_t), face_weight("SU3", beta_s)
        cubes = [18 * temporal**4 * spatial**2] * 3 + [18 * spatial**6]
        return math.log(1 + sum((1 + 8 * cube) ** 2 - 1 for cube in cubes))

    exact = {
        "plaquette_temporal": face_weight("SU3", 4) + slope(lambda beta: log_z(beta, 5), 4) / 48,
        "plaquette_spatial": face_weight("SU3", 5) + slope(lambda beta: log_z(4, beta), 5) / 48,
    }
    theory = make_theory("SU3", (2, 2, 2, 2), order=3, quarks=False)
    assert_agrees(measure(theory, make_couplings(4, 0, beta_s=5), 10_000), exact, dict.fromkeys(exact, 3e-4))


@pytest.mark.parametrize(
    ("group", "shape", "order", "beta", "sweeps", "precision"),
    [
        ("SU3", (16, 16, 16), 3, 2.4, 5000, 0.05),
        ("SU3", (8, 8, 8, 8), 3, 2.0, 2500, 0.05),
        long("SU3", (32, 32, 32), 5, 2.0, 30_000, 0.01),
        long("SU3", (8, 8, 8, 8), 4, 1.8, 100_000, 0.01),
        long("SU2", (8, 8, 8, 8), 4, 0.7, 50_000, 0.01),
    ],
)
def test_the_plaquette_has_the_cube_of_the_strong_coupling_series(
    group, shape, order, beta, sweeps, precision
):
    """A cube adds z = 2N² u⁶ to ln Z, or 4u⁶ for SU(2). There are (d − 2)/3 of them to a plaquette.

    The allowance is the sum of the next terms, relative to that. Each cube is part of 6(2d − 5) double cubes
    z u⁴, which for SU(3) can have a wall, 3u. And it shares a site with 27 cubes in 3d, or 162 in 4d.
    """
    dimension, u = len(shape), face_weight(group, beta)
    cube = (4 if group == "SU2" else 18) * u**6
    expected = 2 * (dimension - 2) * cube / u * slope(partial(face_weight, group), beta)
    doubles = (2 * dimension - 5) * u**4 * (5 + 16.5 * u * (group == "SU3"))
    allowance = doubles + {3: 27, 4: 162}[dimension] * cube

    summary = measure(make_theory(group, shape, order=order, quarks=False), make_couplings(beta, 0), sweeps)
    found = summary.observables["plaquette"]
    ratio, error = (found.value - u) / expected, found.error / expected
    print(f"u = {u:.4f}, cube {expected:.3e}: {ratio:.4f} ± {error:.4f} of it, allowance {allowance:.4f}")
    assert error < precision
    assert abs(ratio - 1) < SIGMAS * error + allowance


@pytest.mark.parametrize(("lattice", "order"), [("4x4x4x4", 2), ("16x16", 4)])
def test_with_no_surface_to_sample_the_summary_gives_the_known_values(tmp_path, lattice, order):
    flags = ["--lattice", lattice, "--order", order, "--beta", 3, "--sweeps", 50, "--polyakov"]
    call_hpcdual("run", "-c", ROOT / "inputs" / "pure-gauge.ini", *flags, "--output", tmp_path / "run")
    summary = json.loads(call_hpcdual("summary", tmp_path / "run", "--json").stdout)
    assert summary["observables"]["plaquette"]["value"] == pytest.approx(face_weight("SU3", 3), rel=1e-12)
    assert summary["observables"]["polyakov"]["value"] == 0
    assert {"plaquette", "polyakov", "anti_polyakov"} <= set(summary["exact"])
