"""Faults for the tests to inject. The product has no hooks for them."""

import os
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

from hpcdual.storage import atomic, checkpoint, fields, lock, recovery, writer
from hpcdual.storage.names import numbered

WATCHED_FILES = {module.__file__ for module in (atomic, checkpoint, lock, recovery, writer)}
WATCHED_FUNCTIONS = {fields._write_collectively.__code__, fields._write_through_root.__code__}
# What the launchers of MPICH and Open MPI exit with when a rank is killed.
KILLED = (signal.SIGKILL, 128 + signal.SIGKILL)


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def _state(folder):
    state = {}
    with suppress(FileNotFoundError), os.scandir(folder) as entries:
        for entry in entries:
            with suppress(FileNotFoundError), open(entry, "rb") as file:
                state[entry.name] = file.read()
    return state


def die_at_step(folder, step):
    """SIGKILL this process at the first line of the storage code that finds `folder` changed `step` times.

    So the steps are found, not listed: each file made, filled, renamed or removed is one.
    """
    seen, left = _state(folder), step

    def on_line(frame, event, argument):
        nonlocal seen, left
        if (state := _state(folder)) != seen:
            seen, left = state, left - 1
            if not left:
                die()
        return on_line

    def on_call(frame, event, argument):
        code = frame.f_code
        watched = code.co_filename in WATCHED_FILES or code in WATCHED_FUNCTIONS
        return on_line if watched and code.co_name not in ("<genexpr>", "<lambda>", "<dictcomp>") else None

    sys.settrace(on_call)


def killed_in_fork(work):
    """Run `work` in a copy of this process. Tell whether SIGKILL ended it; else it must succeed."""
    if (child := os.fork()) == 0:
        try:
            work()
            os._exit(0)
        finally:
            os._exit(1)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return status != 0


def children(process):
    """The ranks that an mpirun has started."""
    return [
        int(pid)
        for path in Path(f"/proc/{process.pid}/task").glob("*/children")
        for pid in path.read_text().split()
    ]


def kill_job(process):
    """SIGKILL a process that the test started, and its ranks, as a scheduler does."""
    for pid in [*children(process), process.pid]:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    process.communicate()


def wait_for(condition, process, timeout=600):
    deadline = time.monotonic() + timeout
    while not condition():
        assert process.poll() is None, f"the job has ended: {process.communicate()}"
        if time.monotonic() > deadline:
            kill_job(process)
            raise TimeoutError
        time.sleep(0.02)


def last_checkpoint_number(folder):
    return max(numbered(folder, "checkpoint"), default=-1)


def flip_bit(path, offset, bit=0):
    content = bytearray(path.read_bytes())
    content[offset] ^= 1 << bit
    path.write_bytes(content)
