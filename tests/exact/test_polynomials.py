"""Exact coefficients against values that were found in other ways."""

import math
import random
from fractions import Fraction

import pytest

from hpcdual.counting import Census
from hpcdual.exact import enumerate_partition_function, enumeration, plan
from hpcdual.theory import Theory
from tests.exact.abelian import Abelian
from tests.exact.cases import polynomial, regrouped, theory, torus_series
from tests.marks import quick
from tests.reference import POLYNOMIALS, exact_terms, load


@pytest.mark.parametrize("name", POLYNOMIALS)
def test_every_reference_coefficient_is_reproduced(name):
    case = Theory.from_parameters(load(name) | {"expansion": "taylor", "truncation": "total", "quarks": True})
    assert polynomial(case).coefficients() == exact_terms(name)


@pytest.mark.parametrize("truncation", ["site", "total", "bubble"])
@pytest.mark.parametrize("expansion", ["taylor", "character"])
def test_all_expansions_and_truncations_share_the_series(expansion, truncation):
    assert polynomial(theory("SU2", "2x2", 3, expansion, truncation)).coefficients() == exact_terms(
        "z_SU2_2x2", 3
    )
    z = polynomial(theory("U1", "2x2x2", 1, expansion, truncation))
    assert z.coefficients() == exact_terms("z_U1_2x2x2", 1)


@pytest.mark.parametrize(
    ("shape", "boundary", "expansion", "truncation", "order"),
    quick(
        [
            ("2x4", "ap", "taylor", "site", 3),
            ("4x2", "pa", "character", "site", 2),
            ("2x4", "aa", "taylor", "bubble", 2),
            ("2x4", "ap", "character", "bubble", 3),
            ("2x2x2", "apa", "taylor", "total", 2),
            ("2x2x2", "app", "character", "site", 2),
            ("2x2x2", "ppp", "taylor", "bubble", 1),
            pytest.param("2x2x2", "app", "taylor", "bubble", 2, marks=pytest.mark.validate),
        ],
        1,
        2,
        3,
        4,
    ),
)
def test_u1_equals_the_determinant_multiplied_out(shape, boundary, expansion, truncation, order):
    case = theory("U1", shape, order, expansion, truncation, boundary)
    plain, looped = Abelian(case.lattice.shape, case.lattice.boundary).polynomials(
        expansion, truncation, order
    )
    z = enumerate_partition_function(case, polyakov=True)
    assert z.terms == plain
    assert z.polyakov_terms == looped != {}


@pytest.mark.parametrize(
    ("group", "shape", "order"),
    quick([("SU3", "2x4", 1), ("SU2", "2x2x2", 1), ("SU4", "2x2", 1), ("U2", "4x2", 2)], 0, 2, 3),
)
def test_the_papers_operators_and_loop_rule_give_the_same_z(group, shape, order):
    case = theory(group, shape, order)
    expected = Census(case.group, case.lattice, order, "paper").signs().signed
    assert {key: float(c) for key, c in polynomial(case).coefficients().items()} == pytest.approx(
        expected, 1e-10
    )


@pytest.mark.parametrize(("group", "shape", "order"), [("SU3", "2x2", 12), ("U2", "2x4", 8)])
def test_pure_gauge_theory_on_a_torus_is_the_sum_over_irreps(group, shape, order):
    case = theory(group, shape, order, quarks=False)
    series = {k: c for (k, _, _), c in polynomial(case).coefficients().items()}
    assert series == torus_series(case.group, case.lattice.volume, order)


def test_site_truncation_admits_a_sheet_of_any_area():
    z = polynomial(theory("SU2", "4x4", 4, "character", "site", quarks=False))
    assert regrouped(z.terms, lambda term: term.plaquettes[0]) == {0: 1, 16: Fraction(1, 2**16)}


@pytest.mark.validate
def test_the_smallest_closed_surfaces_in_three_dimensions():
    """On 4x2x2: a sheet u⁴ on each of four spatial planes, and 16 cubes u⁶ N², in both orientations."""
    z = polynomial(theory("U3", "4x2x2", 6, "character", quarks=False))
    half = len(next(iter(z.terms)).plaquettes) // 2
    surfaces = regrouped(z.terms, lambda term: (term.plaquettes[0], term.plaquettes[half]))
    assert surfaces == {(0, 0): 1, (0, 4): Fraction(8, 3**4), (4, 2): Fraction(32 * 9, 3**6)}


@pytest.mark.parametrize("expansion", ["taylor", "character"])
def test_exchanging_time_and_space_exchanges_the_hops(expansion):
    wide = polynomial(theory("SU3", "2x4", 2, expansion, "site", "ap")).terms
    tall = polynomial(theory("SU3", "4x2", 2, expansion, "site", "pa")).terms
    temporal = regrouped(wide, lambda term: (term.plaquettes, term.monomers, term.temporal_hops))
    spatial = regrouped(tall, lambda t: (t.plaquettes, t.monomers, 24 - t.monomers - t.temporal_hops))
    assert temporal == spatial


def test_periodic_time_flips_the_sign_of_odd_quark_numbers():
    antiperiodic, periodic = (
        polynomial(theory("SU3", "2x4", 1, boundary=sides)).terms for sides in ("ap", "pp")
    )
    assert periodic == {term: c * (-1) ** abs(term.quark_number) for term, c in antiperiodic.items()}
    assert periodic != antiperiodic


def test_the_sequence_of_the_links_does_not_matter(monkeypatch):
    case = theory("SU3", "2x2x2", 1)
    expected = polynomial(case).terms
    monkeypatch.setattr(plan, "link_sequence", lambda *_: random.Random(1).sample(range(24), 24))
    assert enumerate_partition_function(case).terms == expected


def test_an_isotropic_polynomial_is_the_full_one_at_gamma_one():
    case = theory("SU3", "2x4", 2, "character", "site")
    expected = regrouped(polynomial(case).terms, lambda term: term._replace(temporal_hops=0))
    assert enumerate_partition_function(case, isotropic=True).terms == expected


def test_the_spare_prime_calls_for_more_primes_when_they_are_too_few(monkeypatch):
    case = theory("SU3", "2x12", 0)
    expected = enumerate_partition_function(case, isotropic=True).terms
    assert max(math.log2(abs(c.numerator)) for c in expected.values()) > 49
    monkeypatch.setattr(enumeration, "_likely_primes", lambda _: 1)
    assert enumerate_partition_function(case, isotropic=True).terms == expected
