"""Kills, full disks, dead ranks, damaged files and second jobs cost no stored data."""

import pytest

from hpcdual.production import driver
from hpcdual.storage import DamagedFile, OutputBusy, StorageError, fields, lock, read_run, run_status, series
from hpcdual.storage.checkpoint import read_checkpoint_header
from hpcdual.storage.recovery import newest_first
from tests.launch import finish, on_mounted, python_command, run_python, start
from tests.marks import quick
from tests.storage.faults import KILLED, flip_bit
from tests.storage.toy import assert_unbroken, contents, run_toy

KILL_AT_EACH_STEP = """
    import itertools, shutil, sys
    from pathlib import Path
    from hpcdual.storage import find_runs, series
    from tests.storage.faults import die_at_step, killed_in_fork
    from tests.storage.toy import assert_unbroken, run_toy

    series.SEGMENT_BYTES = 100
    template, sweeps, floor = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
    for step in itertools.count(1):
        folder = shutil.copytree(template, template.with_name(f"step-{step}"))
        def doomed():
            die_at_step(folder, step)
            run_toy(folder, sweeps)
        if not killed_in_fork(doomed):
            break
        if floor or find_runs(folder):
            assert assert_unbroken(folder) >= floor
        run_toy(folder, sweeps)
        assert_unbroken(folder, sweeps)
        assert all(path.suffix == ".h5" for path in folder.iterdir())
    print(step - 1)
"""


@pytest.fixture
def small_segments(monkeypatch):
    monkeypatch.setattr(series, "SEGMENT_BYTES", 100)


@pytest.mark.parametrize("before", quick(["nothing", "a run", "a damaged checkpoint"], 0))
def test_a_kill_at_each_step_of_writing_resumes_to_the_unbroken_run(tmp_path, small_segments, before):
    template, floor = tmp_path / "template", 0
    template.mkdir()
    if before != "nothing":
        run_toy(template, 4)
        run_toy(template, 12)
        floor = 12
    if before == "a damaged checkpoint":
        newest_first(template)[0].write_bytes(b"")
        floor = 4
    assert int(run_python(KILL_AT_EACH_STEP, template, 14, floor).stdout) >= 18


DAMAGES = {
    "emptied": lambda path: path.write_bytes(b""),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-1]),
    "a bit flipped": lambda path: flip_bit(path, path.read_bytes().index(b"mass")),
    "removed": lambda path: path.unlink(),
}


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("segment_bytes", [series.SEGMENT_BYTES, 100])
def test_a_damaged_checkpoint_costs_the_work_since_the_one_before(
    tmp_path, monkeypatch, damage, segment_bytes
):
    monkeypatch.setattr(series, "SEGMENT_BYTES", segment_bytes)
    run_toy(tmp_path, 20)
    run_toy(tmp_path, 26)
    newest, previous = newest_first(tmp_path)
    good = read_checkpoint_header(previous)["sweep"]
    DAMAGES[damage](newest)
    assert assert_unbroken(tmp_path) == 26
    made = []
    run_toy(tmp_path, 30, on_sweep=made.append)
    assert good >= 5 + 20 and made == list(range(good + 1, 5 + 31))
    assert_unbroken(tmp_path, 30)


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_last_segment_is_restored_from_the_checkpoint(tmp_path, damage):
    run_toy(tmp_path, 20)
    DAMAGES[damage](tmp_path / "series-000000.h5")
    made = []
    assert run_toy(tmp_path, 20, on_sweep=made.append).finished and not made
    assert_unbroken(tmp_path, 20)


def test_without_a_good_checkpoint_measurements_are_not_overwritten(tmp_path):
    run_toy(tmp_path, 20)
    for path in newest_first(tmp_path):
        flip_bit(path, -1)
    before = contents(tmp_path)
    with pytest.raises(DamagedFile, match="no checkpoint to continue from"):
        run_toy(tmp_path, 30)
    assert run_toy(tmp_path, 20).finished
    assert contents(tmp_path) == before and assert_unbroken(tmp_path) == 20


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_run_with_a_damaged_early_segment_is_neither_read_nor_continued(tmp_path, small_segments, damage):
    for sweeps in (10, 20, 30):
        run_toy(tmp_path, sweeps)
    DAMAGES[damage](tmp_path / "series-000000.h5")
    before = contents(tmp_path)
    for attempt in (lambda: read_run(tmp_path), lambda: run_toy(tmp_path, 40)):
        with pytest.raises(DamagedFile, match=r"series-000000\.h5"):
            attempt()
    assert contents(tmp_path) == before


def test_a_write_that_is_silently_lost_is_never_published(tmp_path, monkeypatch):
    run_toy(tmp_path, 4)
    before = contents(tmp_path)
    monkeypatch.setattr(fields, "_write_through_root", lambda *_: None)
    with pytest.raises(StorageError, match=r"cannot write .*checkpoint-000002\.h5"):
        run_toy(tmp_path, 8)
    assert contents(tmp_path) == before


FILL_THE_DISK = """
import itertools, os, shutil, sys
from pathlib import Path
from hpcdual.parallel import world
from hpcdual.storage import StorageError
from tests.storage.toy import assert_unbroken, run_toy

comm, disk = world(), Path(sys.argv[1])
if sys.argv[2] == "cannot reserve":
    del os.posix_fallocate
folder, filler = disk / "run", disk / "filler"
for pages in itertools.count():
    if comm.rank == 0:
        shutil.rmtree(folder, ignore_errors=True)
        run_toy(folder, 4)
        filler.write_bytes(bytes(shutil.disk_usage(disk).free - 4096 * pages))
    try:
        run_toy(folder, 400, comm=comm)
        break
    except StorageError as error:
        assert "No space left on device" in str(error) and str(folder) in str(error), error
    if comm.rank == 0:
        assert assert_unbroken(folder) == 4 and all(path.suffix == ".h5" for path in folder.iterdir())
        filler.unlink()
        run_toy(folder, 6 if pages % 4 else 400)
        assert assert_unbroken(folder) >= 6
if comm.rank == 0:
    assert_unbroken(folder, 400)
    print(pages)
"""


@pytest.mark.parametrize(("mode", "disk"), quick([("", "can reserve"), ("serial", "cannot reserve")], 1))
def test_a_disk_that_fills_at_any_point_loses_nothing(tmp_path, mode, disk):
    """On a real file system of 512 kB, with ever more free pages until the run fits."""
    mounted = on_mounted(tmp_path, "tmpfs", "size=512k")
    command = python_command("-m", "mpi4py", "-c", FILL_THE_DISK, tmp_path, disk, ranks=2)
    assert int(finish(start([*mounted, *command], {"HPCDUAL_HDF5": mode})).stdout) >= 6


def test_a_quota_stops_all_ranks_and_loses_nothing(tmp_path):
    run_toy(tmp_path, 4)
    code = """
        import resource, sys
        from pathlib import Path
        from hpcdual.parallel import world
        from hpcdual.storage import StorageError
        from tests.storage.toy import run_toy
        comm = world()
        resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))
        try:
            run_toy(Path(sys.argv[1]), 8, comm=comm)
        except StorageError as error:
            print(error)
    """
    before = contents(tmp_path)
    assert run_python(code, tmp_path, ranks=2).stdout.count("checkpoint-000002.h5: File too large") == 2
    assert contents(tmp_path) == before


@pytest.mark.parametrize("moment", ["in a sweep", "in a write"])
def test_a_dead_rank_ends_the_job_and_the_next_one_resumes(tmp_path, moment):
    code = """
        import sys
        from pathlib import Path
        from hpcdual.parallel import world
        from hpcdual.storage import checkpoint
        from tests.storage.faults import die
        from tests.storage.toy import run_toy

        def on_sweep(sweep):
            if sweep == 30 and world().rank == 1:
                if sys.argv[2] == "in a sweep":
                    die()
                checkpoint.write_fields = lambda *_: die()
        run_toy(Path(sys.argv[1]), 100, comm=world(), on_sweep=on_sweep, checkpoint_every=0)
    """
    assert run_python(code, tmp_path, moment, ranks=2, status=None).returncode in KILLED
    assert 0 < assert_unbroken(tmp_path) < 25
    run_toy(tmp_path, 100)
    assert_unbroken(tmp_path, 100)
    assert all(path.suffix == ".h5" for path in tmp_path.iterdir())


def test_a_second_job_is_refused_and_the_first_is_not_disturbed(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "GRACE_SECONDS", 0.0)
    states = []

    def second_job(sweep):
        if sweep % 10 == 0:
            with pytest.raises(OutputBusy, match="in use by process"):
                run_toy(tmp_path, 50)
            states.append(run_status(tmp_path).state)

    run_toy(tmp_path, 20, on_sweep=second_job)
    assert states == ["running", "running"]
    assert_unbroken(tmp_path, 20)


def test_a_stalled_job_that_was_taken_for_dead_writes_nothing_more(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_wait_until_abandoned", lambda *_: None)
    after_second = {}

    def second_job(sweep):
        if sweep == 10:
            run_toy(tmp_path, 50)
            after_second.update(contents(tmp_path))

    with pytest.raises(StorageError, match="lost its lock"):
        run_toy(tmp_path, 20, on_sweep=second_job)
    assert contents(tmp_path) == after_second
    assert_unbroken(tmp_path, 50)


def test_a_run_that_is_rolled_back_keeps_no_rows_from_beyond_its_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(series, "SEGMENT_BYTES", 1)
    monkeypatch.setattr(driver, "BLOCK_SECONDS", 0)
    run_toy(tmp_path, 4)
    newest_first(tmp_path)[0].unlink()
    assert not run_toy(tmp_path, 9, max_time=0).finished
    assert assert_unbroken(tmp_path) == 2 and not (tmp_path / "series-000001.h5").exists()
