import math
from collections import Counter
from itertools import permutations

import numpy as np
import pytest

from hpcdual.errors import InputError
from hpcdual.groups import (
    character,
    character_table,
    class_size,
    compose,
    cycle_type,
    integer_partitions,
    inverse,
    permutation_sign,
    symmetric_dimension,
    unitary_dimension,
)


def test_composition_applies_the_inner_permutation_first():
    assert compose((1, 0, 2), (0, 2, 1)) == (1, 2, 0)
    assert all(compose(pi, inverse(pi)) == (0, 1, 2, 3) for pi in permutations(range(4)))


def test_sign_is_the_determinant():
    for items in [*permutations(range(4)), (0, 2, 2, 1)]:
        assert permutation_sign(items) == round(np.linalg.det(np.eye(4)[list(items)]))


def test_class_sizes_count_the_permutations():
    found = Counter(map(cycle_type, permutations(range(6))))
    assert found == {cycles: class_size(cycles) for cycles in integer_partitions(6)}


@pytest.mark.parametrize("p", range(9))
def test_characters_are_orthonormal_and_start_at_the_dimension(p):
    table, shapes = np.array(character_table(p)), integer_partitions(p)
    gram = table * [class_size(cycles) for cycles in shapes] @ table.T
    assert (gram == math.factorial(p) * np.eye(len(shapes))).all()
    assert table[:, -1].tolist() == [symmetric_dimension(shape) for shape in shapes]


def test_characters_give_the_trace_of_a_permutation_of_tensor_factors():
    for cycles in integer_partitions(7):
        trace = sum(character(shape, cycles) * unitary_dimension(shape, 3) for shape in integer_partitions(7))
        assert trace == 3 ** len(cycles)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: cycle_type((1, 2, 3)), "no permutation"),
        (lambda: compose((0, 1), (0, 1, 2)), "cannot be composed"),
        (lambda: character((2, 1), (2,)), "3 boxes"),
        (lambda: character((2, 1), (1, 2, 0)), "cycle_type"),
    ],
)
def test_bad_permutations_are_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
