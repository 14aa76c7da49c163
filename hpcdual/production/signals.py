"""The signals by which a terminal or a batch system warns that it is about to end a job."""

from __future__ import annotations

import os
import signal
import threading
from contextlib import suppress
from typing import Any, ClassVar

WARNINGS = (
    signal.SIGHUP,  # The terminal is gone.
    signal.SIGINT,  # Ctrl-C, and LSF's bkill.
    signal.SIGQUIT,  # Ctrl-\.
    signal.SIGTERM,  # kill, scancel, qdel, and the time limit of Slurm and PBS.
    signal.SIGUSR1,  # Our jobscripts, and Grid Engine's soft time limit.
    signal.SIGUSR2,  # LSF's time limit, and Grid Engine's -notify.
    signal.SIGXCPU,  # A limit on CPU time.
    signal.SIGALRM,  # A timer that a wrapper has set.
    signal.SIGURG,  # The usual choice for LSF's -wa.
)


class Interrupted(BaseException):
    """A warning has ended work that has no checkpoints. The message names the signal."""


class Listener:
    """Inside `with`, a warning does not end the process, but is noted in `received`.

    A signal that is ignored, as SIGHUP is under nohup, stays so. A second Ctrl-C ends the process at once.
    Listeners nest: the inner one knows what the outer has received. One that `speaks` answers a Ctrl-C.
    """

    _innermost: ClassVar[Listener | None] = None

    def __init__(self, speaks: bool = False) -> None:
        self.received: str | None = None
        self._speaks, self._interrupts = speaks, False
        self._previous: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Listener:
        if threading.current_thread() is threading.main_thread():
            self._outer, Listener._innermost = Listener._innermost, self
            self._previous = {number: signal.getsignal(number) for number in WARNINGS}
            self.reclaim()
            if self._outer:
                self.received = self._outer.received or self.received
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if self._previous:
            Listener._innermost = self._outer
            if self._outer:
                self._outer.received = self._outer.received or self.received

    def reclaim(self) -> None:
        """Take the signals back from a library that has set handlers of its own, as UCX does for SIGHUP."""
        for number, previous in self._previous.items():
            signal.signal(number, previous if previous == signal.SIG_IGN else self._on_signal)
            signal.siginterrupt(number, False)  # MPI and HDF5 need not expect EINTR.

    def interrupt(self, wanted: bool = True) -> None:
        """Choose whether a warning raises Interrupted. One that has come already does so now."""
        self._interrupts = wanted
        if wanted and self.received:
            raise Interrupted(self.received)

    def ignore_afterwards(self) -> None:
        """For a process that is about to exit: a late warning shall not replace its exit status."""
        self._previous = dict.fromkeys(self._previous, signal.SIG_IGN)

    def _on_signal(self, number: int, _: object) -> None:
        name = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
        self.received = self.received or name
        if number == signal.SIGINT:
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            if self._speaks:
                with suppress(OSError):
                    os.write(2, b"\nstopping at the next checkpoint; a second Ctrl-C aborts\n")
        self.interrupt(self._interrupts)
