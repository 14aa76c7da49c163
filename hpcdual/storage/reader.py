"""Reading runs. Nothing here needs MPI, takes a lock or writes, and all of it works while a job runs."""

import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, cast

import numpy as np

from hpcdual.chain import RunData
from hpcdual.errors import InputError
from hpcdual.storage.errors import DamagedFile
from hpcdual.storage.hdf5 import Header
from hpcdual.storage.lock import lock_holder
from hpcdual.storage.names import numbered, numbered_path
from hpcdual.storage.parameters import refuse_changes
from hpcdual.storage.series import read_segment, read_segments, twice
from hpcdual.storage.stored_series import Extent, StoredSeries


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


def open_run(path: str | Path, verify: bool = False) -> RunData:
    """A run as of its last checkpoint, whose series stay in their files until rows are asked for.

    Each series is a `StoredSeries`. Rows are checked as they are read, and with `verify` all of them now.
    """
    folder = Path(path)
    return twice(lambda: _open_run(folder, verify))


def _open_run(folder: Path, verify: bool) -> RunData:
    extents: list[Extent] = []
    rows = 0
    for index, last in enumerate(read_segments(folder, None if verify else ())):
        first, rows = rows, rows + min((shape[0] for shape in last.shapes.values()), default=0)
        path = numbered_path(folder, "series", index)
        extents.append(Extent(path, last.header["run_id"], first, rows, frozenset(last.shapes)))
    if not extents:
        raise InputError(f"{folder} holds no run" if folder.exists() else f"{folder} does not exist")
    series: dict[str, Any] = {
        name: StoredSeries(name, np.dtype(last.dtypes[name]), shape[1:], tuple(extents), range(rows))
        for name, shape in last.shapes.items()
    }
    header = last.header
    return RunData(
        header["parameters"], series, last.constants, _measured_sweeps(header), header["sampling_seconds"]
    )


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
    run = open_run(path)
    stored = cast(dict[str, StoredSeries], run.series)
    return replace(
        run,
        series={name: each.read(narrow) for name, each in stored.items() if names is None or name in names},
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
    header = twice(lambda: read_segment(files[max(files)], None if verify else ()).header)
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
