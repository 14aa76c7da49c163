"""A failure on one rank must end all of them: the others would wait for it for ever."""

import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from hpcdual.errors import InputError
from hpcdual.parallel.communicator import Comm

Result = TypeVar("Result")

# How long a rank with bad input waits for the others to find it too.
PATIENCE_SECONDS = 10.0


@contextmanager
def shared_input_errors(comm: Comm | None) -> Iterator[None]:
    """Raise on every rank the first InputError that the block raises on any.

    Collective. The block itself must not communicate after a point where it can raise.
    """
    if comm is None or comm.size == 1:
        yield
        return
    error = None
    try:
        yield
    except InputError as caught:
        error = caught
    for found in comm.allgather(error):
        if found is not None:
            raise found


def on_root(comm: Comm | None, function: Callable[[], Result]) -> Result:
    """Call `function` on rank 0 alone, and give its result or its InputError to every rank."""
    if comm is None:
        return function()
    with shared_input_errors(comm):
        result = function() if comm.rank == 0 else None
    return comm.bcast(result)


def run_guarded(comm: Comm, work: Callable[[], int], report: Callable[[Exception], None]) -> int:
    """The exit status of `work`: its own, 2 for bad input, or 1.

    Bad input is reported once. Any other failure, and bad input that only some ranks see, aborts the job.
    """
    # Its own communicator cannot be confused with a collective that the other ranks are waiting in.
    meeting = comm.Dup()
    try:
        return work()
    except InputError as error:
        status = 2
        if _all_arrive(meeting):
            if comm.rank == 0:
                report(error)
            meeting.Barrier()
            return status
        report(error)
    except OSError as error:
        status = 1
        report(error)
    except BaseException:
        if comm.size == 1:
            raise
        status = 1
        print(f"hpcdual: rank {comm.rank} failed\n{traceback.format_exc()}", end="", file=sys.stderr)
    if comm.size > 1:
        sys.stderr.flush()
        comm.Abort(status)
    return status


def _all_arrive(comm: Comm) -> bool:
    if comm.size == 1:
        return True
    barrier, deadline = comm.Ibarrier(), time.monotonic() + PATIENCE_SECONDS
    while not barrier.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.002)
    return True
