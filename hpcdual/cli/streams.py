"""Standard output and error that never raise, and that do not hold up the work if nobody reads them."""

import errno
import io
import os
import select
import sys
from contextlib import suppress
from typing import Any

from hpcdual.parallel.launcher import mpirun_stream

# How long a busy program waits for a reader that has stalled, such as a pager.
PATIENCE_SECONDS = 1.0
# The reader has left on purpose, as `head` does, or with its terminal.
_READER_GONE = (errno.EPIPE, errno.EIO, errno.ECONNRESET)


def _mpirun_has_lost_its_reader(descriptor: int) -> bool:
    """mpirun ends the job if it is given text for a broken pipe, as in `mpirun ... | head`."""
    with suppress(OSError):
        if (stream := mpirun_stream(descriptor)) and stream.is_fifo():
            pipe, poll = os.open(stream, os.O_WRONLY | os.O_NONBLOCK), select.poll()
            poll.register(pipe, select.POLLERR)
            broken = bool(poll.poll(0))
            os.close(pipe)
            return broken
    return False


class _Outlet(io.RawIOBase):
    """Writes to a descriptor. What cannot be written is dropped, and what cannot be written yet is kept."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self.backlog, self._complained = descriptor, bytearray(), False
        self.patience: float | None = None

    def fileno(self) -> int:
        return self._descriptor

    def isatty(self) -> bool:
        return os.isatty(self._descriptor)

    def writable(self) -> bool:
        return True

    def write(self, content: Any) -> int:
        stalled = bool(self.backlog) and self.patience is not None
        if not _mpirun_has_lost_its_reader(self._descriptor):
            self.backlog += content
        self.drain(0 if stalled else self.patience)
        return len(content)

    def drain(self, patience: float | None) -> None:
        try:
            while self.backlog and select.select([], [self._descriptor], [], patience)[1]:
                with suppress(BlockingIOError):
                    del self.backlog[: os.write(self._descriptor, self.backlog[: select.PIPE_BUF])]
        except OSError as error:
            self.backlog.clear()
            if self._descriptor == 1 and error.errno not in _READER_GONE and not self._complained:
                self._complained = True
                print(f"warning: the standard output is incomplete: {error.strerror}", file=sys.stderr)


_OUTLETS = {"stdout": _Outlet(1), "stderr": _Outlet(2)}


def protect_streams() -> None:
    """Replace the process's own stdout and stderr for good. Those that a caller has redirected are left."""
    # A closed descriptor would go to the next file that is opened, and messages with it.
    with suppress(OSError):
        while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
            os.set_inheritable(spare, True)
        os.close(spare)
    for name, outlet in _OUTLETS.items():
        if (stream := getattr(sys, name)) is getattr(sys, f"__{name}__"):
            with suppress(AttributeError, OSError, ValueError):
                stream.flush()
            # Batch systems may choose a locale that cannot print β.
            encoding = getattr(stream, "encoding", "utf-8")
            setattr(sys, name, io.TextIOWrapper(outlet, encoding, "backslashreplace", line_buffering=True))


def wait_for_readers(patience: float | None) -> bool:
    """From now on, wait `patience` seconds for a reader, or with None for ever. True if nothing is kept."""
    for name, outlet in _OUTLETS.items():
        outlet.patience = patience
        with suppress(AttributeError, OSError, ValueError):
            getattr(sys, name).flush()
        outlet.drain(patience)
    return not any(outlet.backlog for outlet in _OUTLETS.values())
