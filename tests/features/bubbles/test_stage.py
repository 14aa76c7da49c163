from contextlib import nullcontext

import numpy as np
import pytest

from hpcdual.declarations.combinations import why_undivided
from hpcdual.errors import InputError
from hpcdual.features.bubbles import components
from hpcdual.features.bubbles.contraction import HITS, MISSES
from hpcdual.features.bubbles.stage import BubbleStage
from hpcdual.sampling import ChainSettings
from hpcdual.sampling.settings import check_sampler
from hpcdual.sampling.state.site_words import site_order
from tests.features.bubbles.clusters import bubble_orders, doi_factor
from tests.sampling.oracle import SIGMAS, make_chain, make_couplings, make_theory, stage_of, whole_sign

THEORY, COUPLINGS = make_theory("SU3", (2, 4, 2, 2), order=4), make_couplings(4.0, 0.1, 0.4)
OPTIONS = [("site", {"doi": "contracted"}), ("bubble", {}), ("site", {"partial_sums": True})]


@pytest.mark.parametrize(
    ("theory", "couplings"),
    [(THEORY, COUPLINGS), (make_theory("SU2", (4, 2, 4), "taylor", 4), make_couplings(2.0, 0.1, 0.3))],
)
def test_components_give_the_sum_over_all_dois_and_its_sign(theory, couplings):
    chain = make_chain(theory, couplings, doi="contracted", thermalization=0)
    tensors, factors = chain.engine.tensors, []
    for _ in range(40):
        series, fields = chain.advance(20), chain.snapshot().fields
        factors.append(doi_factor(theory.lattice, tensors, fields))
        flipped, size = stage_of(chain, BubbleStage).doi_factor()
        assert not series["doi_left_sampled"][-1]
        assert (-size if flipped else size) == pytest.approx(factors[-1], rel=1e-10)
        assert series["sign"][-1] == whole_sign(theory.lattice, tensors, fields) * np.sign(factors[-1])
    assert min(factors) < 0


def test_the_verdict_weighs_configurations_by_their_doi_factor():
    """So the mean of f is ⟨f²⟩/⟨f⟩ of the chain with sampled DOIs."""
    theory, couplings, found = make_theory("SU2", (4, 4, 4), "taylor", 4), make_couplings(2.0, 0.1), []
    for doi in ("sampled", "contracted"):
        chain = make_chain(theory, couplings, doi=doi)
        stage = stage_of(chain, BubbleStage) if doi == "contracted" else BubbleStage(chain.engine)
        factors = np.empty((40, 25))
        chain.advance(200)
        for index in np.ndindex(factors.shape):
            chain.advance(3)
            factors[index] = stage.doi_factor()[1]
        weights = factors if doi == "sampled" else np.ones(factors.shape)
        mean = np.average(factors, weights=weights)
        found.append((mean, (weights * (factors - mean)).mean(axis=1).std() / weights.mean() / np.sqrt(40)))
    (expected, measured), errors = np.transpose(found)
    assert abs(measured - expected) < SIGMAS * np.hypot(*errors) < 0.1


def test_bubbles_keep_their_order_and_may_touch():
    theory = make_theory("SU3", (4, 4, 2, 4), order=3, truncation="bubble")
    chain, orders, at_sites = make_chain(theory, COUPLINGS, thermalization=0), [], []
    for _ in range(40):
        chain.advance(10)
        fields = chain.snapshot().fields
        orders += bubble_orders(theory.lattice, chain.engine.tensors, fields)
        layout = chain.engine.machine.layout
        at_sites.append(site_order.py_func(layout.cores[:, : layout.cells]).max())
    assert set(orders) == {1, 2, 3}
    assert max(at_sites) > 3


def test_the_chain_does_not_depend_on_the_cache(monkeypatch):
    large = make_chain(THEORY, COUPLINGS, doi="contracted", thermalization=0)
    monkeypatch.setattr(components, "CACHE_SLOTS", 1)
    small = make_chain(THEORY, COUPLINGS, doi="contracted", thermalization=0)
    np.testing.assert_equal(small.advance(500), large.advance(500))
    np.testing.assert_equal(small.snapshot().fields, large.snapshot().fields)
    few, many = (stage_of(chain, BubbleStage).bubbles.components.network.counts for chain in (small, large))
    assert many[HITS] > many[MISSES] and few[MISSES] > 2 * many[MISSES]


def test_large_components_are_left_sampled_and_reported(monkeypatch):
    monkeypatch.setattr(components, "MOST_TERMS", 4)
    chain = make_chain(THEORY, COUPLINGS, doi="contracted", thermalization=0)
    assert 0 < chain.advance(300)["doi_left_sampled"].mean() < 1


@pytest.mark.parametrize(("truncation", "settings"), OPTIONS)
def test_a_restart_continues_bit_for_bit(truncation, settings):
    theory = make_theory("SU3", (2, 6, 2, 2), order=3, truncation=truncation)
    whole, first, second = (make_chain(theory, COUPLINGS, thermalization=30, **settings) for _ in range(3))
    first.advance(0), first.advance(7), first.advance(36), whole.advance(43)
    second.restore(first.snapshot())
    second.warm_up()
    np.testing.assert_equal(second.advance(200), whole.advance(200))
    np.testing.assert_equal(second.snapshot().fields, whole.snapshot().fields)


@pytest.mark.parametrize(("last", "refused"), [((0, 2, 0), True), ((1, 2, 0), False)])
def test_a_start_with_too_large_a_bubble_is_refused(last, refused):
    """Two plaquettes of order 1 side by side, and a third that shares a link with them, or only a site."""
    chain = make_chain(make_theory("SU3", (4, 4, 4), order=2, truncation="bubble"), COUPLINGS)
    fields = chain.snapshot().fields
    for site in ((0, 0, 0), (0, 1, 0), last):
        fields["plaquettes"][site][0] = 1
    with pytest.raises(InputError, match="has a bubble above order 2") if refused else nullcontext():
        chain.start_from(fields)


@pytest.mark.parametrize(("truncation", "settings"), OPTIONS)
def test_only_a_lattice_without_bubbles_can_be_divided(truncation, settings):
    theory, settings = make_theory("SU3", (4, 4), truncation=truncation), ChainSettings(**settings)
    assert "across ranks" in why_undivided(settings.setup(theory, COUPLINGS))
    assert why_undivided(settings.setup(theory, make_couplings(0.0, 0.1))) is None


@pytest.mark.parametrize(
    ("theory", "settings", "cause"),
    [
        ({}, {"doi": "summed"}, "unknown doi"),
        ({"truncation": "total"}, {}, "not total"),
        ({"truncation": "bubble", "order": 8}, {}, "orders up to 7"),
        ({"quarks": False}, {"partial_sums": True}, "partial-sums needs quarks"),
    ],
)
def test_what_cannot_be_done_is_refused(theory, settings, cause):
    with pytest.raises(InputError, match=cause):
        check_sampler(ChainSettings(**settings).setup(make_theory("SU3", (4, 4, 4), **theory), COUPLINGS))
