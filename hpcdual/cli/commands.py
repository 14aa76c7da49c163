"""The subcommands. Each is a module here, with `add_arguments(parser)` and `execute(options) -> int`.

A module is imported only when needed, and imports heavy libraries only inside `execute`.
"""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType


@dataclass(frozen=True)
class Command:
    """A `parallel` command runs on all ranks and reads input files. The others never start MPI."""

    purpose: str
    parallel: bool


COMMANDS = {
    "run": Command("sample the dual partition function: one point, replicas or a scan", parallel=True),
    "summary": Command("print observables with their errors", parallel=False),
    "status": Command("show which chains are done, running and left", parallel=False),
    "enumerate": Command("sum the truncated partition function exactly", parallel=True),
    "tensors": Command("fill the cache of site tensors and report on it", parallel=True),
    "doctor": Command("report on the MPI library, launcher, HDF5 mode and caches", parallel=False),
}


def load_command(name: str) -> ModuleType:
    return import_module(f"hpcdual.cli.{name}")
