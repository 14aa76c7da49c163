"""What mpirun or srun says that it started.

The launcher of one MPI starts a program linked to another as n processes that each think they are alone.
They would all do the same work on the same files, so this is refused.
"""

import os
from dataclasses import dataclass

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


@dataclass(frozen=True)
class Launch:
    launcher: str
    size: int
    rank: int


def find_launch() -> Launch | None:
    """The launch that this process is part of, from its environment."""
    for launcher, size, rank in _VARIABLES:
        # The tasks of `srun --pty` are one interactive shell, whatever their number.
        if launcher == "srun" and "SLURM_PTY_PORT" in os.environ:
            continue
        if os.environ.get(size, "").isdecimal():
            return Launch(launcher, int(os.environ[size]), int(os.environ.get(rank) or 0))
    return None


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
