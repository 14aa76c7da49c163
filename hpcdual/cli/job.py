"""From options to a checked job: its chains, and the ranks that each gets. Nothing here writes a file."""

import math
import os
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from hpcdual.cli.method import Method
from hpcdual.cli.options import (
    Options,
    needed_couplings,
    require,
    scanned_couplings,
    theories_from,
)
from hpcdual.errors import InputError
from hpcdual.lattice.decomposition import Block, choose_grid, fitting_grids
from hpcdual.production.progress import format_bytes
from hpcdual.production.rank_groups import choose_group_size
from hpcdual.production.scan import Task, plan_tasks
from hpcdual.storage import check_continuation


@dataclass(frozen=True)
class Job:
    """`planned` is the whole scan, `tasks` this job's share of it, and `left` what is not done of that."""

    planned: list[Task]
    tasks: list[Task]
    left: list[Task]
    ranks: int
    group_size: int
    grid: tuple[int, ...] | None

    @property
    def groups(self) -> int:
        return self.ranks // self.group_size

    def block(self, task: Task, rank: int = 0) -> Block:
        return Block(task.theory.lattice, choose_grid(task.theory.lattice, self.group_size, self.grid), rank)


def plan_job(options: Options, method: Method, ranks: int) -> Job:
    """Refuse, before any work, whatever can be seen to be wrong."""
    require(options, "group", "lattice", *needed_couplings(options), "sweeps", "output")
    theories = map(method.theory, theories_from(options))
    points = list(product(theories, scanned_couplings(options, options.group)))
    settings = method.settings.from_keys(vars(options))
    if options.sweeps < settings.measure_every:
        raise InputError(f"sweeps = {options.sweeps} is below measure-every: nothing would be measured")
    planned = plan_tasks(method.name, points, settings, options.replicas, options.sweeps, options.output)
    method.check(planned)
    tasks = [task for task in planned if options.point in (None, task.point)]
    if not tasks:
        raise InputError(f"there is no point {options.point}: points are numbered 0 to {len(points) - 1}")
    for task in tasks:
        check_continuation(task.folder, task.parameters, method.settings().to_parameters())
    left = [task for task in tasks if not task.is_done()]
    group_size = _group_size(options, method, tasks, len(left), ranks)
    job = Job(planned, tasks, left, ranks, group_size, options.grid)
    if left and not options.dry_run:
        _check_writable(options.output)
        _check_memory(job, method)
    start = options.start_from
    if start and not start.exists() and any(task.status().state == "new" for task in left):
        raise InputError(f"start-from: {start} does not exist")
    return job


def _group_size(options: Options, method: Method, tasks: list[Task], left: int, ranks: int) -> int:
    lattices = list(dict.fromkeys(task.theory.lattice for task in tasks))
    sizes = set.intersection(*(set(map(math.prod, fitting_grids(lattice))) for lattice in lattices))
    subject = f"lattice {', '.join(map(str, lattices))}"
    if reason := next(filter(None, map(method.why_undivided, tasks)), None):
        sizes = {1}
        subject += f", which cannot be split ({reason}; --replicas {ranks} gives each rank a chain)"
    wanted = options.ranks_per_chain
    if options.grid:
        wanted = wanted or (ranks if len(tasks) == 1 else math.prod(options.grid))
        for lattice in lattices:
            choose_grid(lattice, wanted, options.grid)
    if wanted:
        # A refusal here lists the sizes that a single chain can have.
        sizes = {choose_group_size(wanted, sizes, 1, 1, subject)}
        subject += f" with {wanted} to a chain"
    if len(tasks) > 1:
        subject = f"{len(tasks)} chains on {subject}"
    return choose_group_size(ranks, sizes, len(tasks), left, subject)


def _check_writable(output: Path) -> None:
    existing = next(path for path in (output, *output.absolute().parents) if path.exists())
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"output {output} cannot be written: there is no permission to write in {existing}")


def _check_memory(job: Job, method: Method) -> None:
    largest = max(job.left, key=lambda task: task.theory.lattice.volume)
    needed = method.estimate(largest, job.block(largest)).memory_bytes
    present = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if needed > present:
        raise InputError(
            f"lattice {largest.theory.lattice} needs about {format_bytes(needed)} a rank, but this machine "
            f"has {format_bytes(present)}: use more ranks, on more nodes"
        )
