"""A run needs of its file system only what all of them have, and tells a lack from a fault."""

import errno
import fcntl
import os
from pathlib import Path

import h5py
import pytest

from hpcdual.storage import OutputBusy, StorageError, lock, read_run
from hpcdual.storage.lock import FolderLock
from tests.launch import finish, on_mounted, python_command, run_python, start
from tests.storage.toy import assert_unbroken, contents, run_toy


def refuse(monkeypatch, owner, name, number, when=lambda *_: True):
    real = getattr(owner, name)

    def call(*arguments, **options):
        if when(*arguments):
            raise OSError(number, os.strerror(number))
        return real(*arguments, **options)

    monkeypatch.setattr(owner, name, call)


def changing_inodes(monkeypatch):
    monkeypatch.setattr(os.path, "samestat", lambda *_: False)


LACKS = {
    "fallocate": lambda patch: refuse(patch, os, "posix_fallocate", errno.EPERM),
    "fsync": lambda patch: refuse(patch, os, "fsync", errno.EINVAL),
    "flock": lambda patch: refuse(patch, fcntl, "flock", errno.ENOLCK),
    "flock that locks": lambda patch: patch.setattr(fcntl, "flock", lambda *_: None),
    "utime": lambda patch: refuse(patch, os, "utime", errno.EPERM),
    "O_EXCL": lambda patch: refuse(patch, os, "open", errno.EINVAL, lambda _, flags, *__: flags & os.O_EXCL),
    "renaming over a file": lambda patch: refuse(
        patch, os, "replace", errno.EPERM, lambda _, target: os.path.exists(target)
    ),
    "stable inodes": changing_inodes,
}


@pytest.mark.parametrize("lack", LACKS)
def test_a_run_starts_and_continues_without(tmp_path, monkeypatch, lack):
    LACKS[lack](monkeypatch)
    for sweeps in (4, 9):
        run_toy(tmp_path, sweeps)
    assert_unbroken(tmp_path, 9)
    assert all(path.suffix == ".h5" for path in tmp_path.iterdir())


@pytest.mark.parametrize("lack", ["flock that locks", "utime", "O_EXCL"])
def test_a_second_job_is_kept_out_without(tmp_path, monkeypatch, lack):
    for name, seconds in {"HEARTBEAT": 0.01, "GRACE": 0.1, "LEASE": 5}.items():
        monkeypatch.setattr(lock, f"{name}_SECONDS", seconds)
    refuse(monkeypatch, fcntl, "flock", errno.ENOLCK)
    LACKS[lack](monkeypatch)
    with FolderLock(tmp_path) as first:
        with pytest.raises(OutputBusy), FolderLock(tmp_path):
            pass
        first.check()


@pytest.mark.parametrize(
    ("call", "number"), [("fsync", errno.EIO), ("posix_fallocate", errno.EDQUOT), ("replace", errno.EPERM)]
)
def test_a_fault_ends_the_run_with_the_path_and_loses_nothing(tmp_path, monkeypatch, call, number):
    run_toy(tmp_path, 4)
    before = contents(tmp_path)
    refuse(monkeypatch, os, call, number)
    with pytest.raises(StorageError, match=f"cannot write .*{tmp_path}.*: {os.strerror(number)}"):
        run_toy(tmp_path, 9)
    assert contents(tmp_path) == before


def test_a_run_on_a_real_file_system_without_fallocate(tmp_path):
    code = """if True:
        import sys, pathlib
        from hpcdual.parallel import world
        from tests.storage.toy import assert_unbroken, run_toy
        folder = pathlib.Path(sys.argv[1])
        run_toy(folder, 9, comm=world())
        print(assert_unbroken(folder, 9))
    """
    command = python_command("-m", "mpi4py", "-c", code, tmp_path / "run", ranks=2)
    assert finish(start([*on_mounted(tmp_path, "ramfs"), *command])).stdout.count("9") == 2


@pytest.mark.skipif(not h5py.get_config().mpi, reason="h5py is serial")
def test_where_mpi_io_fails_rank_0_writes(tmp_path):
    code = """
        import errno, fcntl, sys
        from pathlib import Path
        import pytest
        from hpcdual.parallel import world
        from hpcdual.storage import fields
        from tests.storage.test_file_systems import refuse
        from tests.storage.toy import run_toy

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(fields, "_write_collectively", lambda *_: None)
            run_toy(Path(sys.argv[1], "lost"), 9, comm=world())
            patch.setattr(fields, "_write_collectively", lambda *_: world().Abort(1))
            refuse(patch, fcntl, "lockf", errno.ENOSYS)
            run_toy(Path(sys.argv[1], "no locks"), 9, comm=world())
    """
    assert run_python(code, tmp_path, ranks=2).stderr.count("writing through rank 0") == 2
    assert [assert_unbroken(folder, 9) for folder in tmp_path.iterdir()] == [9, 9]


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_file_that_a_notebook_has_open_is_not_damaged(tmp_path, mode):
    run_toy(tmp_path, 9)
    with h5py.File(tmp_path / "series-000000.h5", mode) as file:
        assert read_run(tmp_path).sweeps == 9
        assert file.attrs["sweep"] == 5 + 9


def test_a_process_without_free_descriptors_calls_no_file_damaged(tmp_path, monkeypatch):
    run_toy(tmp_path, 9)
    refuse(monkeypatch, Path, "open", errno.EMFILE)
    with pytest.raises(StorageError, match=r"cannot read .*series-000000\.h5: too many open files"):
        read_run(tmp_path)
