"""When a job must stop: at its own time limit, before Slurm's, or on a signal."""

from __future__ import annotations

import math
import os
import re
import subprocess
import time

from hpcdual.parallel import Comm, on_all, on_root
from hpcdual.production.signals import Listener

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
    """The time that a job has. Inside `with`, a warning signal asks it to stop.

    The clock starts when the object is made, which is collective over `comm`: one rank asks Slurm.
    A second Ctrl-C ends the process at once.
    """

    def __init__(self, max_time: float | None = None, comm: Comm | None = None) -> None:
        started = time.monotonic()
        self._listener = Listener(speaks=comm is None or comm.rank == 0)
        slurm = on_root(comm, slurm_seconds_left)
        self._deadline, self._deadline_name = min(
            (started + (math.inf if max_time is None else max_time), "max-time"),
            (started + slurm - min(SLURM_MARGIN_SECONDS, slurm / 10), "Slurm's time limit"),
        )

    def __enter__(self) -> Limits:
        self._listener.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._listener.__exit__()

    def reason(self, comm: Comm | None = None, reserve: float = 0.0) -> str | None:
        """Why the ranks of `comm` must stop now, if they must. Collective, and alike on all of them.

        `reserve` is the time in seconds that one more step and saving it would take.
        """
        late = time.monotonic() + reserve >= self._deadline
        mine = self._listener.received or (self._deadline_name if late else None)
        return next(filter(None, on_all(comm, lambda: mine)), None)
