from itertools import combinations, product

import numpy as np
import pytest

from hpcdual.errors import InputError
from hpcdual.groups.gauge_group import Group
from hpcdual.tensors import contraction, load_tensors
from hpcdual.tensors.build import build_tensors
from hpcdual.tensors.corners import POLYAKOV_CORNER, connected_groups, corner_legs, corner_word, word_corners
from hpcdual.tensors.request import Request
from tests.tensors.fingerprint import fingerprint

SU3 = Group(3, True)


def test_corner_words_put_the_smallest_entry_lowest():
    assert corner_word({24: 2, 3: 5, 7: 0}) == (24 << 7 | 2) << 12 | (3 << 7 | 5)
    assert word_corners(corner_word(dict.fromkeys(range(19, 24), 127))) == dict.fromkeys(range(19, 24), 127)


@pytest.mark.parametrize(("dimension", "order", "polyakov"), [(2, 4, True), (3, 2, True), (4, 3, False)])
def test_placements_are_all_connected_sets_within_the_order(dimension, order, polyakov):
    tensors = load_tensors(SU3, dimension, "character", order, polyakov=polyakov)
    expected, legs = [], corner_legs(dimension, polyakov)
    for size in range(1, order + polyakov + 1):
        low = [s for s, state in enumerate(tensors.states) if 0 < state.order <= order + polyakov - size + 1]
        for corners in combinations(legs, size):
            if len(connected_groups(dimension, corners)) == 1:
                for states in product(*([1, 2] if c == POLYAKOV_CORNER else low for c in corners)):
                    chosen = dict(zip(corners, states, strict=True))
                    if (
                        sum(tensors.states[s].order for c, s in chosen.items() if c != POLYAKOV_CORNER)
                        <= order
                    ):
                        expected.append(corner_word(chosen))
    assert tensors.placement_corners.tolist() == sorted(expected)
    for word, axes in zip(tensors.placement_corners, tensors.placement_legs.tolist(), strict=True):
        used = {leg for corner in word_corners(word) for leg in legs[corner]}
        assert set(axes[: len(used)]) == used and set(axes[len(used) :]) <= {-1}
    assert np.all(np.diff(tensors.element_piece) >= 0) and np.all(tensors.element_value != 0)


@pytest.mark.parametrize("expansion", ["taylor", "character"])
def test_dois_mean_the_same_at_every_order_and_in_every_variant(expansion):
    low = load_tensors(SU3, 3, expansion, 2)
    higher = load_tensors(SU3, 3, expansion, 3, polyakov=True)
    pure = load_tensors(SU3, 3, expansion, 3, quarks=False)
    assert low.basis_digest == higher.basis_digest == pure.basis_digest
    for corners in map(word_corners, low.placement_corners):
        assert low.piece(corners) == higher.piece(corners)
    for corners in map(word_corners, pure.placement_corners):
        legs, elements = higher.piece(corners)
        bare = {key: value for key, value in elements.items() if not any(b or q for b, q, _ in key)}
        assert pure.piece(corners) == (legs, bare)
    assert len(pure.element_value) > 0


@pytest.mark.parametrize(
    ("group", "expansion", "order", "sizes", "digest", "tables"),
    [
        ("SU3", "character", 3, (7704, 49, 883), "b86514f69f8c077b", "011302c8aadfa846"),
        ("SU3", "taylor", 3, (7704, 49, 1103), "3b9c9316f6209067", "7d99618cc97bf33d"),
        ("SU3", "character", 4, (99336, 476, 11117), "b86514f69f8c077b", "79b5e6c09bac87b2"),
        ("SU4", "character", 3, (8256, 55, 1641), "d30259be1e341f23", "656098d9e2088e26"),
    ],
)
def test_tables_are_the_same_bytes_on_every_machine(group, expansion, order, sizes, digest, tables):
    tensors = load_tensors(Group.parse(group), 4, expansion, order)
    assert (len(tensors.placement_piece), tensors.piece_count, len(tensors.element_value)) == sizes
    assert (tensors.basis_digest, fingerprint(tensors)) == (digest, tables)


def test_batches_and_integers_beyond_64_bits_change_nothing(monkeypatch):
    request = Request(SU3, 2, "taylor", 3)
    expected, plain_leg = fingerprint(build_tensors(request)), contraction._leg

    def scaled_leg(*arguments):
        leg = plain_leg(*arguments)
        return leg._replace(coefficient=leg.coefficient << 40, lengths=leg.lengths * 2.0**40)

    monkeypatch.setattr(contraction, "_leg", scaled_leg)
    monkeypatch.setattr(contraction, "PAIRS_AT_ONCE", 500)
    assert fingerprint(build_tensors(request)) == expected


def test_lookup_refuses_what_the_tables_do_not_hold():
    tensors = load_tensors(SU3, 4, "character", 2)
    for corners in {0: 1, 3: 1}, {0: 3, 1: 1}, {0: 129}, {}, {POLYAKOV_CORNER: 1}:
        with pytest.raises(InputError, match="no connected set"):
            tensors.piece(corners)


@pytest.mark.parametrize(
    ("group", "dimension", "expansion", "order", "polyakov", "cause"),
    [
        ("SU3", 5, "taylor", 1, False, "2, 3 or 4 dimensions"),
        ("SU3", 4, "fourier", 1, False, "unknown expansion"),
        ("SU3", 4, "taylor", -1, False, "negative"),
        ("SU3", 4, "character", 6, False, "at most 5 excited corners"),
        ("SU3", 3, "character", 5, True, "counting the Polyakov loop"),
        ("SU3", 2, "taylor", 10**6, False, "at most 128 states"),
        ("U1", 2, "character", 60, False, "combinations of states"),
        ("SU9", 2, "character", 1, False, "N = 8"),
        ("SU8", 2, "taylor", 5, False, "too much memory"),
    ],
)
def test_what_cannot_fit_is_refused(group, dimension, expansion, order, polyakov, cause):
    with pytest.raises(InputError, match=cause):
        load_tensors(Group.parse(group), dimension, expansion, order, polyakov=polyakov)


def test_strong_coupling_has_no_limit_on_the_colours():
    assert load_tensors(Group(12, True), 4, "character", 0).piece_count == 0
