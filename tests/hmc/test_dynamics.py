"""The action is that of the definition, and the motion is its Hamiltonian flow."""

import numpy as np
import pytest
from scipy.linalg import expm

from hpcdual.hmc import measurements, quarks
from hpcdual.hmc.links import draw_momenta, drift
from hpcdual.theory import Couplings
from tests.hmc.cases import SIGMAS, make_chain, staggered_matrix, wilson_action

COUPLINGS = Couplings(1.7, 0.6, 0.3, gamma=1.3)
CASES = [
    ("U1", (4, 6), ("periodic", "antiperiodic")),
    ("SU2", (2, 4, 2), ("antiperiodic", "periodic", "antiperiodic")),
    ("U2", (4, 2, 4), ("periodic",) * 3),
    ("SU3", (4, 2, 2, 4), ()),
    ("U3", (2, 2), ()),
]


@pytest.fixture(params=CASES, ids=lambda case: case[0])
def chain(request):
    group, shape, boundary = request.param
    return make_chain(group, shape, COUPLINGS, boundary)


def phase_space_point(chain):
    random, links = np.random.default_rng(1), chain.links.copy()
    momenta = draw_momenta(random, links.shape[:2], chain.theory.group)
    return links, momenta, chain.dynamics.draw_pseudofermion(links, random)


def quark_matrix(chain):
    chain.dynamics.quarks.set_links(chain.links)
    hopping = staggered_matrix(
        chain.snapshot().fields["links"], chain.theory.lattice.boundary, COUPLINGS.gamma
    )
    return hopping + 2 * COUPLINGS.mass * np.eye(len(hopping))


def test_the_weight_is_that_of_the_definition(chain):
    expected = np.linalg.slogdet(quark_matrix(chain))[1]
    assert np.linalg.slogdet(chain.dynamics.quarks.dense())[1] == pytest.approx(expected, abs=1e-9)
    action = wilson_action(chain.snapshot().fields["links"], COUPLINGS.beta_t, COUPLINGS.beta_s)
    assert chain.dynamics.gauge_action(chain.links) == pytest.approx(action, abs=1e-10)


def test_the_solver_inverts_the_matrix(chain):
    source, operator = phase_space_point(chain)[2], chain.dynamics.quarks
    expected = source.ravel() @ np.linalg.inv(operator.dense())
    assert operator.solve(source)[: operator.half].ravel() == pytest.approx(expected, abs=1e-6)
    assert operator.action(source) == pytest.approx(np.vdot(source, expected).real, abs=1e-10)


def test_the_heat_baths_draw_from_the_weights_of_the_energy(chain):
    """Each complex component of φ has an exponential energy of mean 1, and two real ones of P likewise."""
    random, dynamics, group, draws = np.random.default_rng(3), chain.dynamics, chain.theory.group, 2000
    fields = np.array([dynamics.draw_pseudofermion(chain.links, random).ravel() for _ in range(draws)])
    variances, modes = np.linalg.eigh(dynamics.quarks.dense())
    energies = (abs(fields @ modes) ** 2 / variances).mean(axis=0)
    assert abs(energies.mean() - 1) < SIGMAS / np.sqrt(fields.size)
    assert abs(energies[0] - 1) < SIGMAS / np.sqrt(draws)
    pairs = 10 * draws * (group.colors**2 - group.special) / 2
    assert abs(np.sum(abs(draw_momenta(random, (10 * draws,), group)) ** 2) - pairs) < SIGMAS * np.sqrt(pairs)


def test_the_force_is_the_derivative_of_the_action(chain):
    dynamics, (links, direction, pseudofermion) = chain.dynamics, phase_space_point(chain)
    force, step = np.zeros_like(links), 1e-5
    up, down = (dynamics.energy(expm(h * direction) @ links, force, pseudofermion) for h in (step, -step))
    dynamics.kick(links, force, pseudofermion, 1.0)
    assert -2 * np.vdot(direction, force).real == pytest.approx((up - down) / (2 * step), abs=1e-3)
    assert abs(up - down) / (2 * step) > 0.1


@pytest.mark.parametrize("time", [0.01, -0.7, 30.0])
def test_a_drift_is_the_exponential(chain, time):
    links, momenta, _ = phase_space_point(chain)
    drift(links, time, momenta, (0,) * chain.theory.group.colors)
    assert abs(links - expm(time * momenta) @ chain.links).max() < 1e-12


def test_a_trajectory_is_reversible_and_stays_in_the_group(chain):
    links, momenta, pseudofermion = phase_space_point(chain)
    first_momenta = momenta.copy()
    chain.dynamics.integrate(links, momenta, pseudofermion, 1.0, 5)
    assert abs(links - chain.links).max() > 0.5
    assert abs(links @ links.conj().swapaxes(-1, -2) - np.eye(links.shape[-1])).max() < 1e-12
    assert (abs(np.linalg.det(links) - 1).max() < 1e-12) == chain.theory.group.special
    momenta *= -1
    chain.dynamics.integrate(links, momenta, pseudofermion, 1.0, 5)
    violation = max(abs(links - chain.links).max(), abs(momenta + first_momenta).max())
    print(f"reversibility: {violation:.1e}")
    assert violation < 10 * quarks.FORCE_TOLERANCE


def test_the_energy_error_is_of_second_order(chain):
    def violation(steps):
        point = phase_space_point(chain)
        before = chain.dynamics.energy(*point)
        chain.dynamics.integrate(*point, 0.5, steps)
        return chain.dynamics.energy(*point) - before

    assert violation(8) / violation(16) == pytest.approx(4, rel=0.15)


def test_exact_traces_are_derivatives_by_the_mass(chain):
    inverse, volume = np.linalg.inv(quark_matrix(chain)), chain.theory.lattice.volume
    row = measurements.chiral_row(measurements.exact_traces(chain.dynamics.quarks), COUPLINGS.mass, volume)
    condensate, connected = 2 * inverse.trace().real / volume, -4 * (inverse @ inverse).trace().real / volume
    assert list(row.values()) == pytest.approx([condensate, condensate**2, connected])


def test_noise_is_unbiased_even_in_the_square():
    chain, random = make_chain("U1", (4, 4), COUPLINGS), np.random.default_rng(2)
    (operator := chain.dynamics.quarks).set_links(chain.links)
    estimates = np.array([measurements.noisy_traces(operator, 1, 2, random) for _ in range(4000)])
    errors = estimates.std(axis=0) / np.sqrt(len(estimates))
    assert (abs(estimates.mean(axis=0) - measurements.exact_traces(operator)) <= SIGMAS * errors).all()
    assert estimates[:, 0].var() > 2 * SIGMAS * errors[1], "the plain square's bias would not be seen"


def test_a_solver_that_does_not_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(quarks, "MOST_ITERATIONS", 3)
    with pytest.raises(quarks.SolverError, match=r"did not converge at mass = 0\.3"):
        make_chain("U1", (4, 4), COUPLINGS).advance(1)


def test_a_residual_that_rounding_cannot_reach_or_that_is_no_number_is_an_error():
    chain = make_chain("U1", (4, 4), COUPLINGS)
    source = phase_space_point(chain)[2]
    for arguments in ((source, 1e-20), (source * np.nan,)):
        with pytest.raises(quarks.SolverError):
            chain.dynamics.quarks.solve(*arguments)
