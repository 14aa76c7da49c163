"""Statements of arXiv:1911.08389 on tensors and weights, tried on its own operators."""

from collections import Counter
from itertools import combinations_with_replacement
from math import factorial, prod, sqrt

import numpy as np
import pytest

from hpcdual.counting import Census, paper_basis
from hpcdual.counting.network import Network
from hpcdual.counting.paper_basis import PaperBasis
from hpcdual.counting.site import occupy
from hpcdual.groups import Group
from hpcdual.lattice.geometry import Lattice
from tests.counting.cases import census
from tests.reference import exact_terms, load

ONE_PLAQUETTE = ((1, 0), (0, 0), (0, 0), (0, 0))
"""At its lower corner, U_p leaves along leg 0 and returns along leg 2."""
EMPTY = (0, 0)


def network(colors):
    return Network(Lattice((2, 2)), colors, PaperBasis(Group(colors, True), 2).elements, 2**30)


def appendix_tensor(colors, *hops):
    """The moduli of the non-zero T, which unlike our elements hold no 1/m! and no 1/(d! d̄!)."""
    tensor = np.abs(PaperBasis(Group(colors, True), 2).tensor(ONE_PLAQUETTE, hops))
    monomers = colors - sum(map(sum, hops)) // 2
    factor = factorial(monomers) * sqrt(prod(factorial(count) for pair in hops for count in pair))
    return sorted(factor * tensor[tensor > 1e-12])


@pytest.mark.parametrize("n", [2, 3, 4])
def test_t2_gains_a_factor_with_an_external_dimer(n):
    assert appendix_tensor(n, (n - 1, 0), EMPTY, (0, n - 1), EMPTY) == pytest.approx([factorial(n - 1)])
    with_dimer = appendix_tensor(n, (n - 1, 0), (1, 1), (0, n - 1), EMPTY)
    assert with_dimer == pytest.approx([factorial(n - 1) / sqrt(n)])


@pytest.mark.parametrize("n", [2, 3, 4])
def test_t1_and_t3_are_as_printed(n):
    assert appendix_tensor(n, (n - 1, 0), (n, 0), (1, 0), EMPTY) == pytest.approx([factorial(n) / sqrt(n)])
    expected = [factorial(n) / sqrt(n * (n + 1)), factorial(n) / sqrt(n + 1)]
    assert appendix_tensor(n, (n, 1), EMPTY, (0, n - 1), EMPTY) == pytest.approx(expected)


def weight_by_rules(n, hops, leg_links, gauge_flux, baryon_site):
    """Rules 1 to 5 of Appendix B and the strong coupling weights, if each site touches the plaquette."""
    dimers, flux = hops.min(axis=1), hops[:, 0] - hops[:, 1]
    special, weight = (gauge_flux != 0) & (flux + gauge_flux != 0), 1.0
    for k, f, genuine in zip(dimers, abs(flux), special, strict=True):
        if genuine:
            weight /= n if k else factorial(n) * factorial(n - 1)
        else:
            weight *= factorial(n - k - f) / (factorial(n) * factorial(k))
    for links in leg_links:
        outer, monomers = links[gauge_flux[links] == 0], n - hops[links].sum() // 2
        if not special[links].any():
            weight *= factorial(n) / factorial(monomers)
        elif flux[outer].any():
            weight *= baryon_site
        else:
            weight *= factorial(n) * (factorial(n - 1) if monomers or dimers[outer].any() else 1)
    return weight


@pytest.mark.parametrize("n", [2, 3, 4])
def test_rules_hold_with_the_root_of_n_factorial_at_a_baryon(n):
    lattice, gauge_flux = network(n), np.zeros(8, int)
    gauge_flux[[0, 5, 2, 1]] = 1, 1, -1, -1  # links (0,0)→(1,0)→(1,1)→(0,1)→(0,0)
    backgrounds, weights = lattice.backgrounds(ONE_PLAQUETTE, np.positive)
    corrected, printed = (
        [
            weight_by_rules(n, hops, lattice.leg_links, gauge_flux, factorial(n) * sqrt(root))
            for hops in backgrounds
        ]
        for root in (factorial(n), n)
    )
    assert np.allclose(corrected, abs(weights))
    assert np.allclose(printed, abs(weights)) == (n == 2)


def test_grassmann_constraint_counts_outgoing_flux():
    lattice = network(3)
    hops, _ = lattice.backgrounds(ONE_PLAQUETTE, np.positive)
    flux = (hops[..., 0] - hops[..., 1])[:, lattice.leg_links]
    assert not (flux @ [1, -1, 1, -1]).any()
    assert flux.sum(axis=2).any()


def test_site_data_need_the_backward_hops():
    """Both sites have m = 0, d = (2, 0, 1, 0) and the same plaquette."""
    assert appendix_tensor(3, (2, 3), EMPTY, (1, 0), EMPTY) == pytest.approx([sqrt(12)])
    assert appendix_tensor(3, (2, 0), EMPTY, (1, 3), EMPTY) == pytest.approx([sqrt(3), 3])


def background_signs(colors, order):
    """(quark flux, sign of the whole weight) of all backgrounds of one order on 2x2."""
    lattice = network(colors)
    for excitations in combinations_with_replacement(range(8), order):
        hops, weights = lattice.backgrounds(occupy(excitations, 4), np.positive)
        for own, weight in zip(hops, weights * lattice.fermion_signs(hops), strict=True):
            if abs(weight) > 1e-12:
                yield tuple(own[:, 0] - own[:, 1]), np.sign(weight)


@pytest.mark.parametrize("colors", [2, 3])
def test_contracted_weights_change_sign_at_fixed_flux_from_second_order(colors):
    """σ_f is a function of the flux, so no choice of it makes these weights positive."""
    lower = {*background_signs(colors, 0), *background_signs(colors, 1)}
    second = list(background_signs(colors, 2))
    assert max(Counter(flux for flux, _ in lower).values()) == 1
    assert max(Counter(flux for flux, _ in set(second)).values()) == 2
    if colors == 2:
        assert sum(sign < 0 for _, sign in second) == 128


def test_bubbles_that_share_only_a_site_factorise():
    basis, occupations, matrices = PaperBasis(Group(3, True), 2), ((1, 1), EMPTY, EMPTY, (2, 0)), 0
    for hops in np.unique(basis.elements(occupations).hops, axis=0).tolist():
        tensor = basis.tensor(occupations, tuple(map(tuple, hops))).transpose(0, 2, 1, 3)
        matrix = tensor.reshape(tensor.shape[0] * tensor.shape[1], -1)
        assert np.linalg.matrix_rank(matrix, 1e-12) == 1
        matrices += min(matrix.shape) > 1
    assert matrices


@pytest.mark.parametrize("basis", ["paper", "minimal"])
def test_u1_count_differs_from_print_in_any_basis(basis):
    printed = load("counts")["configurations_2x2"]["printed"]["U1"]
    assert (census("U1", 4, basis).configurations() - np.array(printed[:5])).tolist() == [0, 0, 0, 0, 4]


@pytest.fixture
def dropped_splits(monkeypatch):
    """Leave out the splits in which two ε's hold equally many quark indices, more than 0 and fewer than N."""
    merged_splits = paper_basis.merged_splits

    def fewer(operators, quarks):
        def kept(split):
            held = [sum(place < quarks for place in places) for places in split.epsilons]
            return all(held.count(count) < 2 for count in range(1, operators.group.colors))

        return [alike for alike in merged_splits(operators, quarks) if kept(alike[0])]

    monkeypatch.setattr(paper_basis, "merged_splits", fewer)
    paper_basis.link_operators.cache_clear()
    yield
    paper_basis.link_operators.cache_clear()


@pytest.mark.parametrize("order", [4, pytest.param(5, marks=pytest.mark.validate)])
def test_printed_table_2_leaves_out_operators_that_z_needs(dropped_splits, order):
    printed = load("counts")["tensor_elements_2d"]["printed"]
    for group in "SU2", "SU3":
        assert (
            Census(Group.parse(group), Lattice((2, 2)), order, "paper").elements()
            == printed[group][: order + 1]
        )
    wrong = Census(Group(2, True), Lattice((2, 2)), 2, "paper").signs().signed[2, 0, 0]
    assert (round(wrong, 2), exact_terms("z_SU2_2x2")[2, 0, 0]) == (668.16, 701)
