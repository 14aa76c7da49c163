"""Settings of the whole test session."""

import gc
import os
import shutil
import signal
import tempfile

import pytest
from hypothesis import HealthCheck, settings

from tests.launch import MPI_ENVIRONMENT

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


# The tests write, sync and remove thousands of small files, which is slow on a disk.
MEMORY = "/dev/shm"


def _has_room_for_programs(folder):
    if not os.access(folder, os.W_OK):
        return False
    return shutil.disk_usage(folder).free > 4 * 2**30 and not os.statvfs(folder).f_flag & os.ST_NOEXEC


def pytest_configure(config: pytest.Config):
    """Set the environment before any test module imports numpy, numba or MPI; subprocesses inherit it."""
    os.environ.update(MPI_ENVIRONMENT, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    # Where colorama is installed, a rank that compiles would end its output with a colour code.
    os.environ["NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING"] = "1"
    # One cache for the session, so that kernels compile once: the workers of xdist inherit the variable.
    # Set beforehand, it keeps the cache between sessions.
    if not os.environ.get("HPCDUAL_TEST_CACHE"):
        cache = os.environ["HPCDUAL_TEST_CACHE"] = tempfile.mkdtemp(prefix="hpcdual-test-cache-")
        config.add_cleanup(lambda: shutil.rmtree(cache, ignore_errors=True))
    os.environ["HPCDUAL_CACHE"] = os.environ["HPCDUAL_TEST_CACHE"]
    # Hundreds of processes start, and none should translate the source again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    # Compiling makes millions of small objects, and each full collection goes through all of them.
    gc.set_threshold(100_000, 20, 100)
    if _has_room_for_programs(MEMORY):
        os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", MEMORY)
    # A test runner in the background or under nohup has these ignored, and hpcdual would leave them so.
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGQUIT):
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)
