"""A failure on one rank must end all of them: the others would wait for it for ever."""

import sys
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from hpcdual.errors import InputError
from hpcdual.parallel.communicator import Comm

Result = TypeVar("Result")

# How long a rank with bad input waits for the others to find it too.
PATIENCE_SECONDS = 10.0


def _attempt(action: Callable[[], Any]) -> Any:
    try:
        return action()
    except (InputError, OSError) as error:
        return error


def _unless_failed(result: Any) -> Any:
    if isinstance(result, InputError | OSError):
        raise result
    return result


def on_root(comm: Comm | None, action: Callable[[], Result]) -> Result:
    """Call `action` on rank 0 alone. Every rank returns its result, or raises its InputError or OSError."""
    if comm is None or comm.size == 1:
        return action()
    return _unless_failed(comm.bcast(_attempt(action) if comm.rank == 0 else None))


def on_all(comm: Comm | None, action: Callable[[], Result]) -> list[Result]:
    """Call `action` on every rank. All return the results, or raise the first InputError or OSError.

    `action` must not communicate after a point where it can raise.
    """
    if comm is None or comm.size == 1:
        return [action()]
    return [_unless_failed(result) for result in comm.allgather(_attempt(action))]


@contextmanager
def shared_input_errors(comm: Comm | None) -> Iterator[None]:
    """`on_all` for a block of statements."""
    error = None
    try:
        yield
    except (InputError, OSError) as caught:
        error = caught
    on_all(comm, lambda: _unless_failed(error))


def run_guarded(
    comm: Comm,
    work: Callable[[], int],
    report: Callable[[BaseException], None],
    statuses: Mapping[type[BaseException], int] | None = None,
) -> int:
    """The exit status of `work`: its own, 2 for bad input, that which `statuses` give an exception, or 1.

    These, and a failed file operation, are reported once if all ranks see them. All else aborts the job.
    """
    expected: dict[type[BaseException], int] = {InputError: 2, OSError: 1, **(statuses or {})}
    # Its own communicator cannot be confused with a collective that the other ranks are waiting in.
    meeting = comm.Dup()
    try:
        return work()
    except tuple(expected) as error:
        status = next(number for kind, number in expected.items() if isinstance(error, kind))
        if _all_arrive(meeting):
            if comm.rank == 0:
                report(error)
            meeting.Barrier()
            return status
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
