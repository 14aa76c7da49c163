"""Reading runs. Nothing here needs MPI, takes a lock or writes, and all of it works while a job runs."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, cast

import numpy as np

from hpcdual.chain import RunData
from hpcdual.errors import InputError
from hpcdual.storage.errors import DamagedFile
from hpcdual.storage.gaps import Gap, report_gap
from hpcdual.storage.hdf5 import Header
from hpcdual.storage.lock import lock_holder
from hpcdual.storage.names import numbered
from hpcdual.storage.parameters import refuse_changes
from hpcdual.storage.series import SegmentFile, read_segment, read_segments, twice
from hpcdual.storage.stored_series import Extent, StoredSeries
from hpcdual.storage.walk import walk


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


def open_run(path: str | Path) -> RunData:
    """A run as of its last checkpoint, whose series stay in their files until rows are asked for.

    Each series is a `StoredSeries`, whose rows are checked as they are read.
    """
    folder = Path(path)
    if not numbered(folder, "series"):
        raise InputError(f"{folder} holds no run" if folder.exists() else f"{folder} does not exist")
    return twice(lambda: join_segments(read_segments(folder, ())))[0]


def join_segments(segments: Iterable[SegmentFile]) -> tuple[RunData, Header]:
    """The run of one or more segments, and the header of the last."""
    extents: list[Extent] = []
    rows = 0
    for last in segments:
        first, rows = rows, rows + min((shape[0] for shape in last.shapes.values()), default=0)
        extents.append(Extent(last.path, last.header["run_id"], first, rows, frozenset(last.shapes)))
    series: dict[str, Any] = {
        name: StoredSeries(name, np.dtype(last.dtypes[name]), shape[1:], tuple(extents), range(rows))
        for name, shape in last.shapes.items()
    }
    header, sweeps = last.header, _measured_sweeps(last.header)
    return RunData(header["parameters"], series, last.constants, sweeps, header["sampling_seconds"]), header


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
    return walk(Path(path), ("series",), lambda folder, why: report_gap(Gap.of_error(folder, why)))


def run_status(path: str | Path, verify: bool = False) -> RunStatus:
    """Tell from the lock and one header how far the run in the folder `path` has come.

    With `verify` the rows of the last series file are checked too. Damage raises DamagedFile.
    """
    folder = Path(path)
    holder = lock_holder(folder)
    if not (files := numbered(folder, "series")):
        return RunStatus("running" if holder else "new", holder=holder)
    return status_of(twice(lambda: read_segment(files[max(files)], None if verify else ()).header), holder)


def status_of(header: Header, holder: str | None) -> RunStatus:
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
