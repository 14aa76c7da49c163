"""The paper's operators and the sampler's tables share no code, but span the same invariants."""

from collections import Counter

import numpy as np
import pytest

from hpcdual.counting.minimal_basis import MinimalBasis
from hpcdual.counting.network import Network
from hpcdual.counting.paper_basis import PaperBasis
from hpcdual.counting.site import occupy
from hpcdual.groups import Group
from hpcdual.lattice.geometry import Lattice


def squared_norms(elements):
    norms = Counter()
    for hops, value in zip(elements.hops, elements.values, strict=True):
        norms[hops.tobytes()] += value**2
    return dict(norms)


@pytest.mark.parametrize("excitations", [(0, 1, 8), (0, 9, 24), (2, 2, 47), (0, 6, 40)])
def test_site_tensors_have_equal_norms_in_four_dimensions(excitations):
    group, occupations = Group(3, True), occupy(excitations, 24)
    paper, minimal = (
        PaperBasis(group, 4).elements(occupations),
        MinimalBasis(group, 4, 3).elements(occupations),
    )
    assert len(minimal.values) > 0
    assert squared_norms(minimal) == pytest.approx(squared_norms(paper))


def test_backgrounds_have_equal_weights_where_three_planes_meet():
    group, lattice, found = Group(2, False), Lattice((2, 2, 2)), []
    for basis in PaperBasis(group, 3), MinimalBasis(group, 3, 3):
        hops, weights = Network(lattice, 2, basis.elements, 2**30).backgrounds(
            occupy((0, 3, 4), 24), np.positive
        )
        found.append({own.tobytes(): w for own, w in zip(hops, weights, strict=True) if abs(w) > 1e-12})
    assert len(found[0]) > 100
    assert found[1] == pytest.approx(found[0])
