"""One writer to a folder, on file systems where kernel locks are missing or local to a node.

The lock is the file `lock-N` with the highest N. A job takes it by creating the next N exclusively, so
of several contenders one wins. The holder keeps a kernel lock on it and touches it every few seconds.
On the holder's machine the kernel lock tells at once whether it lives; elsewhere its heartbeat does.
A holder that was only stalled finds out before its next write that it has been replaced.
"""

from __future__ import annotations

import errno
import fcntl
import json
import os
import secrets
import socket
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from hpcdual.errors import InputError
from hpcdual.parallel import Comm, on_root, serial
from hpcdual.storage.atomic import discard, remove_partial_files, sync
from hpcdual.storage.errors import UNSUPPORTED, OutputBusy, StorageError
from hpcdual.storage.names import numbered

HEARTBEAT_SECONDS = 2.0
LEASE_SECONDS = 30.0  # A holder on another machine is dead after this long without a heartbeat.
CLOCK_SKEW_SECONDS = 90.0  # How far the clocks of nodes and file server may differ.
GRACE_SECONDS = 2.5  # Ranks outlive a killed launcher by a second or so.
POLL_SECONDS = 0.05


def _machine() -> str:
    """Names the running kernel: processes that share it see each other's kernel locks."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return socket.gethostname()


def _try_kernel_lock(descriptor: int, mode: int) -> bool | None:
    """Whether it was granted; None if the file system has no such locks."""
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True


def _take_kernel_lock(path: Path, descriptor: int) -> bool:
    """Lock the file, if that works as it should here: others can still read it, and cannot lock it."""
    if not _try_kernel_lock(descriptor, fcntl.LOCK_EX):
        return False
    with suppress(OSError), path.open("rb") as second:
        second.read()  # SMB refuses this.
        if _try_kernel_lock(second.fileno(), fcntl.LOCK_SH) is False:
            return True
    _try_kernel_lock(descriptor, fcntl.LOCK_UN)
    return False


def _create(path: Path) -> int | None:
    """The descriptor of a new file, or None if there is one already."""
    try:
        return os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
    except FileExistsError:
        return None
    except OSError as error:
        if error.errno not in UNSUPPORTED:
            raise
    # Without exclusive creation two jobs may get here. The one whose signature is overwritten gives way.
    return None if path.exists() else os.open(path, os.O_RDWR | os.O_CREAT, 0o666)


@dataclass(frozen=True)
class _Holder:
    """What a lock file tells. `alive` is None where only the heartbeat can decide."""

    name: str
    heartbeat: float
    alive: bool | None

    @classmethod
    def inspect(cls, path: Path) -> _Holder | None:
        try:
            # Opening the file makes NFS fetch its attributes afresh.
            with path.open("rb") as file:
                heartbeat = os.fstat(file.fileno()).st_mtime
                try:
                    record = json.load(file)
                except ValueError:
                    return cls("", heartbeat, None)
                free = None
                if record["machine"] == _machine() and record["kernel_lock"]:
                    free = _try_kernel_lock(file.fileno(), fcntl.LOCK_SH)
                return cls(record["holder"], heartbeat, None if free is None else not free)
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.ESTALE):  # The second is how NFS says it.
                return None
            raise


def lock_holder(folder: Path) -> str | None:
    """The job that seems to be writing to `folder`, if any. Does not wait."""
    locks = numbered(folder, "lock")
    holder = _Holder.inspect(locks[max(locks)]) if locks else None
    if holder is None or holder.alive is False:
        return None
    return (holder.name or None) if holder.alive or time.time() - holder.heartbeat < LEASE_SECONDS else None


def _wait_until_abandoned(path: Path, patient: bool) -> None:
    """Return once the lock file is gone or its holder is dead. Raise OutputBusy if the holder lives."""
    started, first, announced = time.monotonic(), _Holder.inspect(path), False
    while first and (holder := _Holder.inspect(path)) and holder.alive is not False:
        waited = time.monotonic() - started
        lives = holder.alive or holder.heartbeat != first.heartbeat
        silence = max(waited, time.time() - holder.heartbeat - CLOCK_SKEW_SECONDS)
        # A job signs its lock file at once, so one without a name is not waited for as long.
        if not lives and silence > (LEASE_SECONDS if holder.name else GRACE_SECONDS):
            return
        if not patient or (lives and waited > GRACE_SECONDS):
            name = holder.name or "another job"
            raise OutputBusy(f"{path.parent} is in use by {name}: wait for it, or choose another output")
        if waited > GRACE_SECONDS and not announced:
            announced = True
            notice = f"waiting up to {LEASE_SECONDS:.0f} s for a sign of life from {holder.name}"
            print(f"{path.parent}: {notice}", file=sys.stderr)
        time.sleep(POLL_SECONDS)


class FolderLock:
    """Context in which this job alone writes to `folder`. Entering is collective, and makes the folder.

    If not `patient`, it raises OutputBusy at once where it would wait to see whether a holder lives.
    """

    def __init__(self, folder: Path, comm: Comm | None = None, patient: bool = True) -> None:
        self.folder, self.comm, self._patient = Path(folder), comm or serial(), patient
        self._descriptor: int | None = None
        self._signature = b""
        self._released = threading.Event()

    def __enter__(self) -> FolderLock:
        on_root(self.comm, self._acquire)
        return self

    def __exit__(self, *_: object) -> None:
        if self._descriptor is None:
            return
        self._released.set()
        if self._is_ours():
            discard(self._path)
        with suppress(OSError):
            os.close(self._descriptor)
        self._descriptor = None

    def check(self) -> None:
        """Raise if another job has taken the folder over. Only rank 0 holds the lock and can tell."""
        if self.comm.rank == 0 and not self._is_highest():
            raise StorageError(f"this job has lost its lock on {self.folder}, and stops without writing")

    def _is_ours(self) -> bool:
        """Whether our lock file is still there, and not a later job's of the same name.

        Its content tells, since not every file system keeps the numbers of its inodes.
        """
        try:
            return self._descriptor is not None and self._path.read_bytes() == self._signature
        except OSError:
            return False

    def _is_highest(self) -> bool:
        return self._is_ours() and list(numbered(self.folder, "lock").values())[-1:] == [self._path]

    def _acquire(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            while not self._claim():
                pass
        except (FileExistsError, NotADirectoryError) as error:
            raise InputError(f"output {self.folder} must be a folder, but a file is in its way") from error
        except OSError as error:
            self.__exit__()
            kind = InputError if isinstance(error, PermissionError) else StorageError
            raise kind(f"cannot write to {self.folder}: {error.strerror}") from error
        self._released.clear()
        threading.Thread(target=self._beat, daemon=True).start()

    def _claim(self) -> bool:
        """Take the lock, unless a contender is quicker."""
        locks = numbered(self.folder, "lock")
        if locks:
            _wait_until_abandoned(locks[max(locks)], self._patient)
            if numbered(self.folder, "lock") != locks:
                return False
        self._path = self.folder / f"lock-{max(locks, default=0) + 1}"
        self._descriptor, self._signature = _create(self._path), b""
        if self._descriptor is None:
            return False
        if not self._is_highest():  # Our listing was out of date.
            self.__exit__()
            return False
        # This makes room on a full disk, and stops a stalled predecessor from publishing what it has begun.
        for stale in locks.values():
            discard(stale)
        remove_partial_files(self.folder)
        self._sign(self._descriptor)
        return True

    def _sign(self, descriptor: int) -> None:
        holder = f"process {os.getpid()} on {socket.gethostname()}"
        if job := os.environ.get("SLURM_JOB_ID"):
            holder += f" (Slurm job {job})"
        locked = _take_kernel_lock(self._path, descriptor)
        record = {
            "holder": holder,
            "machine": _machine(),
            "kernel_lock": locked,
            "token": secrets.token_hex(8),
        }
        signature = json.dumps(record).encode()
        os.write(descriptor, signature)
        self._signature = signature
        sync(descriptor)

    def _beat(self) -> None:
        while not self._released.wait(HEARTBEAT_SECONDS):
            with suppress(OSError):
                if self._is_ours():
                    self._touch()

    def _touch(self) -> None:
        try:
            os.utime(self._path)
        except OSError:  # Where times cannot be set, writing sets them. Every signature begins alike.
            with self._path.open("r+b") as file:
                file.write(self._signature[:1])
