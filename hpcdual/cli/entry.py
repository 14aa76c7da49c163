"""How every command and script behaves as a process: its streams, signals, ranks and exit status."""

import os
import sys
import time
from collections.abc import Callable

from hpcdual.cli import streams
from hpcdual.errors import InputError
from hpcdual.parallel import Comm, serial, world
from hpcdual.parallel.failures import PATIENCE_SECONDS, run_guarded
from hpcdual.parallel.launcher import find_launch, started_by_script
from hpcdual.production.signals import Interrupted, Listener

STOPPED = 75


def run_program(
    name: str,
    work: Callable[[Comm], int],
    *,
    parallel: bool = False,
    checkpoints: bool = False,
    exits: bool = False,
) -> int:
    """The exit status of `work`: its own, 2 for bad input, 75 after a warning signal, or 1.

    Parameters
    ----------
    name
        The prefix of error messages.
    parallel
        Whether `work` is given all ranks. If not, MPI is not started, and under a launcher only rank 0 acts.
    checkpoints
        Whether `work` learns of signals from `Limits`, and stops by itself. If not, they interrupt it.
    exits
        Whether the process ends after this, so that signals stay ignored.
    """
    with Listener() as listener:
        streams.protect_streams()
        # Ranks fill the cores, so each keeps BLAS to one thread. This must precede the import of numpy.
        for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
            os.environ.setdefault(variable, "1")
        # Where colorama is installed, numba would end the output of each rank, JSON too, with a colour code.
        os.environ.setdefault("NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING", "1")

        def report(error: BaseException) -> None:
            what = (
                f"stopped by {error} before the end" if isinstance(error, Interrupted) else f"error: {error}"
            )
            print(f"{name}: {what}", file=sys.stderr, flush=True)

        def heeding_signals() -> int:
            listener.reclaim()
            listener.interrupt(not checkpoints)
            try:
                return work(comm)
            finally:
                listener.interrupt(False)

        if not parallel and _left_to_rank_0(name):
            return 0
        try:
            comm = world() if parallel else serial()
        except InputError as error:
            _report_without_mpi(error, report)
            return 2
        streams.wait_for_readers(streams.PATIENCE_SECONDS if parallel else None)
        try:
            status = run_guarded(comm, heeding_signals, report, {Interrupted: STOPPED})
        finally:
            _deliver_output(listener)
        # The first rank to exit with 75 has srun terminate the rest, and their 143 would hide the 75 from
        # the jobscript. No rank exits before all are here, since MPI_Finalize is collective.
        if exits or comm.size > 1:
            listener.ignore_afterwards()
    return status


def _left_to_rank_0(name: str) -> bool:
    launch = find_launch()
    if launch is None or launch.rank == 0 or os.environ.get("HPCDUAL_EVERY_RANK"):
        return False
    if started_by_script(launch):  # It may give each rank a task of its own.
        print(
            f"{name}: rank {launch.rank} leaves this to rank 0, unless HPCDUAL_EVERY_RANK=1", file=sys.stderr
        )
    return True


def _report_without_mpi(error: InputError, report: Callable[[Exception], None]) -> None:
    launch = find_launch()
    if launch is None or launch.rank == 0:
        report(error)
    else:
        # The first process to exit has the launcher kill the rest, so let the first rank speak.
        time.sleep(PATIENCE_SECONDS / 2)


def _deliver_output(listener: Listener) -> None:
    """The work is done, so a slow reader is waited for, until a warning comes."""
    while not streams.wait_for_readers(streams.PATIENCE_SECONDS) and not listener.received:
        pass
