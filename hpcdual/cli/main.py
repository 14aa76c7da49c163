"""The `hpcdual` program. Exit status: 0 done, 2 bad input, 75 stopped cleanly before the end, 1 otherwise."""

import os
import signal
import sys
import time
from collections.abc import Sequence

from hpcdual.cli.commands import COMMANDS, load_command
from hpcdual.declarations.spelling import suggestion
from hpcdual.errors import InputError
from hpcdual.parallel import Comm, on_root, serial, world
from hpcdual.parallel.failures import PATIENCE_SECONDS, run_guarded
from hpcdual.parallel.launcher import find_launch
from hpcdual.version import __version__

HELP_FLAGS = {"-h", "--help"}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    _prepare_process()
    name, *flags = (sys.argv[1:] if arguments is None else arguments) or [""]
    if name in HELP_FLAGS or name == "help":
        print(_usage())
        return 0
    if name == "--version":
        print(f"hpcdual {__version__}")
        return 0
    try:
        if name not in COMMANDS:
            problem = f"unknown command {name!r}{suggestion(name, COMMANDS)}" if name else "no command given"
            raise InputError(f"{problem}\n\n{_usage()}")
        comm = world() if COMMANDS[name].parallel and not HELP_FLAGS & set(flags) else serial()
    except InputError as error:
        _report_without_mpi(error)
        return 2
    try:
        status = run_guarded(comm, lambda: _execute(name, flags, comm), _report)
    except KeyboardInterrupt:
        print("hpcdual: interrupted", file=sys.stderr)
        return 1
    if comm.size > 1:
        # The first rank to exit with 75 has srun terminate the rest, and their 143 would hide the 75 from
        # the jobscript. No rank exits before all are here, since MPI_Finalize is collective.
        for number in (signal.SIGTERM, signal.SIGUSR1):
            signal.signal(number, signal.SIG_IGN)
    return status


def _prepare_process() -> None:
    # Ranks fill the cores, so each keeps BLAS to one thread. This must precede the import of numpy.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Batch systems may choose a locale that cannot print β.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")


def _execute(name: str, flags: list[str], comm: Comm) -> int:
    from hpcdual.cli.parser import build_parser

    options = on_root(comm, lambda: build_parser(name).read(flags))
    return load_command(name).execute(options)


def _usage() -> str:
    rows = "\n".join(f"  {name:<10} {command.purpose}" for name, command in COMMANDS.items())
    return (
        "usage: [mpirun -n RANKS] hpcdual COMMAND [-c INPUT] [--KEY VALUE ...]\n\n"
        "Lattice QCD with staggered quarks at finite density, in the dual representation.\n\n"
        f"commands:\n{rows}\n\n`hpcdual COMMAND --help` lists the keys of a command."
    )


def _report(error: Exception) -> None:
    if not isinstance(error, BrokenPipeError):
        print(f"hpcdual: error: {error}", file=sys.stderr, flush=True)


def _report_without_mpi(error: InputError) -> None:
    launch = find_launch()
    if launch is None or launch.rank == 0:
        _report(error)
    else:
        # The first process to exit has the launcher kill the rest, so let the first rank speak.
        time.sleep(PATIENCE_SECONDS / 2)
