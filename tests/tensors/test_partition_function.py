"""The tables, with the documented link factors and sign rule, sum to the partition function."""

import math
from collections import defaultdict
from fractions import Fraction
from functools import cache, reduce
from itertools import combinations_with_replacement, permutations

import numpy as np
import pytest

from hpcdual.groups.character_coefficients import coefficient_series
from hpcdual.groups.gauge_group import Group
from hpcdual.groups.irreps import decompose
from hpcdual.groups.slots import slot_irreps
from hpcdual.tensors import load_tensors
from tests.groups.subgroups import su2_design, u1_design
from tests.reference import exact_terms, load
from tests.tensors.network import Graph, network_sum

ORIGIN = (0, 0, 0, 0)
# Three plaquettes at the origin, whose corners there are each of the connected graphs with three edges.
CLUSTERS = {
    "star": [(ORIGIN, 0, 1), ((3, 0, 0, 0), 0, 1), (ORIGIN, 1, 3)],
    "triangle": [(ORIGIN, 0, 2), ((0, 0, 0, 3), 0, 3), ((0, 0, 0, 3), 2, 3)],
    "path": [(ORIGIN, 0, 1), ((0, 0, 3, 0), 1, 2), ((0, 0, 3, 0), 2, 3)],
}


@cache
def tables(group, dimension, expansion, order, **options):
    return load_tensors(Group.parse(group), dimension, expansion, order, **options)


def weight_series(tensors, state):
    """The weight of a state in powers of β/2N, with c_0 left in."""
    if tensors.expansion == "character":
        (r,) = decompose(tensors.group, slot_irreps(tensors.group, state.slots))
        return np.array(coefficient_series(tensors.group, r, tensors.order), float)
    n, nbar = map(int, state.label.strip("()").split(","))
    return np.eye(tensors.order + 1)[n + nbar] / math.factorial(n) / math.factorial(nbar)


def backgrounds(tensors, plaquettes):
    """All assignments of states within the total order."""
    choices = [(p, s) for p in range(plaquettes) for s in range(1, len(tensors.states))]
    for count in range(tensors.order + 1):
        low = [(p, s) for p, s in choices if tensors.states[s].order <= tensors.order - count + 1]
        for chosen in map(dict, combinations_with_replacement(low, count)):
            if (
                len(chosen) == count
                and sum(tensors.states[s].order for s in chosen.values()) <= tensors.order
            ):
                yield [chosen.get(p, 0) for p in range(plaquettes)]


def check_polynomial(name, expansion, order):
    reference = load(name)
    graph = Graph(tuple(reference["lattice"]))
    tensors = tables(reference["group"], len(graph.shape), expansion, order)
    series = [weight_series(tensors, state) for state in tensors.states]
    z = defaultdict(float)
    for states in backgrounds(tensors, len(graph.plaquettes)):
        weight = reduce(np.convolve, (series[s] for s in states))[: order + 1]
        for (power, winding), value in network_sum(tensors, graph, states).items():
            for k in np.flatnonzero(weight):
                z[k, power, Fraction(winding, graph.shape[0])] += weight[k] * value
    found = {key: value for key, value in z.items() if abs(value) > 1e-9}
    assert found == pytest.approx({k: float(v) for k, v in exact_terms(name, order).items()}, rel=1e-11)


@pytest.mark.parametrize("expansion", ["taylor", "character"])
@pytest.mark.parametrize(
    ("name", "order"), [("z_U1_2x2", 4), ("z_SU2_2x2", 3), ("z_U3_2x2", 3), ("z_SU3_2x2", 3)]
)
def test_sum_on_2x2_is_the_exact_polynomial(name, order, expansion):
    check_polynomial(name, expansion, order)


@pytest.mark.parametrize("name", ["z_U1_2x2x2", "z_U1_4x4"])
def test_sum_on_larger_lattices_is_the_exact_polynomial(name):
    check_polynomial(name, "character", 1)


@pytest.mark.validate
@pytest.mark.parametrize("expansion", ["taylor", "character"])
@pytest.mark.parametrize(
    ("name", "order"),
    [("z_SU2_2x2", 5), ("z_U3_2x2", 5), ("z_SU3_2x2", 5), ("z_U1_2x2x2", 2), ("z_U1_4x4", 2)],
)
def test_sum_at_high_order_is_the_exact_polynomial(name, order, expansion):
    check_polynomial(name, expansion, order)


def evaluate(polynomial, mass, mu):
    return sum(value * (2 * mass) ** j * math.exp(mu * q) for (j, q), value in polynomial.items())


def haar_average(graph, design, free, traces, mass, mu):
    """∫dU det(2m + D) traces(U), in the gauge where all links but the `free` ones are 1."""
    colors, picks = design.shape[1], np.indices([len(design)] * len(free)).reshape(len(free), -1)
    links = defaultdict(lambda: np.eye(colors)[None], zip(free, design[picks], strict=True))
    size = len(graph.sites)
    dirac = np.zeros((picks.shape[1], size, colors, size, colors), complex)
    for x, nu in graph.links:
        i, j, u = graph.sites.index(x), graph.sites.index(graph.step(x, nu)), links[x, nu]
        fugacity = math.exp(mu * (nu == 0))
        dirac[:, i, :, j] += graph.phase((x, nu)) * fugacity * u
        dirac[:, j, :, i] -= graph.phase((x, nu)) / fugacity * u.conj().mT
    matrix = dirac.reshape(-1, size * colors, size * colors) + 2 * mass * np.eye(size * colors)
    return np.mean(np.linalg.det(matrix) * traces(links))


def plaquette_trace(graph, links, plaquette):
    a, b, c, d = (links[link] for link in graph.boundary(plaquette))
    return np.trace(a @ b @ c.conj().mT @ d.conj().mT, axis1=1, axis2=2)


@pytest.mark.parametrize("cluster", CLUSTERS)
def test_su2_clusters_in_4d_equal_the_integral_of_the_determinant(cluster):
    graph = Graph((4, 4, 4, 4), CLUSTERS[cluster])
    uses = [link for plaquette in graph.plaquettes for link in graph.boundary(plaquette)]
    free = [next(k for k in graph.boundary(p) if uses.count(k) == 1) for p in graph.plaquettes]

    def traces(links):
        return math.prod(plaquette_trace(graph, links, plaquette) for plaquette in graph.plaquettes)

    expected = haar_average(graph, su2_design(5), free, traces, 0.3, 0.0)
    assert abs(expected) > 0.1
    for expansion, states in ("character", [1, 1, 1]), ("taylor", [1, 2, 1]):
        found = evaluate(network_sum(tables("SU2", 4, expansion, 3), graph, states), 0.3, 0.0)
        assert found == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    ("group", "line", "state"), [("U1", 1, 0), ("U1", 2, 0), ("U1", 1, 2), ("U1", 2, 1), ("SU2", 1, 1)]
)
def test_polyakov_corner_inserts_the_loop(group, line, state):
    graph = Graph((2, 4), [((0, 0), 0, 1), ((1, 0), 0, 1)])
    free = [((0, 0), 0), ((0, 1), 0), ((1, 1), 0)]

    def traces(links):
        loop = np.trace(links[free[0]], axis1=1, axis2=2)
        plaquette = plaquette_trace(graph, links, graph.plaquettes[0])
        return [1, loop, loop.conj()][line] * [1, plaquette, plaquette.conj()][state]

    expected = haar_average(graph, u1_design(3) if group == "U1" else su2_design(7), free, traces, 0.3, 0.4)
    found = network_sum(tables(group, 2, "taylor", 1, polyakov=True), graph, [state, 0], polyakov=line)
    assert abs(expected) > 0.1
    assert evaluate(found, 0.3, 0.4) == pytest.approx(expected, rel=1e-11)


def test_su3_weight_of_plaquettes_on_one_link_does_not_depend_on_their_link_order():
    tensors = tables("SU3", 4, "character", 4)
    graph = Graph((4, 4, 4, 4), [(ORIGIN, 0, nu) for nu in (1, 2, 3)])
    for states in (1, 1, 2), (1, 2, 5), (2, 2, 3), (5, 5, 0):
        sums = [evaluate(network_sum(tensors, graph, s), 0.3, 0) for s in set(permutations(states))]
        assert abs(sums[0]) > 1e-3
        assert sums == pytest.approx([sums[0]] * len(sums), rel=1e-11)


@pytest.mark.parametrize("group", ["SU2", "SU3", "U2"])
def test_cube_without_quarks_gives_the_strong_coupling_factor(group):
    faces = [((0, 0, 0), 0, 1), ((0, 0, 0), 0, 2), ((0, 0, 0), 1, 2)]
    faces += [((0, 0, 1), 0, 1), ((0, 1, 0), 0, 2), ((1, 0, 0), 1, 2)]
    tensors, graph = tables(group, 3, "taylor", 3, quarks=False), Graph((4, 4, 4), faces)
    assert not tensors.element_bars.any() and not tensors.element_quarks.any()
    (value,) = network_sum(tensors, graph, [1, 2, 1, 2, 1, 2]).values()
    assert value == pytest.approx(tensors.group.colors**-4)
    assert bool(network_sum(tensors, graph, [1, 1, 1, 2, 1, 2])) == (group == "SU2")
