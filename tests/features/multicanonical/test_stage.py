import numpy as np
import pytest

from hpcdual.errors import InputError
from hpcdual.features.multicanonical.windows import baryon_window
from tests.sampling.oracle import make_chain, make_couplings, make_theory, whole_sign

THEORY, COUPLINGS = make_theory("SU3", (2, 4, 2, 2)), make_couplings(1.5, 0.1, 0.5)
SETTINGS = {"multicanonical": True, "thermalization": 1000}


def assert_same(first, second):
    assert first.keys() == second.keys()
    for name in first:
        np.testing.assert_array_equal(first[name], second[name], name)


def test_a_restart_while_learning_or_after_it_changes_no_bit():
    whole = make_chain(THEORY, COUPLINGS, **SETTINGS)
    series, chain, parts = whole.advance(1300), make_chain(THEORY, COUPLINGS, **SETTINGS), []
    for sweeps in (7, 505, 487, 1, 123, 177):
        snapshot, chain = chain.snapshot(), make_chain(THEORY, COUPLINGS, **SETTINGS)
        chain.restore(snapshot)
        parts.append(chain.advance(sweeps))
    assert_same(series, {name: np.concatenate([part[name] for part in parts]) for name in series})
    assert_same(whole.constants(), chain.constants())
    assert_same(whole.snapshot().shared, chain.snapshot().shared)


def test_frozen_weights_give_the_target_visits_and_the_ledger_keeps_the_sign():
    chain = make_chain(THEORY, COUPLINGS, multicanonical=True, thermalization=20_000)
    chain.advance(20_000)
    frozen, batches = chain.constants(), []
    for _ in range(20):
        batches.append(chain.advance(2000))
        fields = chain.snapshot().fields
        assert batches[-1]["sign"][-1] == whole_sign(THEORY.lattice, chain.engine.tensors, fields)
    assert_same(frozen, chain.constants())
    assert {batch["sign"][-1] for batch in batches} == {1, -1}
    baryons = np.concatenate([batch["quark_number"] for batch in batches]) // 3
    shares = np.bincount(baryons[baryons >= 0]) / np.sum(baryons >= 0) / frozen["baryon_targets"][16:]
    assert 0.4 < shares.min() < shares.max() < 2.5


@pytest.mark.parametrize("start", ["empty", "saturated"])
def test_a_replica_finds_its_window_and_keeps_to_it(start):
    chain = make_chain(THEORY, COUPLINGS, windows=4, replica=5, start=start, **SETTINGS)
    assert set(chain.advance(2000)["quark_number"] // 3) == set(range(4, 10))
    assert np.flatnonzero(np.isfinite(chain.constants()["baryon_log_weights"])).tolist() == [*range(20, 26)]


@pytest.mark.parametrize("saturation", [2, 6, 64, 216])
def test_windows_overlap_and_cover_all(saturation):
    for windows in range(1, saturation + 1):
        lows, highs = np.transpose([baryon_window(saturation, windows, each) for each in range(windows)])
        assert (lows[0], highs[-1]) == (0, saturation)
        assert (lows < highs).all() and (lows[1:] <= highs[:-1]).all()


def test_weights_that_had_no_time_to_converge_are_reported(caplog):
    make_chain(make_theory("SU3", (2, 2)), COUPLINGS, **SETTINGS).advance(1000)
    assert not caplog.text
    make_chain(make_theory("SU3", (16, 4, 2)), COUPLINGS, **SETTINGS).advance(1000)
    assert "may not have converged" in caplog.text


@pytest.mark.parametrize(
    ("group", "mu_q", "settings", "cause"),
    [
        ("U3", 0.0, {}, "needs baryons"),
        ("SU3", -0.5, {}, "even in mu"),
        ("SU3", 0.0, {"windows": 3}, "room for 1 to 2"),
        ("SU3", 0.0, {"windows": 2, "multicanonical": False}, "needs multicanonical"),
        ("SU3", 0.0, {"thermalization": 500}, "learns its weights"),
    ],
)
def test_what_cannot_work_is_refused(group, mu_q, settings, cause):
    with pytest.raises(InputError, match=cause):
        make_chain(make_theory(group, (2, 2)), make_couplings(1, 0.1, mu_q), **SETTINGS | settings)
