"""Censuses that several tests look at, each made once."""

from functools import cache

from hpcdual.counting import Census
from hpcdual.groups import Group
from hpcdual.lattice.geometry import Lattice

_census, _signs = cache(Census), cache(Census.signs)


def census(group, order, basis="paper", shape=(2, 2), boundary=()):
    return _census(Group.parse(group), Lattice(shape, boundary), order, basis)


def polynomials(*arguments):
    return _signs(census(*arguments))
