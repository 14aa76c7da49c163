"""What mpirun or srun says that it started.

The launcher of one MPI starts a program linked to another as n processes that each think they are alone.
They would all do the same work on the same files, so this is refused.
"""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from hpcdual.errors import InputError

_OPEN_MPI = "Open MPI's mpirun"
_CURE = (
    "the launcher does not match the MPI library. Use that library's own mpiexec, or srun --mpi=pmix for "
    "Open MPI and srun --mpi=pmi2 for MPICH; `hpcdual doctor` shows what is installed"
)
# Innermost first: mpirun may itself run inside a Slurm step.
_VARIABLES = (
    (_OPEN_MPI, "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("a PMI launcher (the mpiexec of MPICH or Intel MPI, or srun --mpi=pmi2)", "PMI_SIZE", "PMI_RANK"),
    ("srun", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)

_MPIRUNS = ("mpirun", "mpiexec", "orterun", "prterun")


@dataclass(frozen=True)
class Launch:
    launcher: str
    size: int
    rank: int
    rank_variable: str


def find_launch() -> Launch | None:
    """The launch that this process is part of, from its environment."""
    for launcher, size, rank in _VARIABLES:
        if os.environ.get(size, "").isdecimal() and not (launcher == "srun" and _in_slurm_shell()):
            number = os.environ.get(rank, "")
            return Launch(launcher, int(os.environ[size]), int(number) if number.isdecimal() else 0, rank)
    return None


def _about(process: object, topic: str) -> str:
    """What Linux tells of a process; nothing if it is gone or hidden."""
    try:
        return Path(f"/proc/{process}/{topic}").read_text(errors="replace")
    except OSError:
        return ""


class _Ties(NamedTuple):
    parent: int
    terminal: int


def _ties(process: object) -> _Ties | None:
    fields = _about(process, "stat").rpartition(")")[2].split()
    return _Ties(int(fields[1]), int(fields[4])) if fields else None


def mpirun_stream(descriptor: int) -> Path | None:
    """Where an mpirun on this node sends what we write to stdout (1) or stderr (2), if it does."""
    parent = os.getppid()
    if _about(parent, "comm").startswith("hydra_pmi_proxy") and (ties := _ties(parent)):
        parent = ties.parent
    with suppress(OSError):
        # mpirun listens through a pipe or a pseudo-terminal. A wrapper may have chosen a file instead.
        if _about(parent, "comm").startswith(_MPIRUNS) and not Path(f"/proc/self/fd/{descriptor}").is_file():
            return Path(f"/proc/{parent}/fd/{descriptor}")
    return None


def _in_slurm_shell() -> bool:
    """Whether this is one command in the shell of `srun --pty`, or in a batch script.

    The shell has the variables of a step with many tasks, and hands them on to the jobs that it submits.
    It hands SLURM_PTY_PORT on to the steps that it starts too, but their tasks have no terminal.
    """
    task = os.environ.get("SLURM_TASK_PID")
    if ties := _ties(task):
        if ".batch]" in _about(ties.parent, "cmdline"):
            return True
        if not ties.terminal or task == str(os.getpid()):
            return False
    return "SLURM_PTY_PORT" in os.environ and os.environ.get("SLURM_PROCID", "0") == "0"


def forget_inherited_step() -> None:
    """In the shell of `srun --pty`, Open MPI would take this process for a task of the step, and abort."""
    if "SLURM_STEP_NUM_TASKS" in os.environ and "PMIX_RANK" not in os.environ and find_launch() is None:
        for name in ("SLURM_STEP_ID", "SLURM_STEPID"):
            os.environ.pop(name, None)


def started_by_script(launch: Launch) -> bool:
    """Whether the launcher started a program of the user's, and that in turn this process."""
    return f"{launch.rank_variable}={launch.rank}" in _about(os.getppid(), "environ").split("\0")


def check_library(vendor: str) -> None:
    """Refuse, before MPI_Init, the pairing in which it would abort."""
    launch = find_launch()
    if launch and launch.launcher == _OPEN_MPI and vendor != "Open MPI":
        raise InputError(f"{_OPEN_MPI} started a program that uses {vendor}: {_CURE}")


def check_launcher(size: int, library: str | None) -> None:
    """Refuse a world of `size` ranks that is a lone piece of a larger launch."""
    launch = find_launch()
    if launch is None or launch.size == 1 or size > 1:
        return
    started = f"{launch.launcher} started {launch.size} processes"
    if library is None:
        raise InputError(
            f"{started}, but no MPI library loads: load the MPI module that hpcdual was set up with, "
            "or run one process without a launcher"
        )
    raise InputError(f"{started}, but each is alone in {library}: {_CURE}")
