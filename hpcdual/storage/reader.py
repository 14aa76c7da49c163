"""Reading runs. Nothing here needs MPI, takes a lock or writes, and all of it works while a job runs."""

import os
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np

from hpcdual.chain import RunData
from hpcdual.errors import InputError
from hpcdual.storage.errors import DamagedFile
from hpcdual.storage.hdf5 import Header
from hpcdual.storage.lock import lock_holder
from hpcdual.storage.names import numbered
from hpcdual.storage.parameters import refuse_changes
from hpcdual.storage.series import read_segment, read_segments

T = TypeVar("T")


@dataclass(frozen=True)
class RunStatus:
    """A run as of its last checkpoint.

    `sweeps` and `target` count after thermalization, of which `thermalized` sweeps are made.
    `holder` names the job that is running it.
    """

    state: Literal["new", "running", "stopped", "done"]
    sweeps: int = 0
    target: int = 0
    thermalized: int = 0
    sampling_seconds: float = 0.0
    parameters: dict[str, Any] = field(default_factory=dict)
    holder: str | None = None


def _measured_sweeps(header: Header) -> int:
    return max(0, header["sweep"] - header["parameters"]["thermalization"])


def _twice(read: Callable[[], T]) -> T:
    """On NFS a file that its job replaces goes stale under a reader, which looks like damage."""
    try:
        return read()
    except DamagedFile:
        return read()


def read_run(path: str | Path, names: Collection[str] | None = None, narrow: bool = False) -> RunData:
    """Read one Markov chain's measurements up to its last checkpoint, and verify their checksums.

    Parameters
    ----------
    path
        The run's folder.
    names
        Read only these series, as far as the run has them. By default all.
    narrow
        Keep integers in the smallest type that holds them. It saves memory, but products may overflow.

    Raises
    ------
    InputError
        If `path` holds no run.
    DamagedFile
        If a file of the series is missing or fails a checksum.
    """
    folder = Path(path)
    files = _twice(lambda: list(read_segments(folder, names)))
    if not files:
        raise InputError(f"{folder} holds no run" if folder.exists() else f"{folder} does not exist")
    last = files[-1]
    series = {
        name: np.concatenate(
            [part for file in files for part in file.segment.parts.pop(name, [])],
            dtype=None if narrow else dtype,
        )
        for name, dtype in last.segment.dtypes.items()
    }
    header = last.header
    return RunData(
        header["parameters"], series, last.constants, _measured_sweeps(header), header["sampling_seconds"]
    )


def find_runs(path: str | Path) -> list[Path]:
    """The folders of all Markov chains at or under `path`, sorted. Links to folders are followed."""
    runs, seen = [], set()
    for name, subfolders, _ in os.walk(path, followlinks=True):
        folder = Path(name)
        subfolders.sort()
        if folder.resolve() in seen:
            subfolders.clear()
        elif numbered(folder, "series"):
            runs.append(folder)
        seen.add(folder.resolve())
    return sorted(runs)


def run_status(path: str | Path, verify: bool = False) -> RunStatus:
    """Tell from the lock and one header how far the run in the folder `path` has come.

    With `verify` the rows of the last series file are checked too. Damage raises DamagedFile.
    """
    folder = Path(path)
    holder = lock_holder(folder)
    if not (files := numbered(folder, "series")):
        return RunStatus("running" if holder else "new", holder=holder)
    header = _twice(lambda: read_segment(files[max(files)], None if verify else ()).header)
    thermalization, target = header["parameters"]["thermalization"], header["target_sweeps"]
    return RunStatus(
        "running" if holder else "done" if header["sweep"] >= thermalization + target else "stopped",
        _measured_sweeps(header),
        target,
        min(header["sweep"], thermalization),
        header["sampling_seconds"],
        header["parameters"],
        holder,
    )


def check_continuation(
    path: str | Path, parameters: Mapping[str, Any], defaults: Mapping[str, Any] | None = None
) -> None:
    """Raise an InputError that names each parameter in which the run in `path`, if there is one, differs.

    `defaults` stand in for the parameters that a run of an earlier release lacks.
    """
    with suppress(DamagedFile):  # The job that continues the run mends it, and compares then.
        if stored := run_status(path).parameters:
            refuse_changes(Path(path), stored, parameters, defaults)
