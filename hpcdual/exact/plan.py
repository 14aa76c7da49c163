"""The list of all contractions of an enumeration, with their sizes."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

from hpcdual.exact import cost
from hpcdual.exact.cells import Cells
from hpcdual.exact.control import Control, Stopped
from hpcdual.exact.gauge_powers import POLYAKOV, QUENCHED, Powers
from hpcdual.exact.network import CharacterNetwork, Network
from hpcdual.exact.ordering import link_sequence
from hpcdual.exact.quenched import QuenchedNetwork, quenched_tasks
from hpcdual.exact.tasks import Search, Task, character_tasks
from hpcdual.parallel import on_all
from hpcdual.theory import Theory


class Plan(NamedTuple):
    """`classes` numbers the terms of the gauge action in each kind of sum. `memory` is in bytes a rank."""

    theory: Theory
    networks: dict[str, Network]
    tasks: list[Task]
    sizes: list[cost.Size]
    classes: dict[tuple[str, Powers], int]
    memory: float

    def digest(self) -> str:
        """Changes if the sum over some of the tasks changes its meaning."""
        facts = [network.convention for network in self.networks.values()], self.tasks
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def make_plan(theory: Theory, kinds: Sequence[str], width: int, passes: int, control: Control) -> Plan:
    """Find the tasks for `passes` passes of `width` numbers, or refuse them. The cheap checks come first."""
    cells, limit = Cells(theory.lattice), control.max_memory
    sequence = link_sequence(theory, cells)
    empty = CharacterNetwork(theory, cells, sequence, polyakov=False).stages([0] * len(cells.spatial))
    tables = 8 * width * passes * (2 * theory.group.colors + 1) ** 3
    cost.check_memory(
        tables, limit, f"it evaluates {width * passes} points; try isotropic, or float arithmetic"
    )
    cost.check_contractions([cost.contraction_size(empty or [])], width, passes, tables, limit)

    networks: dict[str, Network] = {
        kind: QuenchedNetwork(theory, cells, sequence, control.comm)
        if kind == QUENCHED
        else CharacterNetwork(theory, cells, sequence, kind == POLYAKOV)
        for kind in kinds
    }
    surveyed = []
    for share in on_all(control.comm, lambda: _survey(theory, cells, networks, Search(control))):
        if isinstance(share, Stopped):
            raise share
        surveyed += share
    surveyed.sort(key=lambda pair: pair[0][:2])
    tasks, sizes = [task for task, _ in surveyed], [size for _, size in surveyed]
    classes = sorted({(task.kind, powers) for task in tasks for powers in task.shares})
    bookkeeping = passes * (32 * width * len(classes) + 24 * len(tasks))
    memory = cost.check_contractions(sizes, width, passes, tables + bookkeeping, limit)
    return Plan(theory, networks, tasks, sizes, {key: index for index, key in enumerate(classes)}, memory)


def _survey(
    theory: Theory, cells: Cells, networks: dict[str, Network], search: Search
) -> list[tuple[Task, cost.Size]] | Stopped:
    """This rank's share of the tasks that are not seen to vanish, or why it stopped."""
    found = []
    try:
        for kind, network in networks.items():
            if kind == QUENCHED:
                tasks = quenched_tasks(theory, cells, search)
            else:
                tasks = character_tasks(theory, cells, kind == POLYAKOV, search)
            for task in tasks:
                if stages := network.stages(task.background):
                    found.append((task, cost.contraction_size(stages)))
    except Stopped as stop:
        return stop
    return found
