"""What every Monte Carlo command has: run length, output, replicas, scans, rank groups and walltime."""

import json
import sys
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from hpcdual.cli.commands import load_command
from hpcdual.cli.entry import STOPPED
from hpcdual.cli.options import Options, Parser, add_json_argument, add_switch
from hpcdual.cli.parser import add_keys
from hpcdual.cli.report import count, describe_couplings, describe_theory, echo, format_shape
from hpcdual.declarations import values
from hpcdual.declarations.chain_keys import MAX_SWEEPS
from hpcdual.declarations.key import Key
from hpcdual.errors import InputError
from hpcdual.parallel import mpi_library, on_root, world
from hpcdual.production.method import Method
from hpcdual.production.points import COUPLING_KEYS, THEORY_KEYS, needed_couplings, require
from hpcdual.production.request import Request

if TYPE_CHECKING:
    from hpcdual.production.job import Job

COMMAND_OF_METHOD = {"dual": "run", "hmc": "hmc"}
MAX_RANKS = 2**20
STOP_NOTE = "Stopped before the end. The same command continues."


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
    add(
        "-o",
        "--output",
        type=values.path,
        metavar="FOLDER",
        help="where results go; a run in it is continued, with its stored parameters if none are given",
    )
    add(
        "--replicas",
        type=values.integer(1, 10_000),
        metavar="N",
        help="independent chains at each point (default: 1, or those stored, or what the ranks need)",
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

    comm, request = world(), request_from(options, method)
    with Limits(options.max_time, comm) as limits:
        from hpcdual.cli.dry_run import describe_dry_run
        from hpcdual.production.execution import run_job

        job, method = checked_job(request, method, options)
        if options.dry_run:
            if comm.rank == 0:
                print(describe_dry_run(job, method, options.json))
            return 0
        echo(describe_job(job), options, comm)
        finished = run_job(job, method, comm, limits)
    if finished:
        state = "Done" if job.left else "Already done"
        echo(f"{state}. For results: hpcdual summary {options.output}", options, comm)
    else:
        echo(STOP_NOTE, options, comm)
    if options.json and comm.rank == 0:
        print(json.dumps({"finished": finished, "outputs": list(map(str, job.present_folders()))}))
    return 0 if finished else STOPPED


def checked_job(request: Request, method: Method, options: Options, ranks: int = 0) -> tuple["Job", Method]:
    """Plan a job, by default for all ranks, and print its notes. The method is that of its chains."""
    from hpcdual.production.job import check_machine

    comm = world()
    job = on_root(comm, lambda: _plan(request, method, ranks or options.ranks or comm.size))
    own = _method_named(job.tasks[0].method, method)
    if not options.dry_run:
        on_root(comm, lambda: check_machine(job, own))
    if comm.rank == 0 and job.notes:
        print(*job.notes, sep="\n", file=sys.stderr)
    return job, own


def request_from(options: Options, method: Method) -> Request:
    if options.ranks not in (None, world().size) and not options.dry_run:
        raise InputError(
            f"ranks = {options.ranks} is for --dry-run, and this job has {world().size}: "
            f"start it with mpirun -n {options.ranks}"
        )
    names = {*THEORY_KEYS, *COUPLING_KEYS, *(key.name for key in method.settings.declared_keys())}
    given = {name: getattr(options, name) for name in names & options.given_keys}
    if options.output is None:
        require(vars(options), "group", "lattice", *needed_couplings(given), "sweeps", "output")
    return Request(
        options.output,
        given,
        options.sweeps,
        options.replicas,
        options.point,
        options.start_from,
        options.ranks_per_chain,
        options.grid,
        options.checkpoint_every,
    )


def _plan(request: Request, method: Method, ranks: int) -> "Job":
    """A request to continue what is stored takes the stored method too."""
    from hpcdual.production.job import plan_job
    from hpcdual.production.stored import stored_chains

    stored = stored_chains(request.output)
    name = next((chain.parameters["method"] for chain in stored if chain.parameters), method.name)
    if name != method.name and not request.stands_alone:
        own, method = method, _method_named(name, method)
        keys = [{key.name for key in each.settings.declared_keys()} for each in (own, method)]
        if foreign := sorted(set(request.given) & (keys[0] - keys[1])):
            command = f"`hpcdual {COMMAND_OF_METHOD[name]}`"
            raise InputError(f"{request.output} holds a run of {command}, which has no key {foreign[0]}")
    return plan_job(request, method, stored, ranks)


def _method_named(name: str, present: Method) -> Method:
    if name == present.name:
        return present
    if name not in COMMAND_OF_METHOD:
        raise InputError(f"the output holds a run of the method {name}, which this release does not have")
    return load_command(COMMAND_OF_METHOD[name]).method()


def describe_job(job: "Job") -> str:
    library = mpi_library()
    lines = [f"{count(job.ranks, 'rank')} of {library}" if library else "No MPI library: one process"]
    for theory, task in {task.theory: task for task in job.tasks}.items():
        lines.append(f"{describe_theory(theory)}; rank grid {format_shape(job.block(task).grid)}")
    replicas = Counter(task.point for task in job.tasks)
    points, most = len(replicas), max(replicas.values())
    if points == 1:
        lines.append(describe_couplings(job.tasks[0].couplings))
    if len(job.tasks) > 1:
        lines.append(
            f"{count(points, 'point')} with {'' if points * most == len(job.tasks) else 'up to '}"
            f"{count(most, 'replica')}: "
            f"{len(job.left)} of {len(job.tasks)} chains left, "
            f"for {count(job.groups, 'group')} of {count(job.group_size, 'rank')}"
        )
    return "\n".join(lines)
