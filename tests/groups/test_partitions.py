import math
from itertools import combinations

import pytest

from hpcdual.errors import InputError
from hpcdual.groups import (
    add_columns,
    hook_lengths,
    integer_partitions,
    symmetric_dimension,
    transposed_shape,
    unitary_dimension,
)


def test_partition_numbers_are_eulers():
    assert [len(integer_partitions(p)) for p in (0, 1, 2, 3, 4, 5, 10, 20)] == [1, 1, 2, 3, 5, 7, 42, 627]


def test_a_bound_on_the_rows_keeps_the_order():
    assert integer_partitions(4) == ((4,), (3, 1), (2, 2), (2, 1, 1), (1, 1, 1, 1))
    for rows in range(9):
        assert list(integer_partitions(7, rows)) == [s for s in integer_partitions(7) if len(s) <= rows]


def test_shapes_are_transposed_hooked_and_widened():
    assert transposed_shape((4, 2, 1, 0)) == (3, 2, 1, 1)
    assert hook_lengths((4, 2, 1)) == ((6, 4, 2, 1), (3, 1), (1,))
    assert add_columns((2, 1), 2, 3) == (4, 3, 2)


@pytest.mark.parametrize("p", range(9))
def test_dimensions_fill_the_regular_and_the_tensor_representation(p):
    shapes = integer_partitions(p)
    assert sum(symmetric_dimension(shape) ** 2 for shape in shapes) == math.factorial(p)
    for colors in range(1, 5):
        assert sum(symmetric_dimension(s) * unitary_dimension(s, colors) for s in shapes) == colors**p


def test_hook_content_formula_equals_weyls():
    for shape in integer_partitions(7, 4):
        rows, pairs = shape + (0,) * 4, list(combinations(range(4), 2))
        assert unitary_dimension(shape, 4) * 12 == math.prod(rows[i] - rows[j] + j - i for i, j in pairs)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: symmetric_dimension((1, 2)), "no partition"),
        (lambda: symmetric_dimension((2, -1)), "no partition"),
        (lambda: hook_lengths((1.5,)), "no partition"),
        (lambda: integer_partitions(-1), "negative"),
        (lambda: unitary_dimension((1,), -2), "negative"),
        (lambda: add_columns((1, 1, 1), 1, 2), "more than N = 2 rows"),
    ],
)
def test_bad_shapes_are_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
