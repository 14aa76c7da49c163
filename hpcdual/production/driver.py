"""The loop that takes one Markov chain from its last checkpoint to its end, or to the job's."""

import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcdual.chain import Chain, Snapshot
from hpcdual.errors import InputError
from hpcdual.lattice.decomposition import Block
from hpcdual.parallel import Comm, serial
from hpcdual.production.progress import Progress, say
from hpcdual.production.walltime import Limits
from hpcdual.storage.fields import hdf5_mode
from hpcdual.storage.lock import FolderLock
from hpcdual.storage.writer import RunWriter

__all__ = ["Outcome", "run_chain"]

# Open MPI 5 kills its ranks 0.25 s after SIGTERM, and a block and a checkpoint must fit in that.
BLOCK_SECONDS = 0.05
BLOCK_GROWTH = 4


@dataclass(frozen=True)
class Outcome:
    """`sweeps` after thermalization are stored. A run that is not `finished` stopped for `reason`."""

    finished: bool
    sweeps: int
    reason: str | None = None


class _Pace:
    """The number of sweeps that take about BLOCK_SECONDS, agreed by all ranks."""

    def __init__(self, comm: Comm) -> None:
        self._comm, self.sweeps, self.seconds = comm, 1, 0.0

    def adapt(self, sweeps: int, seconds: float) -> None:
        self.seconds = max(*self._comm.allgather(seconds), 1e-9)
        self.sweeps = max(1, min(BLOCK_GROWTH * sweeps, int(sweeps * BLOCK_SECONDS / self.seconds)))


def _begun(make_chain: Callable[[], Chain], run: RunWriter, start_from: str | Path | None) -> Chain:
    source = run.configuration_of(Path(start_from)) if start_from else None
    chain = make_chain()
    if source is not None:
        if not np.array_equal(source.shared.get("basis", ()), chain.snapshot().shared.get("basis", ())):
            raise InputError(
                f"cannot start from {start_from}: it numbers its DOIs in another basis "
                "than this version of hpcdual"
            )
        chain.start_from(source.fields)
    return chain


def _continued(
    make_chain: Callable[[], Chain], run: RunWriter, snapshot: Snapshot, start_from: str | Path | None
) -> Chain:
    if start_from and not run.origin:
        raise InputError(
            f"start-from is given, but {run.folder} holds a run that began without: choose another output"
        )
    chain = make_chain()
    chain.restore(snapshot)
    return chain


def run_chain(
    make_chain: Callable[[], Chain],
    parameters: Mapping[str, Any],
    block: Block,
    comm: Comm | None,
    output: str | Path,
    sweeps: int,
    limits: Limits,
    *,
    checkpoint_every: float = 300.0,
    start_from: str | Path | None = None,
    defaults: Mapping[str, Any] | None = None,
    optional_series: Collection[str] = (),
    job_keys: Mapping[str, Any] | None = None,
    on_begun: Callable[[], None] = lambda: None,
    label: str = "",
    bar: bool = True,
    patient: bool = True,
) -> Outcome:
    """Begin or continue the run in the folder `output`. Collective over `comm`.

    Parameters
    ----------
    make_chain
        Makes the chain at sweep 0. It is not called if there is nothing to do.
    parameters
        All that fixes the chain, `thermalization` included. A stored run must have the same.
    block
        This rank's part of the lattice.
    sweeps
        The total wanted after thermalization.
    limits
        Tells when to checkpoint and stop.
    checkpoint_every
        Seconds between checkpoints.
    start_from
        Another run's folder or checkpoint, whose configuration a new run begins with.
    defaults
        The values of parameters that a run of an earlier release lacks.
    optional_series
        Those that a job may measure or not. They hold zeros where it did not.
    job_keys
        Stored beside the parameters, and never compared.
    on_begun
        Called on rank 0 once a new run has its first checkpoint.
    label, bar
        The prefix of messages, and whether a terminal gets a progress bar.
    patient
        Whether to wait and see if a job that holds the folder is alive.

    Raises
    ------
    InputError
        On all ranks, if a parameter has changed or another job holds the folder.
    StorageError
        On all ranks, if the disk is full or no checkpoint is left. What was stored stays as it is.
    """

    comm = comm or serial()

    def tell(text: str) -> None:
        if comm.rank == 0:
            say(text, label)

    thermalization = parameters["thermalization"]
    end = thermalization + sweeps
    with FolderLock(Path(output), comm, patient) as lock:
        run = RunWriter(lock, parameters, defaults, sweeps, block, tell, optional_series, job_keys)
        snapshot = run.resume() if run.stored_sweep < end else None
        sweep = snapshot.sweep if snapshot else run.stored_sweep
        if sweep >= end:
            tell(f"{output} is finished already, with {sweep - thermalization} sweeps")
            return Outcome(True, sweep - thermalization)
        if reason := limits.reason(comm):
            tell(f"{output} is left for the next job ({reason})")
            return Outcome(False, max(0, sweep - thermalization), reason)

        how = f"continuing at sweep {sweep}" if snapshot else "starting"
        tell(f"{how}: {thermalization} + {sweeps} sweeps to {output}, in {hdf5_mode(comm)}")
        chain = (
            _continued(make_chain, run, snapshot, start_from)
            if snapshot
            else _begun(make_chain, run, start_from)
        )
        continuing = snapshot is not None
        del snapshot
        chain.warm_up()
        if continuing:
            run.take_up(chain.advance(0), chain.constants())
        if run.saved_target != sweeps:
            run.checkpoint(chain.snapshot(), chain.constants())
        if not continuing and comm.rank == 0:
            on_begun()

        pace = _Pace(comm)
        with Progress(end, chain.sweep, label=label, show=comm.rank == 0, bar=bar) as progress:
            while chain.sweep < end and not reason:
                measuring = chain.sweep >= thermalization
                count = min(pace.sweeps, (end if measuring else thermalization) - chain.sweep)
                started = time.perf_counter()
                rows = chain.advance(count)
                seconds = time.perf_counter() - started
                if measuring:
                    run.record(rows, seconds)
                pace.adapt(count, seconds)
                progress.update(chain.sweep)
                reason = limits.reason(comm, reserve=2 * (pace.seconds + run.saving_seconds))
                if reason or chain.sweep == end or run.due(checkpoint_every):
                    run.checkpoint(chain.snapshot(), chain.constants())

    chain.close()  # Collective, so not on the way out of an error.
    made = max(0, chain.sweep - thermalization)
    if chain.sweep == end:
        tell(f"finished: {made} sweeps in {output}")
        return Outcome(True, made)
    tell(f"stopped by {reason} after {made} of {sweeps} sweeps; the same command continues the run")
    return Outcome(False, made, reason)
