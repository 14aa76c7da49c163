from pathlib import Path

import numpy as np
import pytest

from hpcdual.chain import Snapshot
from hpcdual.errors import InputError
from hpcdual.features.multicanonical.windows import baryon_window
from hpcdual.statistics import summarize
from tests.sampling.oracle import make_chain, make_couplings, make_theory, sample, whole_sign

THEORY, COUPLINGS = make_theory("SU3", (2, 4, 2, 2)), make_couplings(1.5, 0.1, 0.5)
SMALL = make_theory("SU3", (2, 2, 2), order=1)
SETTINGS = {"multicanonical": True, "thermalization": 1000}


def assert_same(first, second):
    assert first.keys() == second.keys()
    for name in first:
        np.testing.assert_array_equal(first[name], second[name], name)


def test_a_restart_while_learning_or_after_it_changes_no_bit():
    whole = make_chain(SMALL, COUPLINGS, **SETTINGS)
    series, chain, parts = whole.advance(3000), make_chain(SMALL, COUPLINGS, **SETTINGS), []
    for sweeps in (7, 505, 487, 1, 123, 1700, 177):
        snapshot, chain = chain.snapshot(), make_chain(SMALL, COUPLINGS, **SETTINGS)
        chain.restore(snapshot)
        parts.append(chain.advance(sweeps))
    assert_same(series, {name: np.concatenate([part[name] for part in parts]) for name in series})
    assert 0 < chain.constants()["learning_sweeps"] < 3000 - 177
    assert_same(whole.constants(), chain.constants())
    assert_same(whole.snapshot().shared, chain.snapshot().shared)


@pytest.mark.validate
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


def test_learning_outlasts_a_short_thermalization_and_its_rows_are_left_out(caplog):
    short, long = (sample(SMALL, COUPLINGS, n, multicanonical=True, thermalization=2) for n in (4, 3000))
    assert "the learning goes on" in caplog.text
    unfinished = summarize(short)
    assert not unfinished.observables and "not yet flat: continue it with more" in unfinished.warnings[0]
    assert 4 < (learnt := long.constants["learning_sweeps"] - 2) < 2000
    assert summarize(long).sweeps == 3000 - learnt


def test_a_chain_of_the_first_release_goes_on_learning_and_sampling_as_it_did():
    """The file has what that release had at sweep 333, and what it made of it."""
    stored = {"fields": {}, "shared": {}, "series": {}, "constants": {}}
    for name, values in np.load(Path(__file__).with_name("first_release.npz")).items():
        stored[name.split("/")[0]][name.split("/")[1]] = values
    snapshot = Snapshot(333, stored["fields"], stored["shared"])
    for sweeps in (300, 567):
        chain = make_chain(make_theory("SU3", (2, 4, 2), order=1), make_couplings(1.5, 0.1), **SETTINGS)
        chain.restore(snapshot)
        series, snapshot = chain.advance(sweeps), chain.snapshot()
    assert_same(stored["series"], {name: series[name] for name in stored["series"]})
    for name, values in stored["constants"].items():
        np.testing.assert_allclose(chain.constants()[name], values, rtol=1e-12)


@pytest.mark.parametrize(
    ("group", "mu_q", "settings", "cause"),
    [
        ("U3", 0.0, {}, "needs baryons"),
        ("SU3", -0.5, {}, "even in mu"),
        ("SU3", 0.0, {"windows": 3}, "room for 1 to 2"),
        ("SU3", 0.0, {"windows": 2, "multicanonical": False}, "needs multicanonical"),
    ],
)
def test_what_cannot_work_is_refused(group, mu_q, settings, cause):
    with pytest.raises(InputError, match=cause):
        make_chain(make_theory(group, (2, 2)), make_couplings(1, 0.1, mu_q), **SETTINGS | settings)
