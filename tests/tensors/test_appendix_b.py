"""The strong coupling weights, and the O(β) rules of Appendix B of Phys. Rev. D 101, 034509, corrected."""

from math import factorial, prod, sqrt

import pytest

from hpcdual.groups.doi_basis import doi_basis
from hpcdual.groups.gauge_group import Group
from hpcdual.tensors import load_tensors
from hpcdual.tensors.corners import corner_legs
from tests.tensors.network import site_elements


def unexcited_link(n, bars, quarks):
    return factorial(n - bars) / (factorial(n) * factorial(bars)) if bars == quarks else 1 / factorial(n)


@pytest.mark.parametrize("name", ["U1", "U2", "U3", "U4", "SU2", "SU3", "SU4"])
def test_strong_coupling_weights(name):
    group = Group.parse(name)
    n = group.colors
    elements = site_elements(load_tensors(group, 2, "taylor", 0), (), (0, 1, 2, 3))
    dimer_sites = (n + 1) * (n + 2) * (n + 3) * (n + 4) // 24
    assert len(elements) == dimer_sites + 12 * group.special
    for legs, monomers, weight in elements:
        links = prod(unexcited_link(n, bars, quarks) for bars, quarks, _ in legs)
        assert abs(weight) == pytest.approx(factorial(n) / factorial(monomers) * sqrt(links))
    # The closed forms are those of the basis: (χ̄χ)^k is k! times the sum of the diagonal monomials.
    for k in range(n + 1):
        (vector,) = doi_basis(group, (), k, k).orthonormal()
        assert vector.diagonal() / factorial(k) == pytest.approx(sqrt(unexcited_link(n, k, k)))


@pytest.mark.parametrize("expansion", ["taylor", "character"])
@pytest.mark.parametrize("name", ["U1", "U2", "U3", "U4", "SU3", "SU4", "SU5"])
def test_every_site_at_first_order_follows_the_five_rules(name, expansion):
    tensors = load_tensors(Group.parse(name), 2, expansion, 1)
    n, rules = tensors.group.colors, set()
    for corner, excited in corner_legs(2).items():
        for state in 1, 2:
            for legs, monomers, weight in site_elements(tensors, ((corner, state),), (0, 1, 2, 3)):
                links, genuine, external = 1.0, False, set()
                for leg, (bars, quarks, doi) in enumerate(legs):
                    dimers, flux = min(bars, quarks), abs(bars - quarks)
                    assert doi == 0
                    if leg not in excited:
                        links *= unexcited_link(n, bars, quarks)
                        external |= {"baryon"} if flux else {"dimer"} if dimers else set()
                    elif flux == 1:
                        links *= factorial(n - dimers - 1) / (factorial(n) * factorial(dimers))
                    else:
                        links *= 1 / n if dimers else 1 / (factorial(n) * factorial(n - 1))
                        genuine = True
                if not genuine:
                    rule, site = "U(N)", factorial(n) / factorial(monomers)
                elif "baryon" in external:
                    rule, site = "baryon", factorial(n) * sqrt(factorial(n))  # Printed as N! √N.
                elif "dimer" in external or monomers:
                    rule, site = "dimer or monomer", factorial(n) * factorial(n - 1)
                else:
                    rule, site = "bare", factorial(n)
                assert abs(weight) == pytest.approx(site * sqrt(links))
                rules.add(rule)
    assert len(rules) == (4 if tensors.group.special else 1)


@pytest.mark.parametrize("n", [3, 4])
def test_the_three_genuine_tensors(n):
    tensors = load_tensors(Group(n, True), 2, "taylor", 1)

    def paper_tensor(legs):
        """The paper keeps 1/(d! d̄!) of each link outside of its tensors."""
        weight = tensors.site_weight({0: 1}, {leg: (*hops, 0) for leg, hops in legs.items()})
        return abs(weight) * sqrt(prod(factorial(count) for hops in legs.values() for count in hops))

    along = {0: (n - 1, 0), 2: (0, n - 1)}
    assert paper_tensor({0: (n - 1, 0), 2: (1, 0), 1: (0, n)}) == pytest.approx(factorial(n) / sqrt(n))
    assert paper_tensor(along) == pytest.approx(factorial(n - 1))
    assert paper_tensor(along | {1: (1, 1)}) == pytest.approx(
        factorial(n - 1) / sqrt(n)
    )  # Printed without √N.
    assert paper_tensor(along | {0: (n, 1)}) == pytest.approx(factorial(n) / sqrt(n))
