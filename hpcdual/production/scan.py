"""The chains that one command asks for, and their folders.

    OUTPUT/                      one chain
    OUTPUT/replica-K/            replicas of one point
    OUTPUT/POINT/replica-K/      a scan; POINT is like 4x8x8x8_beta1_m0.1_mu0.25

A point's name depends on nothing but the point, so a scan can be extended. OUTPUT/scan.json lists the
chains that have been asked for, including those that have not begun.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hpcdual.errors import InputError
from hpcdual.storage import DamagedFile, RunStatus, find_runs, run_status
from hpcdual.storage.plan import PlannedChain, read_plan, write_plan
from hpcdual.theory import Couplings, Theory

MAX_CHAINS = 100_000

# Parameters that are not in a point's name, and yet change what is computed.
_COMMON_KEYS = ("method", "group", "expansion", "order", "truncation", "quarks")


@dataclass(frozen=True)
class Task:
    """One Markov chain to run. `settings` is the frozen dataclass of its method; `point` counts from 0."""

    method: str
    theory: Theory
    couplings: Couplings
    settings: Any
    sweeps: int
    folder: Path
    point: int = 0

    @property
    def parameters(self) -> dict[str, Any]:
        parts = (self.theory, self.couplings, self.settings)
        named = {key: value for part in parts for key, value in part.to_parameters().items()}
        return named | {"method": self.method}

    def status(self) -> RunStatus:
        return _status(self.folder)

    def is_done(self) -> bool:
        return self.status().sweeps >= self.sweeps


def _status(folder: Path) -> RunStatus:
    try:
        return run_status(folder, verify=True)
    except DamagedFile:  # The job that continues the run mends it.
        return RunStatus("stopped")


def point_name(theory: Theory, couplings: Couplings) -> str:
    isotropic = couplings.beta_t == couplings.beta_s
    parts = (
        {"beta": couplings.beta_t} if isotropic else {"betat": couplings.beta_t, "betas": couplings.beta_s}
    )
    parts |= {"m": couplings.mass, "mu": couplings.mu_q}
    if couplings.gamma != 1:
        parts["gamma"] = couplings.gamma
    return "_".join([str(theory.lattice), *(f"{name}{value:.10g}" for name, value in parts.items())])


def plan_tasks(
    method: str,
    points: Sequence[tuple[Theory, Couplings]],
    settings: Any,
    replicas: int,
    sweeps: int,
    output: Path,
) -> list[Task]:
    """A task for each replica of each point, laid out as `output` already is."""
    if len(points) * replicas > MAX_CHAINS:
        raise InputError(f"{len(points)} points with {replicas} replicas are more than {MAX_CHAINS} chains")
    depth = _folder_depth(output, 2 if len(points) > 1 else 1 if replicas > 1 else 0)
    tasks = []
    for point, (theory, couplings) in enumerate(points):
        for replica in range(replicas):
            folder = output.joinpath(*[point_name(theory, couplings), f"replica-{replica}"][2 - depth :])
            tasks.append(
                Task(method, theory, couplings, replace(settings, replica=replica), sweeps, folder, point)
            )
    if len({task.folder for task in tasks}) < len(tasks):
        raise InputError("two points of the scan agree to 10 digits: they would share a folder")
    if depth == 2:
        _check_same_study(output, tasks[0])
    return tasks


def _folder_depth(output: Path, needed: int) -> int:
    """How far below `output` its chains lie."""
    if any(path.exists() and not path.is_dir() for path in (output, *output.parents)):
        raise InputError(f"output {output} cannot be a folder: it, or a part of its path, is a file")
    if _status(output).state != "new":
        present = 0
    elif planned := read_plan(output):
        present = len(next(iter(planned)).relative_to(output).parts)
    else:
        return needed
    if needed > present:
        holds, wanted = ("one chain", "replicas of one point"), ("replicas", "a scan")
        raise InputError(
            f"output {output} holds {holds[present]}, and cannot take {wanted[needed - 1]}: "
            "choose another output"
        )
    return present


def _check_same_study(output: Path, task: Task) -> None:
    stored = _status(runs[0]).parameters if (runs := find_runs(output)) else {}
    for key in _COMMON_KEYS:
        if stored and stored.get(key) != task.parameters.get(key):
            raise InputError(
                f"output {output} holds a scan with {key} = {stored.get(key)}, not {task.parameters[key]}: "
                "choose another output"
            )


def record_plan(output: Path, tasks: Sequence[Task]) -> None:
    """Add `tasks` to the plan of `output`."""
    if tasks[0].folder != output:
        new = {
            task.folder: PlannedChain(task.parameters["lattice"], task.sweeps, task.parameters)
            for task in tasks
        }
        write_plan(output, read_plan(output) | new)
