"""What an error bar costs: error² × core seconds, and the share of input and output."""

import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcdual.chain import Arrays, Chain, RunData
from hpcdual.errors import InputError
from hpcdual.features.multicanonical.walks import is_learning
from hpcdual.lattice.decomposition import Block
from hpcdual.parallel import Comm
from hpcdual.statistics import summarize
from hpcdual.storage.lock import FolderLock
from hpcdual.storage.writer import RunWriter

_BLOCK_SECONDS = 0.2
_LEARNING_ROWS = 100
# Learning may outlast the thermalization by this many times the seconds of sampling.
_LEARNING_PATIENCE = 30
_CHECKPOINT_SECONDS = 300.0


def core_clock(comm: Comm) -> Callable[[], float]:
    """CPU time on one rank, which other jobs do not inflate; wall time where ranks wait for each other."""
    return time.process_time if comm.size == 1 else time.perf_counter


def timed_advance(
    chain: Chain, sweeps: int, comm: Comm, clock: Callable[[], float] = time.perf_counter
) -> tuple[Arrays, float]:
    """The new rows, and the time of the slowest rank."""
    comm.Barrier()
    started = clock()
    rows = chain.advance(sweeps)
    return rows, max(comm.allgather(clock() - started))


def sample_for(
    chain: Chain, parameters: Mapping[str, Any], seconds: float, comm: Comm, least_sweeps: int = 0
) -> RunData:
    """Thermalize, and then measure for about `seconds`, or for `least_sweeps` if they take longer."""
    chain.warm_up()
    chain.advance(parameters["thermalization"])
    started = time.process_time()
    while is_learning(chain.constants()):
        if time.process_time() - started > _LEARNING_PATIENCE * max(seconds, 1):
            raise InputError(
                f"the multicanonical weights are not flat after {chain.sweep} sweeps: "
                "give more --seconds or --thermalization"
            )
        chain.advance(_LEARNING_ROWS * parameters["measure_every"])
    parameters = {**parameters, "thermalization": chain.sweep}
    parts, spent, sweeps = [], 0.0, parameters["measure_every"]
    while spent < seconds or chain.sweep < parameters["thermalization"] + least_sweeps:
        rows, took = timed_advance(chain, sweeps, comm, core_clock(comm))
        parts.append(rows)
        spent += took
        sweeps *= 2 if took < min(_BLOCK_SECONDS, seconds / 8) else 1
    series = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return RunData(
        dict(parameters), series, chain.constants(), chain.sweep - parameters["thermalization"], spent
    )


def cost_of_errors(run: RunData, ranks: int) -> dict[str, Any]:
    summary = summarize(run)
    observables = {
        name: {
            "value": found.value,
            "error": found.error,
            "remainder": found.remainder,
            "tau_int": found.tau_int,
            "error2_core_seconds": found.error**2 * run.sampling_seconds * ranks,
        }
        for name, found in summary.observables.items()
        if not found.exact
    }
    walk = summary.sections.get("multicanonical")
    return {
        **({"walk": walk.to_json()} if walk else {}),
        "observables": observables,
        "unsound": {name: found.doubt for name, found in summary.observables.items() if found.doubt},
        "notes": [note for section in summary.sections.values() for note in section.notes()],
        "warnings": summary.warnings,
    }


def storage_share(chain: Chain, run: RunData, block: Block, comm: Comm, folder: Path) -> dict[str, float]:
    """Store the run below `folder` for a moment. The share is that of a job with the default checkpoints."""
    scratch = None
    if comm.rank == 0:  # A network file system may hold on to a deleted file for a moment.
        scratch = tempfile.TemporaryDirectory(prefix="hpcdual-bench-", dir=folder, ignore_cleanup_errors=True)
    try:
        with FolderLock(Path(comm.bcast(scratch.name if scratch else "")), comm) as lock:
            writer = RunWriter(lock, run.parameters, None, run.sweeps, block, lambda _: None)
            started = time.perf_counter()
            writer.checkpoint(chain.snapshot(), run.constants)
            configuration = time.perf_counter() - started
            writer.record(run.series, run.sampling_seconds)
            writer.checkpoint(chain.snapshot(), run.constants)
            rows = max(0.0, time.perf_counter() - started - 2 * configuration)
    finally:
        if scratch:
            scratch.cleanup()
    return {
        "checkpoint_seconds": configuration,
        "share": configuration / _CHECKPOINT_SECONDS + rows / run.sampling_seconds,
    }
