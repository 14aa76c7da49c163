"""Settings of the whole test session."""

import os
import shutil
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
    # One cache for the session, so that kernels compile once. $HPCDUAL_TEST_CACHE keeps it between sessions.
    cache = os.environ.get("HPCDUAL_TEST_CACHE")
    if not cache:
        cache = tempfile.mkdtemp(prefix="hpcdual-test-cache-")
        config.add_cleanup(lambda: shutil.rmtree(cache, ignore_errors=True))
    os.environ["HPCDUAL_CACHE"] = cache
