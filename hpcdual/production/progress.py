"""Progress with a time estimate, on stderr: a bar on a terminal, plain lines in a log."""

from __future__ import annotations

import os
import sys
import time
from contextlib import suppress
from typing import Any

from hpcdual.parallel.launcher import mpirun_stream

# Lines in a log come often at first and then ever more rarely, so a week makes about a thousand.
FIRST_LINE_SECONDS = 5.0
LONGEST_SILENCE_SECONDS = 600.0


def say(text: str, label: str = "") -> None:
    """Print one line. A log that cannot be written, on a full disk say, must not end a run."""
    with suppress(OSError):
        sys.stderr.write(f"{label}: {text}\n" if label else f"{text}\n")
        sys.stderr.flush()


def format_duration(seconds: float) -> str:
    """As `42 s`, `3 min 05 s`, `2 h 07 min` or `4 d 01 h`."""
    minutes, rest = divmod(round(seconds), 60)
    hours, days = minutes // 60, minutes // 1440
    if days:
        return f"{days} d {hours % 24:02d} h"
    if hours:
        return f"{hours} h {minutes % 60:02d} min"
    return f"{minutes} min {rest:02d} s" if minutes else f"{rest} s"


def format_bytes(size: float) -> str:
    """In powers of 1024, as Slurm counts."""
    power = next((power for power in range(5) if size < 999.5 * 1024**power), 5)
    return f"{size / 1024**power:.3g} {('B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB')[power]}"


def _on_terminal() -> bool:
    """Whether stderr ends on a terminal. Under mpirun it is a pipe, so ask where mpirun's own goes."""
    with suppress(OSError):
        if stream := mpirun_stream(2):
            return os.readlink(stream).startswith(("/dev/pts/", "/dev/tty"))
    return sys.stderr.isatty()


class Progress:
    """Shows how much of `total` is done. Work `done` before this job does not enter the estimate.

    With `show = False` it is silent, as all ranks but one should be. With `bar = False` it prints
    lines on a terminal too, as it must when several jobs share one.
    """

    def __init__(
        self,
        total: float,
        done: float = 0,
        unit: str = "sweeps",
        label: str = "",
        show: bool = True,
        bar: bool = True,
    ) -> None:
        self._total, self._initial, self._unit, self._label, self._show = total, done, unit, label, show
        self._started = time.monotonic()
        self._next_line = FIRST_LINE_SECONDS
        self._bar: Any = None
        if show and bar and _on_terminal():
            from tqdm import tqdm

            layout = "{l_bar}{bar}| {n:.0f}/{total:.0f} {unit}, {remaining} left"
            width = {"dynamic_ncols": True} if sys.stderr.isatty() else {"ncols": 79}
            self._bar = tqdm(
                total=total, initial=done, unit=unit, desc=label, bar_format=layout, smoothing=0.05, **width
            )

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def update(self, done: float) -> None:
        elapsed = time.monotonic() - self._started
        if self._bar is not None:
            self._bar.update(done - self._bar.n)
        elif elapsed >= self._next_line and self._initial < done < self._total:
            self._next_line = elapsed + min(elapsed, LONGEST_SILENCE_SECONDS)
            rate = (done - self._initial) / elapsed
            self.say(
                f"{done:.0f}/{self._total:.0f} {self._unit} ({int(100 * done / self._total)}%), "
                f"{rate:.{0 if rate >= 100 else 2}f} a second, "
                f"about {format_duration((self._total - done) / rate)} left"
            )

    def say(self, text: str) -> None:
        """Print a line without tearing the bar."""
        if self._bar is not None:
            self._bar.clear()
        if self._show:
            say(text, self._label)
