"""The chain samples the right weight, and depends on nothing but its parameters."""

import numpy as np
import pytest
from scipy.special import ive

from hpcdual.errors import InputError
from hpcdual.hmc import topology
from hpcdual.theory import Couplings
from tests.hmc.cases import assert_agrees, make_chain, measure, measure_reference
from tests.marks import quick
from tests.reference import load

COUPLINGS = Couplings(1.0, 0.5, 0.2)


@pytest.mark.parametrize(("group", "lattice"), quick([("SU3", [2, 2, 2]), ("U1", [4, 4])], 0))
def test_small_points_of_the_full_theory(group, lattice):
    point = next(p for p in load("full_theory") if (p["group"], p["lattice"]) == (group, lattice))
    summary = measure_reference(point, 6000)
    assert_agrees(summary, point)
    assert summary.observables["condensate"].error < 0.01 * point["condensate"][0]
    assert summary.observables["exp_minus_delta_h"].error < 0.02


def test_the_accept_step_mends_a_coarse_integrator():
    """Pure SU(2) in two dimensions has Z = Σ_n (2 I_n(β)/β)^V."""
    beta, volume, n = 3.0, 16, np.arange(1, 30)
    weights, slopes = ive(n, beta) ** volume, ive(n + 1, beta) / ive(n, beta) + (n - 1) / beta
    summary = measure(make_chain("SU2", (4, 4), Couplings(beta, beta, 0), quarks=False, step_size=1.1), 6000)
    assert_agrees(summary, {"plaquette": (weights @ slopes / weights.sum(), 0)})
    assert summary.observables["acceptance"].value < 0.85 and summary.observables["plaquette"].error < 0.005


def test_jumps_sample_the_charge_that_trajectories_leave_frozen(monkeypatch):
    """Pure U(1): plaquette angles are independent, but for summing to 2πQ."""
    beta, shape, charges = 10.0, (8, 12), np.arange(-6, 7)
    angles, k = np.linspace(-np.pi, np.pi, 401), np.linspace(-3, 3, 601)
    transform = np.cos(np.outer(k, angles)) @ np.exp(beta * np.cos(angles))
    weights = np.cos(2 * np.pi * np.outer(charges, k)) @ (transform / transform.max()) ** 96
    exact = weights @ charges**2 / weights.sum() / 96

    def run(trajectories):
        return measure(make_chain("U1", shape, Couplings(beta, beta, 0), quarks=False), trajectories)

    summary = run(4000)
    assert_agrees(summary, {"topological_susceptibility": (exact, 0)})
    assert summary.observables["topological_susceptibility"].error < 0.07 * exact and not summary.warnings
    monkeypatch.setattr(topology, "try_jump", lambda links, *_: links)
    assert any("the topological charge never changed" in warning for warning in run(300).warnings)


@pytest.mark.parametrize(("group", "shape"), [("U2", (2, 4)), ("SU3", (4, 6, 4))])
def test_a_restored_chain_goes_on_bit_for_bit(group, shape):
    def fresh():
        return make_chain(group, shape, COUPLINGS, thermalization=20, measure_every=3, noise_vectors=2)

    whole, chain, parts = fresh().advance(41), fresh(), []
    for sweeps in (7, 0, 15, 10, 9):
        snapshot, chain = chain.snapshot(), fresh()
        chain.restore(snapshot)
        chain.warm_up()
        parts.append(chain.advance(sweeps))
    for name, rows in whole.items():
        assert len(rows) == 7 and np.array_equal(np.concatenate([part[name] for part in parts]), rows)


def test_the_step_is_tuned_in_thermalization_only():
    tuned, given = (make_chain("SU2", (2, 2), COUPLINGS, thermalization=30, step_size=s) for s in (0, 0.3))
    steps = [tuned.step_size]
    for _ in range(2):
        tuned.advance(30)
        steps.append(tuned.step_size)
    given.advance(40)
    assert steps[0] != steps[1] == steps[2] and given.step_size == 0.3


def test_tuning_aims_at_the_acceptance_but_keeps_the_step_below_twice_the_mass():
    accepted = make_chain("SU2", (8, 8), Couplings(6, 6, 0), quarks=False).advance(1000)["accepted"]
    light = make_chain("SU2", (2, 2), Couplings(0, 0, 0.05))
    light.advance(200)
    assert 0.75 < accepted.mean() < 0.95 and light.step_size == pytest.approx(0.1, rel=0.05)


def test_seeds_replicas_and_points_have_random_numbers_of_their_own():
    chains = [make_chain("U1", (2, 2), COUPLINGS, **each) for each in ({}, {"seed": 2}, {"replica": 1})]
    chains.append(make_chain("U1", (2, 2), Couplings(1.0, 0.5, 0.3)))
    assert len({chain.links.tobytes() for chain in chains}) == 4


@pytest.mark.parametrize(("group", "shape"), [("U2", (2, 2)), ("SU2", (2, 4))])
def test_links_of_another_group_or_lattice_are_refused(group, shape):
    with pytest.raises(InputError, match="no links of SU2 on 2x2"):
        make_chain("SU2", (2, 2), COUPLINGS).start_from(make_chain(group, shape, COUPLINGS).snapshot().fields)
