"""MPI start-up and failure handling. Importing this package does not initialise MPI."""

from hpcdual.parallel.communicator import Comm, mpi_library, serial, world
from hpcdual.parallel.failures import on_all, on_root, shared_input_errors

__all__ = ["Comm", "mpi_library", "on_all", "on_root", "serial", "shared_input_errors", "world"]
