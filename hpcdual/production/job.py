"""From a request to a checked job: its chains, and the ranks that each gets. Nothing here writes a file."""

import errno
import math
import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hpcdual.errors import InputError
from hpcdual.lattice.decomposition import Block, choose_grid, fitting_grids
from hpcdual.production.continuation import check_same_chain, check_same_study
from hpcdual.production.layout import Layout, lay_out, locate
from hpcdual.production.method import Method
from hpcdual.production.progress import format_bytes
from hpcdual.production.rank_groups import choose_group_size, fitting_sizes
from hpcdual.production.request import Request
from hpcdual.production.scan import Task, chain_name
from hpcdual.production.stored import StoredChain, holds_files
from hpcdual.production.tasks import Point, plan_points, plan_replicas
from hpcdual.storage.plan import begun_chains


@dataclass(frozen=True)
class Job:
    """`planned` is the whole scan, `tasks` this job's share of it, and `left` what is not done of that.

    `notes` tell the user of what was decided for them.
    """

    request: Request
    layout: Layout
    planned: list[Task]
    tasks: list[Task]
    left: list[Task]
    ranks: int
    group_size: int
    notes: list[str]

    @property
    def groups(self) -> int:
        return self.ranks // self.group_size

    def block(self, task: Task, rank: int = 0) -> Block:
        lattice = task.theory.lattice
        return Block(lattice, choose_grid(lattice, self.group_size, self.request.grid), rank)

    def present_folders(self) -> list[Path]:
        return [locate(self.request.output, task) for task in self.tasks]

    def last_folder(self, task: Task) -> Path:
        """Where the chain will lie once the output is arranged."""
        return self.layout.moves.get(task.folder, task.folder)


def plan_job(request: Request, method: Method, stored: Sequence[StoredChain], ranks: int) -> Job:
    """Refuse, before any work, whatever can be seen to be wrong."""
    points = plan_points(request, method, stored)
    if request.point is not None and request.point >= len(points):
        raise InputError(f"there is no point {request.point}: points are numbered 0 to {len(points) - 1}")
    planned, notes = _with_replicas(request, method, points, ranks)
    for task in planned:
        if task.sweeps < task.settings.measure_every:
            raise InputError(f"sweeps = {task.sweeps} is below measure-every: nothing would be measured")
    method.check(planned)
    check_same_study(request, planned, stored)
    planned, layout = lay_out(request.output, planned, stored)
    tasks = _share(request, planned)
    begun = {chain_name(chain.parameters): chain for chain in stored if chain.begun}
    for task in tasks:
        if chain := begun.get(chain_name(task.parameters)):
            check_same_chain(task, chain, method)
    left = [task for task in tasks if not task.is_done()]
    notes += _check_beginnings(request.output, left, layout)
    group_size = _group_size(request, method, tasks, len(left), ranks)
    return Job(request, layout, planned, tasks, left, ranks, group_size, notes)


def check_machine(job: Job, method: Method) -> None:
    """Refuse a job that cannot run here. It may be planned here all the same."""
    if job.left:
        _check_writable(job.request.output)
        _check_memory(job, method)


def _share(request: Request, planned: Sequence[Task]) -> list[Task]:
    return [task for task in planned if request.point in (None, task.point)]


def _with_replicas(
    request: Request, method: Method, points: Sequence[Point], ranks: int
) -> tuple[list[Task], list[str]]:
    """The tasks, with as many replicas as the ranks need if none are given; and a note if that adds any."""
    planned = plan_replicas(request, method, points)
    tasks, cause = _share(request, planned), "the settings need as many"
    if request.replicas:
        return planned, []
    sizes, reason = _group_sizes(method, tasks)
    split_by_hand = request.grid or request.ranks_per_chain
    if not split_by_hand and ranks > max(sizes) and not fitting_sizes(ranks, sizes, len(tasks)):
        own_points = len({task.point for task in tasks})
        planned = plan_replicas(request, method, points, math.ceil(ranks / own_points))
        cause = f"each rank gets a replica, since {reason or f'the lattice is too small for {ranks} ranks'}"
    first = _share(request, planned)[0].point
    count, point = sum(task.point == first for task in planned), points[first]
    if count <= max(1, len(point.stored or point.alike)):
        return planned, []
    return planned, [f"--replicas is not given, and is taken as {count}: {cause}"]


def _check_beginnings(output: Path, left: Sequence[Task], layout: Layout) -> list[str]:
    """A warning for each chain that had begun and is gone."""
    new = [task for task in left if not (holds_files(task.folder) or holds_files(locate(output, task)))]
    for task in new:
        if task.start_from and not task.start_from.exists():
            raise InputError(f"start-from: {task.start_from} does not exist")
    begun = begun_chains(output)
    begun |= {layout.moves[folder] for folder in begun & set(layout.moves)}
    return [
        f"warning: {task.folder} had begun, but its files have vanished: it begins again"
        for task in new
        if task.folder in begun
    ]


def _group_sizes(method: Method, tasks: Sequence[Task]) -> tuple[set[int], str | None]:
    """The numbers of ranks that can share each of the lattices, and the reason if a method allows only 1."""
    if reason := next(filter(None, map(method.why_undivided, tasks)), None):
        return {1}, reason
    lattices = {task.theory.lattice for task in tasks}
    return set.intersection(*(set(map(math.prod, fitting_grids(lattice))) for lattice in lattices)), None


def _group_size(request: Request, method: Method, tasks: list[Task], left: int, ranks: int) -> int:
    lattices = list(dict.fromkeys(task.theory.lattice for task in tasks))
    sizes, reason = _group_sizes(method, tasks)
    subject = f"lattice {', '.join(map(str, lattices))}"
    if reason:
        subject += f", which cannot be split ({reason}; --replicas {ranks} gives each rank a chain)"
    wanted = request.ranks_per_chain
    if request.grid:
        wanted = wanted or (ranks if len(tasks) == 1 else math.prod(request.grid))
        for lattice in lattices:
            choose_grid(lattice, wanted, request.grid)
    if wanted:
        # A refusal here lists the sizes that a single chain can have.
        sizes = {choose_group_size(wanted, sizes, 1, 1, subject)}
        subject += f" with {wanted} to a chain"
    if len(tasks) > 1:
        subject = f"{len(tasks)} chains on {subject}"
    return choose_group_size(ranks, sizes, len(tasks), left, subject)


def _check_writable(output: Path) -> None:
    existing = next(path for path in (output, *output.absolute().parents) if path.exists())
    try:  # Only an attempt tells: a network file system may have rules of its own.
        tempfile.TemporaryFile(dir=existing, prefix=".").close()
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EROFS):
            raise InputError(f"output {output} cannot be written in {existing}: {error.strerror}") from None


def _check_memory(job: Job, method: Method) -> None:
    largest = max(job.left, key=lambda task: task.theory.lattice.volume)
    needed = method.estimate(largest, job.block(largest)).memory_bytes
    present = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if needed > present:
        raise InputError(
            f"lattice {largest.theory.lattice} needs about {format_bytes(needed)} a rank, but this machine "
            f"has {format_bytes(present)}: use more ranks, on more nodes"
        )
