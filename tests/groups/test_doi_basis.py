import hashlib
import math
from functools import reduce
from itertools import combinations, product

import numpy as np
import pytest
from scipy.linalg import null_space

from hpcdual.errors import InputError
from hpcdual.groups.doi_basis import Slot, doi_basis
from hpcdual.groups.gauge_group import Group
from hpcdual.groups.irreps import fundamental, irreps_up_to
from hpcdual.groups.representations import irreducible
from hpcdual.groups.slots import doi_count

SU3 = Group(3, True)
OCTET = Slot((2, 1, 0))


def quark_slots(group, directions):
    return tuple(Slot(fundamental(group), direction == "-") for direction in directions)


def minors(u, degree):
    sets = list(combinations(range(len(u)), degree))
    return np.array([[np.linalg.det(u[np.ix_(rows, columns)]) for columns in sets] for rows in sets])


def slot_matrix(slot, algebra):
    """exp of a Hermitian `algebra` times i, in a slot."""
    generator = sum(v * irreducible(slot.irrep).generator(*pair) for pair, v in np.ndenumerate(algebra))
    values, vectors = np.linalg.eigh(generator)
    matrix = vectors * np.exp(1j * values) @ vectors.conj().T
    return matrix.conj() if slot.dual else matrix


def haar_projector(group, slots, d, dbar):
    """The projector on what two random group elements leave fixed: they generate a dense subgroup."""
    rng, conditions = np.random.default_rng(3), []
    for _ in range(2):
        algebra = rng.normal(size=(group.colors,) * 2) + 1j * rng.normal(size=(group.colors,) * 2)
        algebra += algebra.conj().T
        algebra -= group.special * np.trace(algebra) / group.colors * np.eye(group.colors)
        u = slot_matrix(Slot(fundamental(group)), algebra)
        factors = [*(slot_matrix(slot, algebra) for slot in slots), minors(u, d), minors(u, dbar).conj()]
        whole = reduce(np.kron, factors)
        conditions.append(whole - np.eye(len(whole)))
    stacked = np.vstack(conditions)
    fixed = null_space(stacked, rcond=1e-9) if abs(stacked).max() > 1e-9 else np.eye(len(whole))
    return fixed @ fixed.conj().T


def links():
    for name, words in {
        "U1": ["", "+", "+-+"],
        "U2": ["", "-", "++-", "-+-+"],
        "SU2": ["", "+", "+-", "--+", "+++-"],
        "U3": ["", "+", "-+"],
        "SU3": ["", "-", "++", "-+", "++-"],
        "SU4": ["", "+"],
    }.items():
        group = Group.parse(name)
        yield from (pytest.param(group, quark_slots(group, word), id=name + word) for word in words)
    yield pytest.param(SU3, (OCTET.reversed(), Slot((1, 0, 0))), id="SU3-8*3")
    yield pytest.param(SU3, (Slot((2, 0, 0)), Slot((2, 0, 0))), id="SU3-6*6")
    yield pytest.param(Group(2, False), (Slot((1, -1)), Slot((2, 0), True), Slot((1, 1))), id="U2-mixed")


@pytest.mark.parametrize(("group", "slots"), list(links()))
def test_basis_is_an_orthonormal_basis_of_the_haar_projector(group, slots):
    for d, dbar in product(range(group.colors + 1), repeat=2):
        basis = doi_basis(group, slots, d, dbar)
        vectors = basis.orthonormal().reshape(basis.rank, math.prod(basis.shape))
        assert basis.rank == doi_count(group, slots, d, dbar)
        assert np.allclose(vectors @ vectors.T, np.eye(basis.rank), rtol=0, atol=1e-14)
        assert np.allclose(vectors.T @ vectors, haar_projector(group, slots, d, dbar), rtol=0, atol=1e-10)


def test_outer_multiplicity_is_resolved():
    vectors = doi_basis(SU3, (OCTET, OCTET), 1, 1).orthonormal().reshape(3, -1)
    assert np.allclose(vectors @ vectors.T, np.eye(3), rtol=0, atol=1e-14)
    assert np.allclose(vectors.T @ vectors, haar_projector(SU3, (OCTET, OCTET), 1, 1), rtol=0, atol=1e-10)


@pytest.mark.parametrize(("q", "p", "rank"), [(0, 3, 6), (1, 1, 3), (1, 2, 11), (2, 0, 5), (2, 1, 21)])
def test_su3_ranks_are_sums_of_products_of_symmetric_group_dimensions(q, p, rank):
    assert doi_basis(SU3, quark_slots(SU3, "+" * (3 * q + p - 1) + "-" * p), 1, 0).rank == rank


def test_both_ends_of_a_link_see_the_same_vectors():
    for slots in quark_slots(SU3, "+-+"), (OCTET, OCTET.reversed()), (Slot((2, 0, 0), True), OCTET), ():
        for d, dbar in product(range(4), repeat=2):
            lower = doi_basis(SU3, slots, d, dbar).orthonormal()
            upper = doi_basis(SU3, tuple(slot.reversed() for slot in slots), dbar, d).orthonormal()
            assert np.array_equal(lower, upper.swapaxes(-1, -2))


def test_exact_form_is_orthogonal_for_large_irreps():
    basis = doi_basis(SU3, (Slot((6, 3, 0), True), Slot((6, 3, 0))), 1, 1)
    assert (basis.vectors * basis.metric @ basis.vectors.T).tolist() == np.diag(basis.norms).tolist()
    assert basis.irreps == ((0, 0, 0), (2, 1, 0), (2, 1, 0))


def test_basis_does_not_drift():
    """Checkpoints store DOIs. If this fails, old ones no longer mean what they did."""
    singlet, octet = doi_basis(SU3, quark_slots(SU3, "+-"), 1, 1).orthonormal()
    unit = np.eye(3)
    assert np.allclose(singlet, np.einsum("ab,ij->abij", unit, unit) / 3, rtol=0, atol=1e-11)
    assert np.allclose(
        octet, (np.einsum("aj,bi->abij", unit, unit) - singlet) / math.sqrt(8), rtol=0, atol=1e-11
    )
    digest = hashlib.sha256()
    for group in Group(2, True), SU3, Group(3, False), Group(4, True):
        irreps = irreps_up_to(group, 2)[1:]
        for slots in [*product(map(Slot, irreps), repeat=2), quark_slots(group, "-++-")]:
            for d, dbar in (0, 0), (1, 0), (0, 1), (1, 1):
                basis = doi_basis(group, slots, d, dbar)
                digest.update(repr([basis.support.tolist(), basis.vectors.tolist(), basis.norms]).encode())
    assert digest.hexdigest()[:16] == "e3394456077e4d7b"


def test_too_many_hops_are_refused():
    with pytest.raises(InputError, match="0 to 3 hops"):
        doi_basis(SU3, (), 4, 1)
