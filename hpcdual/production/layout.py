"""The folders of an output's chains, and how they change as it grows.

    OUTPUT/                      one chain
    OUTPUT/replica-K/            replicas of one point
    OUTPUT/POINT/replica-K/      a scan

An output never becomes shallower. When it becomes deeper, its plan is written first, and then its chains
move down. One that a job is running stays where it is, and a later job moves it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hpcdual.errors import InputError
from hpcdual.production.progress import say
from hpcdual.production.scan import Name, Task, chain_name, point_name
from hpcdual.production.stored import StoredChain, holds_files, stored_chains
from hpcdual.storage import DamagedFile, OutputBusy
from hpcdual.storage.moving import move_chain
from hpcdual.storage.plan import Plan, PlannedChain, begun_chains, intact_plan, note_begun, write_plan


@dataclass(frozen=True)
class Layout:
    """The `plan` with every chain in its last folder, and the `moves` that lead there, as from → to."""

    plan: Plan
    moves: dict[Path, Path]


def lay_out(output: Path, tasks: Sequence[Task], stored: Sequence[StoredChain]) -> tuple[list[Task], Layout]:
    """The tasks in the folders where their chains lie now, and the layout that the output is to have."""
    asked = {chain_name(task.parameters): task for task in tasks}
    known = {chain_name(chain.parameters): chain for chain in stored if chain.parameters}
    points, depth = {point for point, _ in asked}, _depth(output, stored)
    if len(points) == 1 and depth < 2:  # A first command that was mistyped and never ran leaves no trace.
        known = {name: chain for name, chain in known.items() if chain.begun or name[0] in points}
    names = [*known, *(name for name in asked if name not in known)] if set(known) - set(asked) else [*asked]
    chains = {name: _planned(asked.get(name), known.get(name)) for name in names}
    depth = max(depth, 2 if len({point for point, _ in names}) > 1 else 1 if len(names) > 1 else 0)
    folders = _folders(output, depth, chains, known)

    moves = {old: folders[name] for name in known for old in known[name].folders if old != folders[name]}
    if moves:
        _refuse_inside_scan(output)
    for chain in stored:
        if not chain.parameters and _depth(output, [chain]) < depth and holds_files(chain.folders[0]):
            raise DamagedFile(f"{chain.folders[0]} holds a run that cannot be read, so {output} cannot grow")
    placed = [
        replace(task, folder=known[name].present_folder if name in known else folders[name])
        for name, task in asked.items()
    ]
    return placed, Layout({folders[name]: chains[name] for name in names}, moves)


def _planned(task: Task | None, chain: StoredChain | None) -> PlannedChain:
    """A chain that has begun keeps all but its target."""
    if task and not (chain and chain.begun):
        start_from = str(task.start_from.absolute()) if task.start_from else None
        return PlannedChain(
            task.parameters["lattice"], task.sweeps, task.parameters, start_from, task.job_keys or None
        )
    assert chain
    return PlannedChain(
        chain.parameters["lattice"],
        (task or chain).sweeps,
        chain.parameters,
        chain.start_from,
        chain.job_keys,
    )


def _folders(
    output: Path, depth: int, chains: Mapping[Name, PlannedChain], known: Mapping[Name, StoredChain]
) -> dict[Name, Path]:
    """Folders name the order if there are several. A point that has a folder keeps it."""
    parameters = {point: chain.parameters or {} for (point, _), chain in chains.items()}
    with_order = len({each.get("order") for each in parameters.values()}) > 1
    named = {point: point_name(each, with_order) for point, each in parameters.items()}
    named |= {
        point: chain.folders[0].parent.name
        for (point, _), chain in known.items()
        if _depth(output, [chain]) == 2
    }
    return {
        (point, replica): output.joinpath(*[named[point], f"replica-{replica}"][2 - depth :])
        for point, replica in chains
    }


def _depth(output: Path, chains: Sequence[StoredChain]) -> int:
    return max((len(chain.folders[0].relative_to(output).parts) for chain in chains), default=0)


def _refuse_inside_scan(output: Path) -> None:
    inside = output.resolve()
    for scan in list(inside.parents)[:2]:
        if any(folder.is_relative_to(inside) for folder in intact_plan(scan)):
            raise InputError(
                f"{output} is a part of {scan}: to add replicas or points, give that as the output"
            )


def arrange(output: Path, tasks: Sequence[Task]) -> None:
    """Add `tasks` to the plan, and move the chains that no job is running. Several jobs may do so at once."""
    # Another job may have changed the output since this one was planned.
    layout = lay_out(output, tasks, stored_chains(output, intact_plan))[1]
    if list(plan := layout.plan) == [output]:
        return
    write_plan(output, plan)
    staying = {}
    for old, new in layout.moves.items():
        try:
            if move_chain(old, new):
                say(f"the chain in {old} has moved to {new}")
        except OutputBusy:
            say(f"the chain in {old} is running, and stays there until a later job moves it to {new}")
            staying[new] = old
        except (OSError, InputError) as error:
            if holds_files(new):
                raise
            say(f"warning: the chain in {old} stays there: {error}")
            staying[new] = old
    if staying:
        write_plan(output, {staying.get(folder, folder): chain for folder, chain in plan.items()})
    begun = begun_chains(output)
    begun_before = {new for old, new in layout.moves.items() if old in begun and new not in staying}
    note_begun(output, sorted({*filter(holds_files, plan), *begun_before} - begun))


def locate(output: Path, task: Task) -> Path:
    """The folder of a task's chain. This job or another may have moved it since the task was planned."""
    if len(task.folder.relative_to(output).parts) == 2:
        return task.folder
    plan, name = intact_plan(output), chain_name(task.parameters)
    if task.folder in plan:
        return task.folder
    listed = (
        folder for folder, chain in plan.items() if chain.parameters and chain_name(chain.parameters) == name
    )
    folder = next(listed, task.folder)
    return task.folder if holds_files(task.folder) and not holds_files(folder) else folder
