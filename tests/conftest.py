"""Settings of the whole test session."""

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
    # A test runner in the background or under nohup has these ignored, and hpcdual would leave them so.
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGQUIT):
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)
