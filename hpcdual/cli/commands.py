"""The subcommands. Each is a module here, with `add_arguments(parser)` and `execute(options) -> int`.

A module is imported only when needed, and imports heavy libraries only inside `execute`.
"""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType


@dataclass(frozen=True)
class Command:
    """A `parallel` command runs on all ranks; the others never start MPI. `reads_input` gives it -c FILE."""

    purpose: str
    parallel: bool = True
    reads_input: bool = True


COMMANDS = {
    "run": Command("sample the dual partition function: one point, replicas or a scan"),
    "hmc": Command("sample the theory with no truncation at mu = 0, by Hybrid Monte Carlo"),
    "pressure": Command("integrate ln Z from heavy quarks: the pressure, and the cold nuclear transition"),
    "summary": Command("print observables with their errors", parallel=False, reads_input=False),
    "analyze": Command("make tables and figures from runs", parallel=False, reads_input=False),
    "correlator": Command("print the meson two-point function", parallel=False, reads_input=False),
    "calibrate": Command("find the anisotropy a/a_t from a scan in gamma", parallel=False, reads_input=False),
    "status": Command("show which chains are done, running and left", parallel=False, reads_input=False),
    "enumerate": Command("sum the truncated partition function exactly"),
    "count": Command("count configurations and tensor elements, and find average signs"),
    "tensors": Command("fill the cache of site tensors and report on it"),
    "bench": Command("measure the cost of a run: by move, per error bar and over ranks"),
    "doctor": Command("report on the MPI library, launcher, HDF5 mode and caches", reads_input=False),
    "examples": Command("write example inputs and jobscripts to a folder", parallel=False, reads_input=False),
}


def load_command(name: str) -> ModuleType:
    return import_module(f"hpcdual.cli.{name}")
