"""When a job must stop: at its own time limit, before Slurm's, or on a signal."""

from __future__ import annotations

import math
import os
import re
import signal
import subprocess
import threading
import time
from contextlib import suppress
from typing import Any

from hpcdual.parallel import Comm, on_all, on_root

SIGNALS = {signal.SIGUSR1: "SIGUSR1", signal.SIGTERM: "SIGTERM", signal.SIGINT: "Ctrl-C"}
# Left to the job script after the stop: a tenth of the time that the job has, and at most this.
SLURM_MARGIN_SECONDS = 60.0


def slurm_seconds_left() -> float:
    """Until Slurm ends this job; infinite outside Slurm, or if Slurm does not tell."""
    job = os.environ.get("SLURM_JOB_ID")
    if not job:
        return math.inf
    end = os.environ.get("SLURM_JOB_END_TIME", "")  # Slurm sets it from release 23.02 on.
    if end.isdecimal() and int(end) > time.time():
        return int(end) - time.time()
    command = ["squeue", "--noheader", f"--jobs={job}", "--format=%A %L"]
    try:
        answer = subprocess.run(command, capture_output=True, text=True, timeout=20, check=False).stdout
    except (OSError, subprocess.TimeoutExpired):
        return math.inf
    # The id of a job array lists all its tasks. The time is [days-][hours:]minutes:seconds.
    left = re.search(rf"^\s*{re.escape(job)} +(?:(\d+)-)?(?:(\d+):)?(\d+):(\d+)\s*$", answer, re.MULTILINE)
    if not left:
        return math.inf
    return sum(
        int(count or 0) * unit for count, unit in zip(left.groups(), (86400, 3600, 60, 1), strict=True)
    )


class Limits:
    """The time that a job has. Inside `with`, SIGUSR1, SIGTERM and Ctrl-C ask it to stop.

    The clock starts when the object is made, which is collective over `comm`: one rank asks Slurm.
    A second Ctrl-C ends the process at once.
    """

    def __init__(self, max_time: float | None = None, comm: Comm | None = None) -> None:
        started = time.monotonic()
        self._speaks = comm is None or comm.rank == 0
        slurm = on_root(comm, slurm_seconds_left)
        self._deadline, self._deadline_name = min(
            (started + (math.inf if max_time is None else max_time), "max-time"),
            (started + slurm - min(SLURM_MARGIN_SECONDS, slurm / 10), "Slurm's time limit"),
        )
        self._signal: str | None = None
        self._previous_handlers: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Limits:
        if threading.current_thread() is threading.main_thread():
            for number in SIGNALS:
                self._previous_handlers[number] = signal.signal(number, self._on_signal)
                signal.siginterrupt(number, False)  # MPI and HDF5 need not expect EINTR.
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous_handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def reason(self, comm: Comm | None = None, reserve: float = 0.0) -> str | None:
        """Why the ranks of `comm` must stop now, if they must. Collective, and alike on all of them.

        `reserve` is the time in seconds that one more step and saving it would take.
        """
        late = time.monotonic() + reserve >= self._deadline
        mine = self._signal or (self._deadline_name if late else None)
        return next(filter(None, on_all(comm, lambda: mine)), None)

    def _on_signal(self, number: int, _: object) -> None:
        self._signal = self._signal or SIGNALS[signal.Signals(number)]
        if number == signal.SIGINT:
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            if self._speaks:
                with suppress(OSError):
                    os.write(2, b"\nstopping at the next checkpoint; a second Ctrl-C aborts\n")
