"""What every Monte Carlo command has: run length, output, replicas, scans, rank groups and walltime."""

import json
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from hpcdual.cli.method import Method
from hpcdual.cli.options import Options, Parser, add_json_argument, add_switch
from hpcdual.cli.parser import add_keys
from hpcdual.cli.report import count, describe_couplings, describe_theory, echo, format_shape
from hpcdual.declarations import values
from hpcdual.declarations.chain_keys import MAX_SWEEPS
from hpcdual.declarations.key import Key
from hpcdual.declarations.registry import optional_series
from hpcdual.errors import InputError
from hpcdual.parallel import Comm, mpi_library, on_root, world

if TYPE_CHECKING:
    from hpcdual.cli.job import Job
    from hpcdual.production.driver import Outcome
    from hpcdual.production.scan import Task
    from hpcdual.production.walltime import Limits

STOPPED = 75
MAX_RANKS = 2**20


def add_chain_arguments(parser: Parser, keys: Sequence[Key]) -> Any:
    """Add the options of all methods, and the `keys` of one; returns the chain's group."""
    chain = parser.add_argument_group("chain")
    add = chain.add_argument
    add("--sweeps", type=values.integer(1, MAX_SWEEPS), metavar="N", help="total after thermalization")
    add_keys(chain, keys)
    add("--start-from", type=values.path, metavar="RUN", help="begin with another run's last configuration")
    _add_job_arguments(parser.add_argument_group("job"))
    add_json_argument(parser)
    return chain


def _add_job_arguments(group: Any) -> None:
    add = group.add_argument
    add("--output", type=values.path, metavar="FOLDER", help="where results go; a run in it is continued")
    add(
        "--replicas",
        type=values.integer(1, 10_000),
        default=1,
        metavar="N",
        help="independent chains at each point (default: %(default)s)",
    )
    add("--point", type=values.integer(), metavar="K", help="run only point K of a scan, counted from 0")
    add(
        "--ranks-per-chain",
        type=values.integer(1, MAX_RANKS),
        metavar="N",
        help="ranks that share a lattice (default: what ends soonest)",
    )
    add("--grid", type=values.shape, metavar="SHAPE", help="those ranks in each direction, such as 1x2x2x2")
    add("--max-time", type=values.duration, metavar="TIME", help="save and exit 75 within 30m, 12h, ...")
    add(
        "--checkpoint-every",
        type=values.duration,
        default="5m",
        metavar="TIME",
        help="time between checkpoints (default: %(default)s)",
    )
    add_switch(group, "--dry-run", "show parameters, rank grid, memory, disk and time, and run nothing")
    add("--ranks", type=values.integer(1, MAX_RANKS), metavar="N", help="ranks that --dry-run plans for")


def execute_chains(options: Options, method: Method) -> int:
    """Run or continue the chains that `options` ask for, and return the exit status."""
    from hpcdual.production.walltime import Limits

    comm = world()
    if options.ranks not in (None, comm.size) and not options.dry_run:
        raise InputError(
            f"ranks = {options.ranks} is for --dry-run, and this job has {comm.size}: "
            f"start it with mpirun -n {options.ranks}"
        )
    with Limits(options.max_time, comm) as limits:
        from hpcdual.cli.dry_run import describe_dry_run
        from hpcdual.cli.job import plan_job

        job = on_root(comm, lambda: plan_job(options, method, options.ranks or comm.size))
        if options.dry_run:
            if comm.rank == 0:
                print(describe_dry_run(job, method, options.json))
            return 0
        echo(_describe_job(job), options, comm)
        finished = not job.left or _run_job(job, method, options, comm, limits)
    if finished:
        state = "Done" if job.left else "Already done"
        echo(f"{state}. For results: hpcdual summary {options.output}", options, comm)
    else:
        echo("Stopped before the end. The same command continues.", options, comm)
    if options.json and comm.rank == 0:
        print(json.dumps({"finished": finished, "outputs": [str(task.folder) for task in job.tasks]}))
    return 0 if finished else STOPPED


def _run_job(job: "Job", method: Method, options: Options, comm: Comm, limits: "Limits") -> bool:
    from hpcdual.production.driver import run_chain
    from hpcdual.production.scan import record_plan
    from hpcdual.production.schedule import run_tasks

    make_chain = method.prepare(job.left, comm)
    on_root(comm, lambda: record_plan(options.output, job.planned))

    def run_task(task: "Task", group: Comm, patient: bool) -> "Outcome":
        block = job.block(task, group.rank)
        return run_chain(
            partial(make_chain, task, block, group),
            task.parameters,
            block,
            group,
            task.folder,
            task.sweeps,
            limits,
            checkpoint_every=options.checkpoint_every,
            start_from=options.start_from,
            defaults=method.settings().to_parameters(),
            optional_series=optional_series(),
            label="/".join(task.folder.relative_to(options.output).parts),
            bar=job.groups == 1,
            patient=patient,
        )

    return run_tasks(job.left, run_task, job.group_size, comm, limits)


def _describe_job(job: "Job") -> str:
    library = mpi_library()
    lines = [f"{count(job.ranks, 'rank')} of {library}" if library else "No MPI library: one process"]
    for theory, task in {task.theory: task for task in job.tasks}.items():
        lines.append(f"{describe_theory(theory)}; rank grid {format_shape(job.block(task).grid)}")
    points = len({task.point for task in job.tasks})
    if points == 1:
        lines.append(describe_couplings(job.tasks[0].couplings))
    if len(job.tasks) > 1:
        lines.append(
            f"{count(points, 'point')} with {count(len(job.tasks) // points, 'replica')}: "
            f"{len(job.left)} of {len(job.tasks)} chains left, "
            f"for {count(job.groups, 'group')} of {count(job.group_size, 'rank')}"
        )
    return "\n".join(lines)
