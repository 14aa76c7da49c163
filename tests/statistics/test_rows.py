"""Stored runs are analysed a chunk at a time, with the results of arrays in memory."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from hpcdual import read_run, summarize, summarize_folders
from hpcdual.statistics import rows as streaming
from hpcdual.statistics.binning import bin_rows
from hpcdual.statistics.hmc_recipe import _longest_rejection
from hpcdual.statistics.summary import recipe_of
from hpcdual.storage import DamagedFile, open_run
from tests.statistics.stored import write_run, write_segments
from tests.statistics.synthetic import dual_run


@pytest.fixture
def run():
    return dual_run(np.random.default_rng(3), 3001)


def test_slices_of_a_stored_series_are_those_of_the_array(run, tmp_path):
    write_run(tmp_path, run, cuts=(700, 700, 2000))
    stored, array = open_run(tmp_path).series["plaquette_states"], run.series["plaquette_states"]
    assert (stored.shape, stored.dtype) == (array.shape, array.dtype)
    for where in (0, 699, 700, -1, slice(650, 2100), slice(-5, None), slice(9, 3), slice(2990, 9999)):
        assert np.array_equal(np.asarray(stored[where]), array[where])
    assert np.array_equal(np.asarray(stored[600:][50:1500]), array[650:2100])


def test_a_series_that_begins_late_is_zero_before(run, tmp_path):
    late = np.arange(1, 2 * 2001 + 1).reshape(-1, 2)
    first, second = (streaming.read_rows(run.series, *span) for span in ((0, 1000), (1000, 3001)))
    write_segments(tmp_path, run, [first, second | {"late": late}])
    expected = np.vstack([np.zeros((1000, 2), int), late])
    assert np.array_equal(np.asarray(open_run(tmp_path).series["late"][990:1010]), expected[990:1010])
    for narrow, dtype in ((False, np.int64), (True, np.int16)):
        found = read_run(tmp_path, ["late"], narrow).series["late"]
        assert type(found) is np.ndarray and found.dtype == dtype and np.array_equal(found, expected)


def test_a_run_that_is_replaced_under_its_reader_is_refused(run, tmp_path):
    write_run(tmp_path, run)
    opened = open_run(tmp_path)
    write_run(tmp_path, run)
    with pytest.raises(DamagedFile, match="replaced"):
        np.asarray(opened.series["sign"])


@pytest.mark.parametrize("chunk", [7, 50, 1 << 14])
def test_bins_are_the_means_of_their_rows_for_any_chunk(run, tmp_path, monkeypatch, chunk):
    """A chunk of 7 rows is a part of a bin."""
    monkeypatch.setattr(streaming, "CHUNK_ROWS", chunk)
    run = replace(run, series=run.series | {"controls": run.series["plaquette_states"][:, 0]})
    write_run(tmp_path, run, cuts=(1234,))
    bins = bin_rows([open_run(tmp_path).series], recipe_of(run), 20)
    sign, monomers = run.series["sign"][1:], run.series["monomers"][1:] - run.series["monomers"][-1]
    column = 2 + bins.names.index("monomers")
    assert bins.primaries[:, column] == pytest.approx((sign * monomers).reshape(-1, 20).mean(axis=1))
    controls = sign[:, None] * run.series["controls"][1:]
    assert bins.controls == pytest.approx(controls.reshape(-1, 20, 3).mean(axis=1))
    assert bins.row_moments[column, column] == pytest.approx(np.mean(monomers**2))
    assert bins.changes["sign"] == np.count_nonzero(np.diff(sign))


def test_rejections_are_counted_across_chunks(monkeypatch):
    monkeypatch.setattr(streaming, "CHUNK_ROWS", 4)
    assert _longest_rejection({"accepted": np.r_[0, 0, 1, np.zeros(11), 1, 0, 0, 0]}) == 11


@pytest.mark.validate
def test_memory_does_not_grow_with_the_rows_or_the_replicas(tmp_path):
    run = dual_run(np.random.default_rng(1), 100_000)

    def peak(name, replicas, segments):
        for replica in range(replicas):
            own = replace(run, parameters=run.parameters | {"replica": replica})
            write_segments(tmp_path / name / str(replica), own, [run.series] * segments)
        tracemalloc.start()
        (summary,) = summarize_folders(tmp_path / name)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert summary.observables["sign"].value == pytest.approx(run.series["sign"].mean(), abs=1e-3)
        return most

    summarize(run)  # This imports what the analysis needs.
    # The 1.4 million further rows take 17 MB even in their narrowest types.
    assert peak("long", 4, 4) < peak("short", 1, 2) + 3e6
