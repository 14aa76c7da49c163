from itertools import pairwise, permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcdual.errors import InputError
from hpcdual.groups import (
    character,
    compose,
    cycle_type,
    integer_partitions,
    standard_tableaux,
    symmetric_dimension,
    young_matrix,
)


@pytest.mark.parametrize("p", range(7))
def test_tableaux_are_standard_distinct_and_as_many_as_the_hook_formula_says(p):
    for shape in integer_partitions(p):
        tableaux = standard_tableaux(shape)
        assert len(set(tableaux)) == len(tableaux) == symmetric_dimension(shape)
        for tableau in tableaux:
            assert tuple(map(len, tableau)) == shape
            assert all(a < b for rows in pairwise(tableau) for a, b in zip(*rows, strict=False))


@given(st.sampled_from(integer_partitions(6)), st.permutations(range(6)), st.permutations(range(6)))
def test_matrices_form_an_orthogonal_representation_with_the_right_character(shape, pi, sigma):
    matrix = young_matrix(shape, pi)
    assert np.allclose(
        matrix @ young_matrix(shape, sigma), young_matrix(shape, compose(pi, sigma)), rtol=0, atol=1e-11
    )
    assert np.allclose(matrix @ matrix.T, np.eye(len(matrix)), rtol=0, atol=1e-11)
    assert np.trace(matrix) == pytest.approx(character(shape, cycle_type(pi)), abs=1e-12)


def test_the_basis_diagonalises_the_jucys_murphy_elements():
    shape = (3, 2, 1)
    for k in range(1, 6):
        swaps = [[{j: k, k: j}.get(i, i) for i in range(6)] for j in range(k)]
        contents = [row.index(k) - i for t in standard_tableaux(shape) for i, row in enumerate(t) if k in row]
        assert np.allclose(
            sum(young_matrix(shape, swap) for swap in swaps), np.diag(contents), rtol=0, atol=1e-11
        )


def test_great_orthogonality_theorem():
    elements = [
        np.concatenate(
            [young_matrix(s, pi).ravel() * symmetric_dimension(s) ** 0.5 for s in integer_partitions(4)]
        )
        for pi in permutations(range(4))
    ]
    assert np.allclose(np.transpose(elements) @ elements, 24 * np.eye(24), rtol=0, atol=1e-11)


def test_a_permutation_of_another_size_is_refused():
    with pytest.raises(InputError, match="3 boxes"):
        young_matrix((2, 1), (1, 0))
