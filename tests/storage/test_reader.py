"""Finding and reading runs, also while they are written."""

import shutil

import h5py
import numpy as np
import pytest

from hpcdual.errors import InputError
from hpcdual.storage import DamagedFile, RunStatus, find_runs, read_run, run_status, series, writer
from tests.launch import finish, python_command, start
from tests.storage.faults import flip_bit, wait_for
from tests.storage.toy import PARAMETERS, assert_unbroken, contents, run_toy


def test_series_can_be_chosen_and_kept_narrow(tmp_path):
    run_toy(tmp_path, 10)
    wide, narrow = read_run(tmp_path), read_run(tmp_path, names=["sign", "absent"], narrow=True)
    assert list(narrow.series) == ["sign"]
    assert (wide.series["sign"].dtype, narrow.series["sign"].dtype) == (np.int64, np.int8)
    assert wide.series["sign"].tolist() == narrow.series["sign"].tolist()


@pytest.mark.parametrize(("rate", "compression"), [(1e12, "gzip"), (1e-3, None)])
def test_rows_are_compressed_unless_they_come_too_fast(tmp_path, monkeypatch, rate, compression):
    monkeypatch.setattr(writer, "COMPRESSED_BYTES_PER_SECOND", rate)
    run_toy(tmp_path, 10)
    assert_unbroken(tmp_path, 10)
    with h5py.File(tmp_path / "series-000000.h5") as file:
        assert file["series/sign"].compression == compression and file["series/sign"].fletcher32


def test_runs_are_found_at_any_depth_and_once(tmp_path):
    runs = [
        tmp_path / "scan" / "a" / "replica-0",
        tmp_path / "scan" / "a" / "replica-1",
        tmp_path / "scan" / "b[1]",
    ]
    for folder in runs:
        run_toy(folder, 0)
    (tmp_path / "scan" / "empty").mkdir()
    (tmp_path / "scan" / "loop").symlink_to(tmp_path / "scan")
    assert find_runs(tmp_path / "scan") == runs
    assert find_runs(runs[2]) == [runs[2]]
    assert find_runs(tmp_path / "nowhere") == []
    with pytest.raises(InputError, match="holds no run"):
        read_run(tmp_path / "scan" / "empty")


def test_status_follows_a_run_from_new_to_done(tmp_path):
    assert run_status(tmp_path / "run") == RunStatus("new")

    def look(sweep):
        assert run_status(tmp_path / "run").state == "running"
        if sweep == 3:
            raise RuntimeError

    with pytest.raises(RuntimeError):
        run_toy(tmp_path / "run", 10, on_sweep=look, checkpoint_every=0)
    status = run_status(tmp_path / "run")
    assert (status.state, status.sweeps, status.target, status.holder) == ("stopped", 0, 10, None)
    assert status.thermalized in (1, 2)
    run_toy(tmp_path / "run", 10)
    seconds = read_run(tmp_path / "run").sampling_seconds
    assert run_status(tmp_path / "run") == RunStatus("done", 10, 10, 5, seconds, PARAMETERS)


@pytest.mark.validate
def test_a_run_is_read_while_its_job_writes(tmp_path):
    code = """if True:
        import sys
        from pathlib import Path
        from hpcdual.production import driver
        from hpcdual.storage import series
        from tests.storage.toy import run_toy
        driver.BLOCK_SECONDS, series.SEGMENT_BYTES = 0, 150
        sys.exit(75 * (not run_toy(Path(sys.argv[1]), 10**9, checkpoint_every=0).finished))
    """
    job, seen = start(python_command("-c", code, tmp_path)), []
    try:
        wait_for(lambda: find_runs(tmp_path), job)
        wait_for(lambda: seen.append(assert_unbroken(tmp_path)) or len(set(seen)) > 15, job)
    finally:
        job.terminate()
    finish(job, 75)
    assert seen == sorted(seen)


def test_a_segment_of_another_run_is_not_joined_on(tmp_path, monkeypatch):
    monkeypatch.setattr(series, "SEGMENT_BYTES", 100)
    for seed in (1, 2):
        run_toy(tmp_path / str(seed), 10, {"seed": seed})
        run_toy(tmp_path / str(seed), 12, {"seed": seed})
    shutil.copy(tmp_path / "2" / "series-000001.h5", tmp_path / "1")
    with pytest.raises(DamagedFile, match="does not continue"):
        read_run(tmp_path / "1")


def test_a_newer_format_is_refused_and_not_taken_for_damage(tmp_path):
    run_toy(tmp_path, 4)
    for path in tmp_path.iterdir():
        with h5py.File(path, "r+") as file:
            file.attrs["format_version"] = 99
    before = contents(tmp_path)
    for attempt in (lambda: read_run(tmp_path), lambda: run_toy(tmp_path, 8)):
        with pytest.raises(InputError, match=r"format version 99.*upgrade"):
            attempt()
    assert contents(tmp_path) == before


def test_status_reads_rows_only_when_asked_to_verify(tmp_path):
    run_toy(tmp_path, 10)
    path = tmp_path / "series-000000.h5"
    with h5py.File(path) as file:
        offset = file["series/table"].id.get_chunk_info(0).byte_offset
    flip_bit(path, offset + 5)
    assert run_status(tmp_path).state == "done"
    with pytest.raises(DamagedFile):
        run_status(tmp_path, verify=True)
