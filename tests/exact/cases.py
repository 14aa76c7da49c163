"""Short names for theories, and enumerations that several tests share."""

from collections import defaultdict
from fractions import Fraction
from functools import cache
from pathlib import Path

from hpcdual.exact import enumerate_partition_function, read_enumeration
from hpcdual.groups import coefficient_series, dimension, irreps_up_to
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


@cache
def stored(name):
    """A large case, as `hpcdual enumerate` wrote it: group, lattice, and order or `site` and order."""
    return read_enumeration(FOLDER / "results" / f"{name}.h5")


def torus_series(group, plaquettes, order):
    """Σ_r (c_r/d_r)^V, the pure gauge theory in two dimensions, by powers of β/2N."""
    total = [Fraction(0)] * (order + 1)
    for r in irreps_up_to(group, order):
        factor, power = [a / dimension(r) for a in coefficient_series(group, r, order)], [1] + [0] * order
        for _ in range(plaquettes):
            power = [sum(power[j] * factor[k - j] for j in range(k + 1)) for k in range(order + 1)]
        total = [a + b for a, b in zip(total, power, strict=True)]
    return {k: a for k, a in enumerate(total) if a}
