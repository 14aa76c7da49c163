from itertools import combinations, product

import numpy as np
import pytest
from scipy.linalg import expm

from hpcdual.groups.gauge_group import Group
from hpcdual.groups.irreps import irreps_up_to
from hpcdual.groups.representations import dual_of, exterior_power, irreducible
from tests.groups.weyl import character


def random_algebra_element(colors):
    rng = np.random.default_rng(2)
    matrix = rng.normal(size=(colors, colors)) + 1j * rng.normal(size=(colors, colors))
    return matrix - matrix.conj().T


def exponential(representation, algebra):
    return expm(sum(value * representation.generator(*pair) for pair, value in np.ndenumerate(algebra)))


@pytest.mark.parametrize("colors", [1, 2, 3, 4])
def test_irreps_are_unitary_representations_with_weyls_character(colors):
    algebra = random_algebra_element(colors)
    for r in irreps_up_to(Group(colors, False), 3):
        representation = irreducible(r)
        e = {pair: representation.generator(*pair) for pair in product(range(colors), repeat=2)}
        for (i, j), (k, m) in combinations(e, 2):
            assert np.allclose(
                e[i, j] @ e[k, m] - e[k, m] @ e[i, j],
                (j == k) * e[i, m] - (i == m) * e[k, j],
                rtol=0,
                atol=1e-11,
            )
        matrix = exponential(representation, algebra)
        assert np.trace(matrix) == pytest.approx(character(r, np.linalg.eigvals(expm(algebra))))
        assert np.allclose(exponential(dual_of(representation), algebra), matrix.conj(), rtol=0, atol=1e-11)
        for up, down in zip(representation.raising, representation.lowering, strict=True):
            for a, image in enumerate(up):
                for b, value in image.items():
                    assert value * representation.metric[b] == down[b][a] * representation.metric[a]


@pytest.mark.parametrize("colors", [2, 3, 4])
def test_exterior_powers_are_the_minors_and_the_fundamental_is_the_matrix(colors):
    algebra = random_algebra_element(colors)
    u = expm(algebra)
    assert np.allclose(exponential(irreducible((1,) + (0,) * (colors - 1)), algebra), u, rtol=0, atol=1e-11)
    for degree in range(1, colors + 1):
        sets = list(combinations(range(colors), degree))
        minors = [[np.linalg.det(u[np.ix_(rows, columns)]) for columns in sets] for rows in sets]
        assert np.allclose(exponential(exterior_power(colors, degree), algebra), minors, rtol=0, atol=1e-11)
