"""The list of all contractions of an enumeration, with their sizes."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

from hpcdual.exact import cost
from hpcdual.exact.cells import Cells
from hpcdual.exact.control import Control
from hpcdual.exact.network import CharacterNetwork, Network
from hpcdual.exact.ordering import link_sequence
from hpcdual.exact.plaquette_weights import POLYAKOV, QUENCHED, Powers
from hpcdual.exact.quenched import QuenchedNetwork, quenched_tasks
from hpcdual.exact.tasks import Task, character_tasks
from hpcdual.parallel import serial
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
    comm, limit = control.comm or serial(), control.max_memory
    cells = Cells(theory.lattice)
    sequence = link_sequence(theory, cells)
    empty = CharacterNetwork(theory, cells, sequence, polyakov=False).stages([0] * len(cells.spatial))
    tables = 8 * width * passes * (2 * theory.group.colors + 1) ** 3
    cost.check_contractions([cost.contraction_size(empty or [])], width, passes, tables, limit)

    networks: dict[str, Network] = {}
    tasks: list[Task] = []
    for kind in kinds:
        if kind == QUENCHED:
            tasks += quenched_tasks(theory, cells, limit)
            networks[kind] = QuenchedNetwork(theory, cells, sequence, control.comm)
        else:
            tasks += character_tasks(theory, cells, kind == POLYAKOV, limit)
            networks[kind] = CharacterNetwork(theory, cells, sequence, kind == POLYAKOV)

    def size(task: Task) -> cost.Size | None:
        stages = networks[task.kind].stages(task.background)
        return None if stages is None else cost.contraction_size(stages)

    shares = comm.allgather([size(task) for task in tasks[comm.rank :: comm.size]])
    surveyed = [shares[index % comm.size][index // comm.size] for index in range(len(tasks))]
    tasks = [task for task, found in zip(tasks, surveyed, strict=True) if found]
    sizes = [found for found in surveyed if found]
    classes = sorted({(task.kind, powers) for task in tasks for powers in task.shares})
    bookkeeping = passes * (32 * width * len(classes) + 24 * len(tasks))
    memory = cost.check_contractions(sizes, width, passes, tables + bookkeeping, limit)
    return Plan(theory, networks, tasks, sizes, {key: index for index, key in enumerate(classes)}, memory)
