"""When the clusters are recorded, and that recording changes nothing else."""

import shutil

import numpy as np
import pytest

from hpcdual.features.sign_expansion import SignExpansion
from hpcdual.features.sign_expansion.columns import Census
from hpcdual.features.sign_expansion.recording import recording_period
from hpcdual.sampling import ChainSettings
from hpcdual.storage import read_run
from tests.features.sign_expansion.points import recording_chain
from tests.launch import ROOT, call_hpcdual
from tests.sampling.oracle import make_chain, make_couplings, make_theory

LARGE = (4, 16, 16, 16)


@pytest.mark.parametrize(
    ("mass", "more", "keys"),
    [
        (0.1, {}, {"polyakov": True, "measure_every": 3}),
        (0.0, {}, {}),
        (0.1, {}, {"multicanonical": True, "thermalization": 1000}),
        (0.1, {}, {"doi": "contracted"}),
        (0.1, {}, {"partial_sums": True}),
        (0.1, {"truncation": "bubble"}, {}),
        (0.0, {"quarks": False}, {}),
    ],
)
def test_every_kind_of_chain_records_its_sign_and_stays_the_same(mass, more, keys):
    theory = make_theory("SU3", (2, 4, 4), order=3, **more)
    couplings = make_couplings(5.0, mass, 0.3 * theory.quarks)
    recording, plain = (recording_chain(theory, couplings, sign_expansion=x, **keys) for x in ("on", "off"))
    rows, plain_rows = (chain.advance(keys.get("thermalization", 0) + 400) for chain in (recording, plain))
    assert rows.keys() - plain_rows.keys() == SignExpansion.series.keys()
    np.testing.assert_equal({name: rows[name] for name in plain_rows}, plain_rows)
    np.testing.assert_equal(recording.snapshot().fields, plain.snapshot().fields)
    np.testing.assert_equal((-1) ** rows["cluster_census"][:, Census.NEGATIVE], rows["sign"])
    assert rows["cluster_census"][:, Census.NEGATIVE if theory.quarks else Census.CLUSTERS].any()


def test_a_period_leaves_rows_out_and_the_others_as_they_are_across_a_restart():
    theory, couplings = make_theory("SU3", (4, 4, 4), order=3), make_couplings(1.0, 0.1, 0.3)
    keys = {"sign_expansion": "on", "thermalization": 5, "measure_every": 3}
    every_row = recording_chain(theory, couplings, **keys).advance(95)
    first, second = (make_chain(theory, couplings, **keys) for _ in range(2))
    early = first.advance(36)
    second.restore(first.snapshot())
    late = second.advance(59)
    recorded = np.arange(1, 31) % 4 == 0
    every_row["cluster_census"][:, Census.PERIOD] = 4
    for name in SignExpansion.series:
        rows = np.concatenate([early[name], late[name]])
        np.testing.assert_equal(rows[recorded], every_row[name][recorded])
        assert not rows[~recorded].any()


def _setup(group, shape, order, *point, quarks=True, **keys):
    return ChainSettings(**keys).setup(
        make_theory(group, shape, order=order, quarks=quarks), make_couplings(*point)
    )


@pytest.mark.parametrize(
    ("setup", "period"),
    [
        (_setup("SU3", (4, 4, 4, 4), 3, 3.0, 0.1), 1),
        (_setup("U3", (4, 8, 8, 8), 3, 3.0, 0.1), 1),
        (_setup("SU3", (4, 8, 8, 8), 3, 1.0, 0.1), 12),
        (_setup("SU3", (4, 8, 8, 8), 3, 1.0, 0.1, measure_every=10), 2),
        (_setup("SU3", LARGE, 2, 3.0, 0.1), 12),
        (_setup("SU3", (4, 4, 4, 4), 2, 2.0, 0.1, 0.3), 1),
        (_setup("SU3", (4, 4, 4, 4), 0, 0.0, 0.1, multicanonical=True), 2),
        # The sign stays near 1.
        (_setup("SU3", (4, 4, 4, 4), 2, 1.0, 0.1), None),
        (_setup("SU3", (2, 2), 3, 6.0, 0.1, 0.3), None),
        (_setup("SU3", LARGE, 3, 3.0, 0.0, quarks=False), None),
        # All weights are positive.
        (_setup("U3", LARGE, 3, 0.0, 0.1), None),
        (_setup("SU2", LARGE, 0, 3.0, 0.1, 0.3), None),
    ],
)
def test_auto_records_where_the_sign_matters(setup, period):
    assert (recording_period(setup) if SignExpansion().is_on(setup) else None) == period


def test_a_run_of_format_1_takes_the_recording_up(tmp_path):
    fixture, series = ROOT / "tests/storage/format-1", {}
    for choice in ("on", "off"):
        run = shutil.copytree(fixture, tmp_path / choice)
        more = ["--sweeps", 200, "--sign-expansion", choice]
        call_hpcdual("run", "-c", fixture.with_suffix(".ini"), "--output", run, *more)
        series[choice] = read_run(run).series
    np.testing.assert_equal({name: series["on"][name] for name in series["off"]}, series["off"])
    census = series["on"]["cluster_census"]
    assert not any(series["on"][name][:20].any() for name in SignExpansion.series)
    assert census[20:, Census.PERIOD].all() and census[:, Census.NEGATIVE].any()
    np.testing.assert_equal((-1) ** census[20:, Census.NEGATIVE], series["off"]["sign"][20:])
