"""One job at a time holds a folder, with kernel locks or without, and the dead hold nothing."""

import errno
import json
import os
import time

import pytest

from hpcdual.errors import InputError
from hpcdual.storage import OutputBusy, lock
from hpcdual.storage.atomic import partial_name
from hpcdual.storage.lock import FolderLock, lock_holder
from tests.launch import run_python


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(lock, "GRACE_SECONDS", 0.05)
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.02)


def leave_lock_of_another_node(folder, age):
    path = folder / "lock-7"
    path.write_text(json.dumps({"holder": "process 1 on far", "machine": "far", "kernel_lock": True}))
    os.utime(path, (time.time() - age,) * 2)


def no_kernel_locks(*_):
    raise OSError(errno.ENOSYS, "Function not implemented")


@pytest.mark.parametrize("where", ["same node", "another node", "no kernel locks"])
@pytest.mark.parametrize("patient", [True, False])
def test_a_live_holder_keeps_others_out(tmp_path, monkeypatch, where, patient):
    monkeypatch.setenv("SLURM_JOB_ID", "4711")
    if where == "no kernel locks":
        monkeypatch.setattr(lock.fcntl, "flock", no_kernel_locks)
    with FolderLock(tmp_path) as first:
        if where == "another node":
            monkeypatch.setattr(lock, "_machine", lambda: "far")
        with pytest.raises(OutputBusy, match="Slurm job 4711"), FolderLock(tmp_path, patient=patient):
            pass
        first.check()
        assert f"process {os.getpid()} " in lock_holder(tmp_path)
    assert lock_holder(tmp_path) is None and not list(tmp_path.iterdir())


def test_a_job_killed_on_this_node_blocks_nobody(tmp_path):
    code = """
        import os, sys
        from hpcdual.storage.lock import FolderLock
        with FolderLock(sys.argv[1]):
            os.kill(os.getpid(), 9)
    """
    run_python(code, tmp_path, status=-9)
    partial_name(tmp_path / "checkpoint-000003.h5").touch()
    assert (tmp_path / "lock-1").exists() and lock_holder(tmp_path) is None
    with FolderLock(tmp_path, patient=False):
        assert [path.name for path in tmp_path.iterdir()] == ["lock-2"]


@pytest.mark.parametrize("age", [0, -3600], ids=["just now", "by a clock that is ahead"])
def test_a_job_killed_on_another_node_is_waited_out(tmp_path, monkeypatch, age):
    leave_lock_of_another_node(tmp_path, age)
    assert lock_holder(tmp_path) == "process 1 on far"
    monkeypatch.setattr(lock, "LEASE_SECONDS", 0.2)
    with FolderLock(tmp_path):
        assert [path.name for path in tmp_path.iterdir()] == ["lock-8"]


def test_a_job_killed_long_ago_on_another_node_is_not_waited_for(tmp_path):
    leave_lock_of_another_node(tmp_path, age=3600)
    assert lock_holder(tmp_path) is None
    with FolderLock(tmp_path, patient=False) as held:
        held.check()


def test_contenders_never_hold_the_lock_together(tmp_path):
    code = """
        import os, sys
        from pathlib import Path
        from hpcdual.storage import OutputBusy
        from hpcdual.storage.lock import FolderLock
        from mpi4py.MPI import COMM_WORLD as comm

        folder = Path(sys.argv[1])
        for attempt in range(60):
            if comm.rank == 0 and attempt % 2:
                (folder / "lock-1").write_text('{"holder": "dead", "machine": "far", "kernel_lock": true}')
                os.utime(folder / "lock-1", (0, 0))
            comm.Barrier()
            try:
                with FolderLock(folder, patient=False) as held:
                    winners = comm.allreduce(1)
                    held.check()
            except OutputBusy:
                winners = comm.allreduce(0)
            assert winners == 1
            comm.Barrier()
    """
    run_python(code, tmp_path, ranks=3)


def test_an_output_that_is_a_file_is_refused(tmp_path):
    (tmp_path / "file").write_text("precious")
    for output in (tmp_path / "file", tmp_path / "file" / "run"):
        with pytest.raises(InputError, match="must be a folder"), FolderLock(output):
            pass
    assert (tmp_path / "file").read_text() == "precious"
