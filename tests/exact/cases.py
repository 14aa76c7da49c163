"""Short names for theories, and enumerations that several tests share."""

from collections import defaultdict
from fractions import Fraction
from functools import cache
from pathlib import Path

from hpcdual.exact import enumerate_partition_function
from hpcdual.groups.gauge_group import Group
from hpcdual.lattice.geometry import Lattice
from hpcdual.theory import Theory

FOLDER = Path(__file__).parent


def theory(group, shape, order, expansion="taylor", truncation="total", boundary="", quarks=True):
    """`shape` is like "2x4", and `boundary` has an a or p for each direction."""
    sides = tuple({"a": "antiperiodic", "p": "periodic"}[letter] for letter in boundary)
    lattice = Lattice(tuple(map(int, shape.split("x"))), sides)
    return Theory(Group.parse(group), lattice, expansion, order, truncation, quarks)


polynomial = cache(enumerate_partition_function)


def regrouped(terms, key):
    """The non-zero sums of the coefficients of the terms with equal `key`; None drops a term."""
    sums = defaultdict(Fraction)
    for term, coefficient in terms.items():
        sums[key(term)] += coefficient
    return {label: value for label, value in sums.items() if value and label is not None}
