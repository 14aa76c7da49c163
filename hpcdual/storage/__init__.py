"""HDF5 output and checkpoints."""

from hpcdual.storage.errors import DamagedFile, OutputBusy, StorageError
from hpcdual.storage.fields import hdf5_mode
from hpcdual.storage.gaps import Gap, MissingData
from hpcdual.storage.reader import RunStatus, check_continuation, find_runs, open_run, read_run, run_status

__all__ = [
    "DamagedFile",
    "Gap",
    "MissingData",
    "OutputBusy",
    "RunStatus",
    "StorageError",
    "check_continuation",
    "find_runs",
    "hdf5_mode",
    "open_run",
    "read_run",
    "run_status",
]
