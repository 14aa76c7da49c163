from itertools import product

import numpy as np
import pytest

from hpcdual.errors import InputError
from hpcdual.groups.gauge_group import Group
from hpcdual.groups.irreps import (
    conjugate,
    dimension,
    irrep,
    irrep_order,
    irreps_up_to,
    patterns,
    tensor_product,
    trace_multiplicities,
)
from tests.groups.weyl import character, random_eigenvalues

GROUPS = [Group.parse(name) for name in ["U1", "U2", "U3", "SU2", "SU3", "SU4", "U5"]]
SU3 = Group(3, True)


def test_su3_irreps_come_in_the_familiar_sequence():
    irreps = irreps_up_to(SU3, 3)
    assert [dimension(r) for r in irreps] == [1, 3, 3, 6, 6, 8, 10, 10, 15, 15]
    assert irreps[:3] == [(0, 0, 0), (1, 0, 0), (1, 1, 0)]
    octet = irrep(SU3, (1, 0, -1))
    assert {dimension(r): m for r, m in tensor_product(SU3, octet, octet).items()} == {
        1: 1,
        8: 2,
        10: 1,
        27: 1,
    }


@pytest.mark.parametrize("group", GROUPS, ids=str)
def test_decompositions_hold_for_weyls_characters(group):
    z = random_eigenvalues(group)
    for r, s in product(irreps_up_to(group, 3), irreps_up_to(group, 2)):
        parts = sum(m * character(t, z) for t, m in tensor_product(group, r, s).items())
        assert parts == pytest.approx(character(r, z) * character(s, z))
    for n, nbar in product(range(4), repeat=2):
        parts = sum(m * character(t, z) for t, m in trace_multiplicities(group, n, nbar).items())
        assert parts == pytest.approx(z.sum() ** n * z.sum().conj() ** nbar)
    for r in irreps_up_to(group, 3):
        assert character(conjugate(group, r), z) == pytest.approx(np.conj(character(r, z)))
        assert dimension(r) == len(patterns(r))


@pytest.mark.parametrize("group", GROUPS, ids=str)
def test_order_is_the_first_power_in_which_an_irrep_occurs(group):
    seen = []
    for order in range(6):
        new = {r for n in range(order + 1) for r in trace_multiplicities(group, n, order - n)} - set(seen)
        assert {irrep_order(group, r) for r in new} == {order}
        listed = irreps_up_to(group, order)
        assert listed[: len(seen)] == seen and set(listed[len(seen) :]) == new
        seen = listed


@pytest.mark.parametrize("weight", [(0, 1), (1, 0, 0, 0), (1, -1)])
def test_a_bad_highest_weight_is_refused(weight):
    with pytest.raises(InputError, match="no highest weight"):
        irrep(SU3, weight)
