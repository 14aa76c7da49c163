"""A clock inside the sweep kernel: many steps take less time than a call from Python."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import types

from hpcdual.jit import routine
from hpcdual.sampling.simd.bundle import Bundle

_CLOCK = time.CLOCK_MONOTONIC
_clock_gettime: Any = types.ExternalFunction("clock_gettime", types.int32(types.int32, types.voidptr))
# Entries of `Stopwatch.state`. The first two are a POSIX timespec.
_SECONDS, _NANOSECONDS, _SINCE, _ACCOUNT, RUNNING, _STATE_LENGTH = range(6)


@dataclass(frozen=True, eq=False)
class Stopwatch(Bundle):
    state: np.ndarray  # int64
    nanoseconds: np.ndarray  # int64 [account]

    def start(self) -> None:
        """Clear the accounts, and charge the last one until told otherwise."""
        self.nanoseconds[:] = 0
        self.state[[_SINCE, _ACCOUNT, RUNNING]] = time.clock_gettime_ns(_CLOCK), -1, True

    def stop(self) -> np.ndarray:
        """The seconds on each account."""
        self.nanoseconds[self.state[_ACCOUNT]] += time.clock_gettime_ns(_CLOCK) - self.state[_SINCE]
        self.state[RUNNING] = False
        return self.nanoseconds / 1e9


def make_stopwatch(accounts: int) -> Stopwatch:
    return Stopwatch(np.zeros(_STATE_LENGTH, np.int64), np.zeros(accounts, np.int64))


@routine
def charge(stopwatch: Stopwatch, account: int) -> None:
    """Book the time from now on to `account`."""
    state = stopwatch.state
    _clock_gettime(_CLOCK, state.ctypes)
    now = state[_SECONDS] * 1_000_000_000 + state[_NANOSECONDS]
    stopwatch.nanoseconds[state[_ACCOUNT]] += now - state[_SINCE]
    state[_SINCE], state[_ACCOUNT] = now, account
