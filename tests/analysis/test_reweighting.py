"""Reweighted real runs against exact polynomials. Every point without a warning of overlap must agree."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from hpcdual import Couplings, InputError, find_runs, read_run, summarize
from hpcdual.analysis import Reweighting, Scan, read_reweightings
from hpcdual.exact import evaluate_partition_function
from tests.exact.cases import polynomial
from tests.sampling.oracle import SIGMAS, make_couplings, make_theory, sample

SQUARE, STRIP = make_theory("SU3", (2, 2)), make_theory("SU3", (2, 4))
COUNTED = ("condensate", "chiral_susceptibility", "baryon_density", "baryon_susceptibility", "plaquette")


def assert_exact(scan, theory, precision, names=COUNTED):
    """`precision` bounds the error of the condensate, or of the first of `names`."""
    assert scan.points
    for point in scan.points:
        couplings = Couplings.from_parameters(point.parameters)
        exact = polynomial(theory).observables(couplings)
        assert not point.poor_overlap, (couplings, point.warnings)
        assert point.observables[names[0]].error < precision
        for name in names:
            found = point.observables[name]
            assert abs(found.value - exact[name]) < SIGMAS * found.error, (
                name,
                couplings,
                found.obs,
                exact[name],
            )


@cache
def one_run():
    return sample(SQUARE, make_couplings(2, 0.3, 0.4), 100_000)


@cache
def from_one_run():
    return Reweighting(one_run(), binder=True)


@pytest.mark.parametrize(
    ("axis", "within", "beyond"),
    [
        ("beta", [1, 2.6], [3.5, 8]),
        ("mass", [0.2, 0.34], [0.1, 0.4, 1]),
        ("mu_q", [0.25, 0.55], [0.8, 2, -1]),
        ("gamma", [0.9, 1.1], [1.3, 3, 0.3]),
    ],
)
def test_one_run_in_each_coupling(axis, within, beyond):
    assert_exact(from_one_run().scan(**{axis: within}), SQUARE, 0.03)
    farther = from_one_run().scan(**{axis: beyond}).points
    # On 2x2 one run meets every number of plaquettes and of temporal hops.
    assert [point.poor_overlap for point in farther] == [*[False] * len(beyond[1:]), axis in ("mass", "mu_q")]
    assert_exact(Scan([point for point in farther if not point.poor_overlap]), SQUARE, 0.1)


def test_at_its_own_couplings_a_run_gives_its_raw_summary():
    own, raw = from_one_run().at(), summarize(one_run(), raw=True)
    for name, found in raw.observables.items():
        assert own.observables[name].value == pytest.approx(found.value, rel=1e-10)
        assert own.observables[name].error == pytest.approx(found.error, rel=0.1)
        assert own.observables[name].tau_int == pytest.approx(found.tau_int, rel=0.2)


def test_the_sign_and_the_binder_cumulants():
    couplings, z = make_couplings(2.5, 0.25, 0.5), polynomial(SQUARE)
    found = from_one_run().at(beta=2.5, mass=0.25, mu_b=1.5).observables

    def binder(susceptibility, coupling, unit):
        step, middle = 1e-3, getattr(couplings, coupling)
        points = [replace(couplings, **{coupling: middle + shift * unit}) for shift in (-step, 0, step)]
        second = np.array([4 * z.observables(point)[susceptibility] for point in points])
        return 3 + second @ [1, -2, 1] / step**2 / second[1] ** 2

    exact = {
        "sign": evaluate_partition_function(SQUARE, couplings, sign=True).observables(couplings)["sign"],
        "chiral_binder": binder("chiral_susceptibility", "mass", 1),
        "baryon_binder": binder("baryon_susceptibility", "mu_q", 1 / 3),
    }
    for name, value in exact.items():
        assert abs(found[name].value - value) < SIGMAS * found[name].error < 0.1 * value, (
            name,
            found[name].obs,
        )


@pytest.mark.validate
def test_many_runs_with_replicas_along_mu(mu_scan):
    for reweighting, theory in zip(read_reweightings(mu_scan), (SQUARE, STRIP), strict=True):
        scan = reweighting.scan(mu_q=[0.25, 0.4, 0.6, 0.75])
        assert_exact(scan, theory, 0.03)
        assert not any("disagree" in warning for warning in scan.points[0].warnings)


def test_runs_that_differ_in_every_coupling_in_three_dimensions():
    theory = make_theory("SU2", (2, 2, 2))
    points = [
        make_couplings(0, 0.3, 0.2),
        make_couplings(1, 0.3, 0.3, 1.1, 2),
        make_couplings(2, 0.4, 0.2, 1, 1),
    ]
    reweighting = Reweighting([sample(theory, point, 20_000) for point in points])
    scan = reweighting.scan(beta_t=[0.6, 1.8], beta_s=1.4, mass=0.35, mu_q=0.25, gamma=1.05)
    assert_exact(scan, theory, 0.01, (*COUNTED, "plaquette_temporal", "plaquette_spatial"))
    with pytest.raises(InputError, match="the runs differ in beta_t"):
        reweighting.at(mass=0.3)


def test_taylor_weights_down_to_beta_0(orders):
    (reweighting,) = read_reweightings(orders / "order-2")
    theory = make_theory("U2", (2, 2), "taylor")
    assert_exact(reweighting.scan(beta=[0.3, 2, 4]), theory, 0.01, ("condensate", "plaquette"))
    assert_exact(scan := reweighting.scan(beta=0), theory, 0.01, ("condensate",))
    assert "plaquette" in scan.points[0].omitted


def test_multicanonical_windows_in_mu_and_mass():
    settings = {"multicanonical": True, "windows": 2, "thermalization": 3000}
    runs = [sample(STRIP, make_couplings(1, 0.3), 30_000, replica=replica, **settings) for replica in (0, 1)]
    reweighting = Reweighting(runs)
    assert_exact(reweighting.scan(mu_q=[0.2, 0.7], mass=0.27), STRIP, 0.03)
    theirs = summarize(runs, mu_q=0.5, raw=True).observables["baryon_density"]
    ours = reweighting.at(mu_q=0.5).observables["baryon_density"]
    assert ours.value == pytest.approx(theirs.value, rel=1e-9)
    assert ours.error == pytest.approx(theirs.error, rel=1e-6)
    assert Reweighting(runs[0]).at(mu_q=0.5).poor_overlap
    with pytest.raises(InputError, match="mu ≥ 0"):
        reweighting.at(mu_q=-0.1)


def test_the_worm_serves_other_mu_only():
    reweighting = Reweighting(sample(SQUARE, make_couplings(1, 0, 0.3), 5000))
    assert_exact(reweighting.scan(mu_q=0.4), SQUARE, 0.2, ("chiral_susceptibility", "baryon_density"))
    hotter = reweighting.scan(gamma=1.1)
    assert_exact(hotter, SQUARE, 0.05, ("baryon_density",))
    assert "mu only" in hotter.points[0].omitted["chiral_susceptibility"]
    assert "winding_spatial" in hotter.observables
    with pytest.raises(InputError, match="runs at mass = 0 lack"):
        reweighting.at(mass=0.1)


@pytest.mark.validate
@pytest.mark.parametrize("settings", [{"doi": "contracted"}, {"partial_sums": True}, {"worm": "on"}], ids=str)
def test_other_samplers(settings):
    run = sample(STRIP, make_couplings(2, 0.3, 0.4), 30_000, **settings)
    assert_exact(Reweighting(run).scan(beta=[1.6, 2.4], mass=0.27, mu_q=0.43, gamma=1.05), STRIP, 0.03)


def test_the_polyakov_loop_is_left_out():
    run = one_run()
    loops = np.random.default_rng(1).random((run.sweeps, 2, 2))
    with_loop = replace(
        run, parameters=run.parameters | {"polyakov": True}, series=run.series | {"polyakov_loops": loops}
    )
    assert "cannot be reweighted" in Reweighting(with_loop).at(mass=0.28).omitted["polyakov"]


def test_refusals(mu_scan, orders):
    runs = [read_run(folder) for folder in find_runs(mu_scan)]
    contracted = replace(runs[1], parameters=runs[1].parameters | {"doi": "contracted"})
    cases = {
        "given twice": [runs[0], runs[0]],
        "lattice is 2x2 in run 1 and 2x4 in run 2": [runs[0], runs[-1]],
        "contracted DOIs": [runs[0], contracted],
        "HMC run cannot be reweighted": [read_run(find_runs(orders / "hmc")[0])],
        "too short": [replace(runs[0], series={}, sweeps=0)],
        "no run": [],
    }
    for message, chosen in cases.items():
        with pytest.raises(InputError, match=message):
            Reweighting(chosen)
    for message, couplings in {"set twice": {"mu_q": 0, "mu_b": 0}, "no coupling": {"order": 1}}.items():
        with pytest.raises(InputError, match=message):
            from_one_run().at(**couplings)
