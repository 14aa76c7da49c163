import math
from fractions import Fraction

import haarpy
import numpy as np
import pytest

from hpcdual.errors import InputError
from hpcdual.groups import Group, integer_partitions, link_integral, weingarten_function
from tests.groups.haar import haar_invariants


@pytest.mark.parametrize("p", range(1, 8))
def test_unitary_weingarten_values_equal_haarpys(p):
    for colors in range(1, 9):
        for cycles in integer_partitions(p):
            assert weingarten_function(cycles, colors) == haarpy.weingarten_unitary(cycles, colors)


@pytest.mark.parametrize(
    ("name", "n_u", "n_dagger"),
    [
        ("U1", 3, 3),
        ("U2", 4, 4),
        ("U3", 3, 3),
        ("SU2", 5, 1),
        ("SU2", 3, 5),
        ("SU3", 6, 0),
        ("SU3", 5, 2),
        ("SU4", 1, 5),
    ],
)
def test_exact_elements_equal_the_haar_projector(name, n_u, n_dagger):
    group, random = Group.parse(name), np.random.default_rng(1)
    invariants = haar_invariants(group, n_u, n_dagger)
    support, shape = np.flatnonzero(np.abs(invariants).max(axis=1) > 1e-9), (group.colors,) * (n_u + n_dagger)
    pairs = [*random.choice(support, (30, 2)), *random.integers(len(invariants), size=(10, 2))]
    for row, column in pairs:
        entries = list(zip(np.unravel_index(row, shape), np.unravel_index(column, shape), strict=True))
        found = link_integral(group, entries[:n_u], entries[n_u:])
        assert isinstance(found, Fraction)
        assert found == pytest.approx(invariants[row] @ invariants[column], abs=1e-12)


def test_moments_of_one_entry_are_those_of_the_sphere():
    for colors, p in [(2, 4), (3, 4), (50, 3)]:
        moment = link_integral(Group(colors, True), [(0, 1)] * p, [(0, 1)] * p)
        assert moment == Fraction(1, math.comb(colors + p - 1, p))


def test_the_centre_makes_unbalanced_integrals_vanish():
    diagonal = [(0, 0), (1, 1), (2, 2)]
    assert link_integral(Group(3, True), diagonal) == Fraction(1, 6)
    assert link_integral(Group(3, False), diagonal) == link_integral(Group(3, True), diagonal[:2]) == 0
    assert link_integral(Group(3, True), []) == 1


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: link_integral(Group(2, True), [(1, 2)]), "from 0 to 1"),
        (lambda: weingarten_function((1, 0), 3), "cycle_type"),
        (lambda: weingarten_function((1,), 0), "N ≥ 1"),
        (lambda: weingarten_function((1,), 3, -1), "q ≥ 0"),
    ],
)
def test_bad_integrals_are_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
