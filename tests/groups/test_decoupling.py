import math
from itertools import permutations

import numpy as np
import pytest

from hpcdual.errors import InputError
from hpcdual.groups import (
    DecouplingOperators,
    Group,
    permutation_sign,
    symmetric_dimension,
    unitary_dimension,
    young_matrix,
)
from tests.groups.haar import haar_invariants
from tests.marks import quick

LINKS = [
    (name, n_u, n_dagger)
    for name, most in {"U1": 8, "U2": 10, "U3": 8, "U4": 6, "SU2": 10, "SU3": 8, "SU4": 6, "SU5": 5}.items()
    for n_u in range(most + 1)
    for n_dagger in range(most + 1 - n_u)
    if n_u == n_dagger or (name[0] == "S" and (n_u - n_dagger) % int(name[-1]) == 0)
]


@pytest.mark.parametrize(
    ("name", "n_u", "n_dagger"), quick(LINKS, *(i for i, link in enumerate(LINKS) if sum(link[1:]) <= 5))
)
def test_operators_sum_to_the_haar_projector(name, n_u, n_dagger):
    link = DecouplingOperators(Group.parse(name), n_u, n_dagger)
    invariants, operators = haar_invariants(link.group, n_u, n_dagger), link.array().reshape(link.count, -1)
    overlaps = operators @ invariants
    assert np.allclose(overlaps @ invariants.T, operators, rtol=0, atol=1e-11)
    assert np.allclose(link.prefactor * overlaps.T @ overlaps, np.eye(link.rank), rtol=0, atol=1e-11)
    assert len(link.labels()) == link.count


def test_projector_has_the_index_order_of_kron():
    random = np.random.default_rng(1)
    u = np.linalg.qr(random.normal(size=(3, 3)) + 1j * random.normal(size=(3, 3)))[0]
    u /= np.linalg.det(u) ** (1 / 3)
    projector = DecouplingOperators(Group(3, True), 1, 4).projector()
    action = np.kron(u, np.kron(np.kron(u, u), np.kron(u, u)).conj())
    assert np.allclose(action @ projector, projector, rtol=0, atol=1e-11)
    assert np.allclose(projector @ projector, projector, rtol=0, atol=1e-11)
    assert np.trace(projector) == pytest.approx(3)


def test_each_label_names_its_operator():
    link = DecouplingOperators(Group(2, True), 5, 3)
    for (split, shape, row, column), operator in list(zip(link.labels(), link.array(), strict=True))[::7]:
        expected = np.zeros_like(operator)
        for pi in permutations(range(3)):
            element = young_matrix(shape, pi)[row, column]
            for index in np.ndindex(operator.shape):
                if all(index[split.deltas[s]] == index[5 + pi[s]] for s in range(3)):
                    expected[index] += element * permutation_sign([index[s] for s in split.epsilons[0]])
        norm = symmetric_dimension(shape) / 6 / math.sqrt(unitary_dimension(shape, 3))
        assert np.allclose(operator, norm * expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize(("name", "n_u", "n_dagger"), [("U3", 3, 0), ("SU3", 2, 1), ("SU2", 0, 3)])
def test_a_vanishing_integral_has_no_operators(name, n_u, n_dagger):
    link = DecouplingOperators(Group.parse(name), n_u, n_dagger)
    assert haar_invariants(link.group, n_u, n_dagger).shape[1] == link.count == link.rank == 0
    assert link.labels() == []
    assert not link.projector().any()


def test_arrays_that_cannot_fit_are_refused_though_their_sizes_are_known():
    link = DecouplingOperators(Group(3, True), 12, 6)
    assert link.count == 9240 * 513  # splits, times the permutations of 6 with no falling subsequence of 4
    for build in (link.array, link.projector):
        with pytest.raises(InputError, match="GB"):
            build()
    with pytest.raises(InputError, match="negative"):
        DecouplingOperators(link.group, -1, 2)
