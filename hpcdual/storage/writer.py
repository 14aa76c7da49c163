"""A run's folder as its job sees it: resumed, given rows, and checkpointed.

A checkpoint is published first, then the segment that it carries, and then all checkpoints but the last
two are removed. No published file is ever modified, so a kill at any instant leaves a good state.
"""

import time
import uuid
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcdual.chain import Arrays, Snapshot
from hpcdual.errors import InputError
from hpcdual.lattice.decomposition import Block
from hpcdual.parallel import on_root
from hpcdual.storage.atomic import discard, write_atomically
from hpcdual.storage.checkpoint import Checkpoint, write_checkpoint
from hpcdual.storage.errors import DamagedFile
from hpcdual.storage.fields import hdf5_mode
from hpcdual.storage.hdf5 import Header
from hpcdual.storage.lock import FolderLock
from hpcdual.storage.names import numbered, numbered_path
from hpcdual.storage.parameters import refuse_changes
from hpcdual.storage.recovery import (
    Say,
    newest_first,
    newest_good,
    read_configuration,
    require_earlier_segments,
    roll_back,
    survey_series,
)
from hpcdual.storage.series import Segment

CHECKPOINTS_KEPT = 2
# Rows that come faster than this are only narrowed: gzip would take over a twentieth of the time.
COMPRESSED_BYTES_PER_SECOND = 2e6


class RunWriter:
    """The one writer of a locked folder. All methods are collective; only rank 0 keeps rows.

    `target` is the total of sweeps after thermalization, and `defaults` stand in for the parameters
    that the stored run lacks. The `optional` series are measured by some jobs of a run only, and hold
    zeros in the rows of the others. `job_keys` are stored as they are.
    """

    def __init__(
        self,
        lock: FolderLock,
        parameters: Mapping[str, Any],
        defaults: Mapping[str, Any] | None,
        target: int,
        block: Block,
        say: Say,
        optional: Collection[str] = (),
        job_keys: Mapping[str, Any] | None = None,
    ) -> None:
        self.folder, self.comm = lock.folder, lock.comm
        self._lock, self._block, self._say = lock, block, say
        self._parameters, self._defaults, self._target = dict(parameters), defaults, target
        self._optional, self._job_keys = set(optional), job_keys
        self._run_id = uuid.uuid4().hex
        self.origin: Header | None = None
        self._sampling_seconds = 0.0
        self._segment, self._segment_began = Segment(), time.monotonic()
        self._constants: Arrays = {}
        self._saved_at = time.monotonic()
        self.saving_seconds = 0.0
        self.saved_target: int | None = None
        self._survey = on_root(self.comm, lambda: survey_series(self.folder))
        if self._survey.headers:
            self._refuse_changes(self._survey.headers[-1])

    @property
    def stored_sweep(self) -> int:
        """The sweep up to which the folder held intact series when it was opened; else −1."""
        headers = self._survey.headers
        return headers[-1]["sweep"] if headers and not self._survey.damage else -1

    def resume(self) -> Snapshot | None:
        """Return to the newest good checkpoint; None if the run has yet to begin."""

        def accept(path: Path, header: Header) -> None:
            self._refuse_changes(header)
            require_earlier_segments(path, header, self._survey)

        paths = on_root(self.comm, lambda: newest_first(self.folder))
        found = newest_good(paths, self._block, self.comm, accept, self._say)
        if found is None:
            self._refuse_to_begin_again(bool(paths))
            return None
        path, checkpoint = found
        header = checkpoint.header
        self._run_id, self.origin = header["run_id"], header["origin"]
        self._sampling_seconds, self.saved_target = header["sampling_seconds"], header["target_sweeps"]
        self._optional.update(header.get("optional_series", ()))
        if self._survey.damage:
            self._say(f"warning: {self._survey.damage}; it is restored from {path.name}")
        elif not self._survey.headers and header["sweep"]:
            self._say(f"warning: the series of {self.folder} are missing, and are restored from {path.name}")
        on_root(self.comm, lambda: self._take_over(path, checkpoint))
        return checkpoint.snapshot

    def configuration_of(self, source: Path) -> Snapshot:
        """The state of another run, which is recorded as the origin of this one."""
        checkpoint = read_configuration(source, self._parameters, self._block, self.comm, self._say)
        origin = {name: checkpoint.header[name] for name in ("run_id", "sweep", "parameters")}
        self.origin = origin | {"path": str(source.absolute())}
        self._say(f"taking the configuration of {source} at its sweep {checkpoint.snapshot.sweep}")
        return checkpoint.snapshot

    def take_up(self, rows: Arrays, constants: Arrays) -> None:
        """Refuse to go on if a chain's `rows`, which may be empty, or `constants` do not fit the stored."""
        on_root(self.comm, lambda: self._take_up(rows, constants))

    def record(self, rows: Arrays, seconds: float) -> None:
        """Add the rows of sweeps after thermalization, and the time that they took."""
        self._sampling_seconds += seconds
        on_root(self.comm, lambda: self._append(rows))

    def due(self, interval: float) -> bool:
        """Whether the last checkpoint is `interval` seconds old, or the rows in memory fill a segment."""
        return on_root(self.comm, lambda: self._segment.full or time.monotonic() - self._saved_at >= interval)

    def checkpoint(self, snapshot: Snapshot, constants: Arrays) -> None:
        started, segment = time.monotonic(), self._segment
        header: Header = {
            "run_id": self._run_id,
            "parameters": self._parameters,
            "origin": self.origin,
            "sweep": int(snapshot.sweep),
            "target_sweeps": self._target,
            "sampling_seconds": self._sampling_seconds,
            "segment": segment.index,
            "first_sweep": segment.first_sweep,
            "grid": list(self._block.grid),
            "hdf5_mode": hdf5_mode(self.comm),
        }
        if optional := on_root(self.comm, lambda: sorted(self._optional & set(segment.parts))):
            header["optional_series"] = optional
        if self._job_keys:
            header["job_keys"] = dict(self._job_keys)
        constants = self._constants | constants
        slow = segment.nbytes <= COMPRESSED_BYTES_PER_SECOND * (started - self._segment_began)
        image = segment.image(header, constants, compress=slow) if self.comm.rank == 0 else b""
        path = on_root(self.comm, self._next_checkpoint)
        write_checkpoint(path, Checkpoint(header, snapshot, image), self._block, self.comm, self._lock.check)
        on_root(self.comm, lambda: self._publish_series(image, snapshot.sweep))
        self._saved_at, self.saved_target = time.monotonic(), self._target
        self.saving_seconds = self._saved_at - started

    def _refuse_changes(self, header: Header) -> None:
        refuse_changes(self.folder, header["parameters"], self._parameters, self._defaults)

    def _refuse_to_begin_again(self, has_checkpoints: bool) -> None:
        """Without a good checkpoint a run begins anew only if that discards no measurement."""
        if self.stored_sweep > self._parameters["thermalization"]:
            cause = "its measurements are intact: add to them with another seed and output"
        elif self._survey.damage or (has_checkpoints and not self._survey.headers):
            cause = self._survey.damage or "its series files are missing"
        else:
            if self._survey.headers:
                self._say(
                    f"warning: {self.folder} has no good checkpoint and no measurement: it begins again"
                )
            return
        raise DamagedFile(f"{self.folder} has no checkpoint to continue from, and is left as it is; {cause}")

    def _other_release(self, what: str) -> InputError:
        return InputError(
            f"{self.folder} was begun by a release in which {what} differs: "
            "continue with that release, or start a new run from this one's configuration"
        )

    def _take_over(self, path: Path, checkpoint: Checkpoint) -> None:
        self._lock.check()
        last = roll_back(path, checkpoint)
        self._segment, self._constants = last.segment, last.constants
        self._segment_began -= last.segment.nbytes / COMPRESSED_BYTES_PER_SECOND
        self._close_full_segment(checkpoint.snapshot.sweep)

    def _take_up(self, rows: Arrays, constants: Arrays) -> None:
        segment = self._segment
        if not segment.parts:
            self._constants = {}
            return
        self._refuse_other_series(rows)
        paused = [name for name in segment.parts if name not in rows]
        for name, old in self._constants.items():
            if name not in constants and paused:  # The rows of the paused series still need it.
                continue
            new = constants.get(name)
            if new is None or np.shape(new) != old.shape or not np.allclose(new, old, 1e-9, 0, True):
                raise self._other_release(f"the constant {name}")
        if paused:
            self._say(f"this job does not measure {', '.join(paused)}; what is stored of that is kept")
        length = sum(map(len, next(iter(segment.parts.values()))))
        added = [name for name in rows if name in self._optional and name not in segment.parts]
        segment.append({name: np.zeros((length, *rows[name].shape[1:]), rows[name].dtype) for name in added})

    def _append(self, rows: Arrays) -> None:
        if not (length := max(map(len, rows.values()), default=0)):
            return
        self._refuse_other_series(rows)
        segment = self._segment
        zeros = {
            name: np.zeros((length, *parts[0].shape[1:]), segment.dtypes[name])
            for name, parts in segment.parts.items()
            if name not in rows
        }
        # Zeros would falsify any series but an optional one, so a run takes up no other of a later release.
        segment.append({name: (rows | zeros)[name] for name in segment.parts or rows})

    def _refuse_other_series(self, rows: Arrays) -> None:
        for name, parts in self._segment.parts.items():
            if name not in rows and name in self._optional:
                continue
            if name not in rows or rows[name].shape[1:] != parts[0].shape[1:]:
                raise self._other_release(f"the series {name}")

    def _next_checkpoint(self) -> Path:
        self._lock.check()
        return numbered_path(
            self.folder, "checkpoint", max(numbered(self.folder, "checkpoint"), default=-1) + 1
        )

    def _publish_series(self, image: bytes, sweep: int) -> None:
        self._lock.check()
        write_atomically(numbered_path(self.folder, "series", self._segment.index), image)
        for old in newest_first(self.folder)[CHECKPOINTS_KEPT:]:
            discard(old)
        self._close_full_segment(sweep)

    def _close_full_segment(self, sweep: int) -> None:
        if self._segment.full:
            self._segment, self._segment_began = self._segment.successor(sweep), time.monotonic()
