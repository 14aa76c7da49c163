"""Printed formulae of arXiv:1911.08389 against their corrections, as listed in docs/method/corrections.md."""

import math
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest

from hpcdual.groups import (
    DecouplingOperators,
    Group,
    add_columns,
    integer_partitions,
    log_singlet_coefficient,
    permutation_sign,
    symmetric_dimension,
    unitary_dimension,
)
from tests.counting.cases import polynomials
from tests.groups.haar import haar_invariants
from tests.reference import exact_terms


@pytest.mark.parametrize("colors", [2, 3])
def test_dual_weights_need_the_link_prefactor(colors):
    """A lattice full of static baryons has the weight ∏ det U = 1."""
    link = DecouplingOperators(Group(colors, True), colors, 0)
    (operator,) = link.array()
    site = sum(value * permutation_sign(index) for index, value in np.ndenumerate(operator)) ** 2
    printed = (site / math.factorial(colors)) ** 4
    exact = exact_terms(f"z_SU{colors}_2x2")[0, 0, 2 * colors]
    assert printed * link.prefactor**4 == pytest.approx(exact)
    assert printed == math.factorial(colors) ** 4 * exact


def test_gauge_constraint_shifts_along_the_other_direction():
    shape, steps, planes = (4, 4, 4), np.eye(3, dtype=int), list(combinations(range(3), 2))
    excess = {plane: np.random.default_rng(plane).integers(-2, 3, shape) for plane in planes}
    walked = np.zeros((3, *shape), int)
    for (mu, nu), x in product(planes, np.ndindex(shape)):
        for along, start, way in [(mu, 0, 1), (nu, steps[mu], 1), (mu, steps[nu], -1), (nu, 0, -1)]:
            walked[along, *(np.add(x, start) % 4)] += way * excess[mu, nu][x]

    def flux(mu, literal):
        later = [excess[mu, nu] - np.roll(excess[mu, nu], 1, nu) for nu in range(mu + 1, 3)]
        earlier = [excess[nu, mu] - np.roll(excess[nu, mu], 1, mu if literal else nu) for nu in range(mu)]
        return sum(later) - sum(earlier)

    assert all((flux(mu, literal=False) == walked[mu]).all() for mu in range(3))
    assert (flux(2, literal=True) != walked[2]).any()


@pytest.mark.parametrize("colors", [2, 3, 4])
def test_plaquette_is_the_mean_occupation_over_beta(colors):
    """For one free plaquette, whose moments ∫ (Tr U)^n (Tr U†)^n̄ count invariants."""
    group, beta = Group(colors, True), 0.8
    orders, terms = np.transpose(
        [
            (n + m, DecouplingOperators(group, n, m).rank / math.factorial(n) / math.factorial(m))
            for n, m in product(range(9), repeat=2)
        ]
    )

    def weights(beta):
        return terms * (beta / (2 * colors)) ** orders

    occupation = weights(beta) @ orders / weights(beta).sum()
    slope = math.log(weights(beta + 1e-4).sum() / weights(beta - 1e-4).sum()) / 2e-4
    assert occupation / beta == pytest.approx(log_singlet_coefficient(group, beta)[1])
    assert (slope / colors == pytest.approx(occupation / (2 * beta))) == (colors == 2)


@pytest.mark.parametrize("colors", [2, 3])
def test_printed_baryon_density_saturates_at_n_quarks(colors):
    def log_z(mu_q):
        terms = exact_terms(f"z_SU{colors}_2x2", 0)
        return math.log(sum(value * 0.2**j * math.exp(2 * mu_q * q) for (_, j, q), value in terms.items()))

    assert (log_z(9) - log_z(8)) / 4 == pytest.approx(colors)


def sampled_determinant(boundary_sign, mass, samples=20_000):
    """The Haar average of det(2m + D) for SU(3) on 2x2 at μ = 0, and its error."""
    random = np.random.default_rng(1)
    hopping = np.zeros((samples, 4, 3, 4, 3), complex)
    for t, x, mu in product(range(2), repeat=3):
        q, r = np.linalg.qr(random.normal(size=(samples, 3, 3, 2)) @ [1, 1j])
        u = q * np.sign(np.diagonal(r, axis1=1, axis2=2).real)[:, None, :]
        u /= np.linalg.det(u)[:, None, None] ** (1 / 3)
        phase = (-1 if mu else boundary_sign) ** t
        hopping[:, 2 * t + x, :, (2 * t + x) ^ (2 - mu), :] += phase * u
    hopping = hopping.reshape(samples, 12, 12)
    determinants = np.linalg.det(2 * mass * np.eye(12) + hopping - hopping.conj().swapaxes(1, 2)).real
    return determinants.mean(), determinants.std() / math.sqrt(samples)


def test_zero_density_is_fugacity_one():
    terms = polynomials("SU3", 0).signed
    mean, error = sampled_determinant(-1, mass=0.1)
    assert min(q for _, _, q in terms) < 0
    assert abs(sum(value * 0.2**j for (_, j, _), value in terms.items()) - mean) < 4 * error
    assert abs(sum(value * 0.2**j for (_, j, q), value in terms.items() if q == 0) - mean) > 8 * error


def test_periodic_time_drops_the_winding_sign():
    antiperiodic = polynomials("SU3", 2).signed
    periodic = polynomials("SU3", 2, "paper", (2, 2), ("periodic", "periodic")).signed
    assert periodic == pytest.approx(
        {(k, j, q): (-1) ** q * value for (k, j, q), value in antiperiodic.items()}
    )
    mean, error = sampled_determinant(1, mass=0.1)
    z = [
        sum(value * 0.2**j for (k, j, _), value in terms.items() if k == 0)
        for terms in (periodic, antiperiodic)
    ]
    assert abs(z[0] - mean) < 4 * error < abs(z[1] - mean) / 2


def determinant_factor(colors, q):
    return math.prod(Fraction(math.factorial(i), math.factorial(i + q)) for i in range(colors))


def test_appendix_a_identity_needs_a_ratio_of_factorials():
    for colors, q, p in product(range(2, 5), range(1, 4), range(6)):
        for shape in integer_partitions(p, colors):
            left = Fraction(
                symmetric_dimension(add_columns(shape, q, colors)), unitary_dimension(shape, colors)
            )
            right = Fraction(symmetric_dimension(shape), unitary_dimension(shape, colors + q))
            assert left / (determinant_factor(colors, q) * right) == math.perm(q * colors + p, q * colors) > 1


@pytest.mark.parametrize(("colors", "q", "p"), [(2, 1, 2), (2, 2, 1), (3, 1, 2), (3, 2, 1)])
def test_appendix_a_dimension_is_that_of_n_plus_q(colors, q, p):
    """At J = K = 1 the generating functional is the number of invariants."""

    def functional(shift):
        terms = (
            Fraction(
                symmetric_dimension(s) ** 2 * unitary_dimension(s, colors),
                unitary_dimension(s, colors + shift),
            )
            for s in integer_partitions(p, colors)
        )
        return math.perm(q * colors + p, q * colors) * determinant_factor(colors, q) * sum(terms)

    assert functional(q) == haar_invariants(Group(colors, True), q * colors + p, p).shape[1] != functional(p)


def test_operators_are_not_minimal():
    links = [(0, 3), (1, 1), (1, 2), (1, 3), (2, 0), (2, 1), (3, 0)]
    table = {
        2: [(5, 5), (3, 2), (12, 5), (50, 14), (3, 2), (15, 5), (15, 5)],
        3: [(6, 6), (4, 3), (20, 11), (120, 47), (10, 5), (70, 21), (280, 42)],
    }
    for colors, row in table.items():
        for (q, p), sizes in zip(links, row, strict=True):
            link = DecouplingOperators(Group(colors, True), q * colors + p, p)
            operators = link.array().reshape(link.count, -1)
            assert (len(operators), np.linalg.matrix_rank(operators @ operators.T)) == sizes
            assert (link.count, link.rank) == sizes
