"""`hpcdual pressure`: ln Z / V by integration, and the cold nuclear transition.

A job goes in rounds. Rank 0 tries to compute the results, and all ranks then run the chains that it lacked.
"""

import hashlib
import json
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from hpcdual.cli import run
from hpcdual.cli.chains import STOP_NOTE, add_chain_arguments, checked_job, describe_job, request_from
from hpcdual.cli.entry import STOPPED
from hpcdual.cli.gaps import serve
from hpcdual.cli.options import Options, Parser, needed_couplings, require
from hpcdual.cli.parser import share_plugins
from hpcdual.cli.report import count, echo
from hpcdual.cli.summary import add_skip_argument, analysis_options, format_summary, points_json
from hpcdual.errors import InputError
from hpcdual.parallel import on_all, on_root, world
from hpcdual.production.method import Method
from hpcdual.production.request import Request
from hpcdual.sampling.settings import ChainSettings

if TYPE_CHECKING:
    from hpcdual.production.job import Job
    from hpcdual.production.walltime import Limits
    from hpcdual.thermodynamics.nodes import Node, Place

_OWN_KEYS = ("start", "start_from", "multicanonical", "windows")


def add_arguments(parser: Parser) -> None:
    parser.takes_feature_keys = True
    run.add_model_arguments(parser)
    add_chain_arguments(parser, ChainSettings.declared_keys())
    add_skip_argument(parser)
    for name in _OWN_KEYS:
        parser.keys[name.replace("_", "-")].help = "ignored: each path chooses its start, and needs no walk"
    parser.keys["sweeps"].help = "of each node, after thermalization"
    parser.keys["point"].help = "run only node K of the first round, counted from 0"
    parser.keys["output"].help = "where the chains go, and are continued (default: a folder in runs/)"


class _Study:
    """The part of a job that rank 0 does alone."""

    def __init__(self, request: Request, options: Options) -> None:
        from hpcdual.production.stored import stored_chains
        from hpcdual.storage.gaps import collect_gaps
        from hpcdual.thermodynamics.plan import extended_plan, read_plan
        from hpcdual.thermodynamics.scans import Scans

        if stored_chains(request.output):
            raise InputError(f"{request.output} holds chains of another command: choose another output")
        given = {name: value for name, value in request.given.items() if name not in _OWN_KEYS}
        request, self._options = replace(request, given=given, start_from=None), options
        self.plan, self._targets = extended_plan(read_plan(request.output), request)
        self.request = replace(request, replicas=self.plan.replicas)
        self._state: tuple[set[Place], set[Place]] | None = None
        with collect_gaps():
            self._scans = Scans(request.output, analysis_options(options), self._is_done)

    def _is_done(self, node: "Node", long: bool) -> bool:
        chains, sweeps = node.replicas.chains, self.plan.sweeps_at(node.place, long)
        enough = len(chains) >= (self.request.replicas or 1)
        return enough and all(chain.finished and chain.run.sweeps >= sweeps for chain in chains)

    def next_round(self, is_first: bool) -> list[Request]:
        """A request for each scan that lacks chains. The first round has all, to check their keys."""
        from hpcdual.storage.gaps import collect_gaps
        from hpcdual.thermodynamics.pressure import pressure_at

        with collect_gaps():
            self._scans.read()
            for target in self.plan.targets:
                pressure_at(self._scans, self.plan, target)
        points: dict[str, list[dict[str, object]]] = {}
        for place in self._scans.asked:
            points.setdefault(place.scan, []).append(self.plan.values_at(place, place in self._scans.long))
        open_scans = {place.scan for place in self._scans.wanted}
        # Stored chains that this job does not cover, such as further replicas, stay unfinished.
        state = self._scans.wanted, self._scans.long
        open_scans, self._state = set() if state == self._state else open_scans, state
        return [
            replace(self.request, output=self.request.output / scan, points=values)
            for scan, values in points.items()
            if is_first or scan in open_scans
        ]

    def report(self, options: Options) -> None:
        from hpcdual.features.truncation_error.best import best_estimates
        from hpcdual.thermodynamics.pressure import pressure_at

        self._scans.read()
        summaries = [pressure_at(self._scans, self.plan, target) for target in self._targets]
        parts = [summaries, best_estimates(summaries)]
        echo("\n" + "\n\n".join(format_summary(each) for part in parts for each in part), options)
        if options.json:
            points, best = ([each.to_json() for each in part] for part in parts)
            print(points_json(points, output=str(options.output), **({"best": best} if best else {})))


def execute(options: Options) -> int:
    from hpcdual.production.walltime import Limits

    comm = world()
    share_plugins(options, comm)
    options.output = options.output or _default_output(options)
    request = request_from(options, run.method())
    if ignored := [name.replace("_", "-") for name in _OWN_KEYS if name in options.given_keys]:
        _note(f"`pressure` chooses its own starts, and ignores these keys: {', '.join(ignored)}")
    studies: list[_Study] = []
    with Limits(options.max_time, comm) as limits:
        on_root(comm, lambda: studies.append(_Study(request, options)))
        requests = on_root(comm, lambda: studies[0].next_round(is_first=True))
        if options.dry_run:
            return _dry_run(requests, options)
        is_partial = options.point is not None
        jobs = requests[:1] if is_partial else requests
        finished = _run_round(jobs, options, limits, lambda: studies[0].plan.write(request.output))
        while finished and not is_partial and (jobs := on_root(comm, lambda: studies[0].next_round(False))):
            finished = _run_round(jobs, options, limits)
    if finished and not is_partial:
        return on_root(comm, lambda: serve(studies[0].report, options))
    echo(
        "Done. When all nodes are, repeat the command without --point." if finished else STOP_NOTE,
        options,
        comm,
    )
    if options.json and comm.rank == 0:
        print(json.dumps({"finished": False, "output": str(options.output)}))
    return 0 if finished else STOPPED


def _note(text: str) -> None:
    if world().rank == 0:
        print(text, file=sys.stderr)


def _default_output(options: Options) -> Path:
    """It is named after the keys, so that the same command continues."""
    require(options, "group", "lattice", *needed_couplings(options), "sweeps")
    options.output = Path()
    given = request_from(options, run.method()).given
    output = Path("runs", f"pressure-{hashlib.sha256(repr(sorted(given.items())).encode()).hexdigest()[:8]}")
    _note(f"--output is not given, and is taken as {output}")
    return output


def _run_round(
    requests: Sequence[Request],
    options: Options,
    limits: "Limits",
    when_checked: Callable[[], None] = lambda: None,
) -> bool:
    """False if it was stopped. Nothing is written before all its jobs have been checked."""
    from hpcdual.production.execution import run_job

    comm, jobs = world(), [_fitting_job(request, options) for request in requests]
    on_root(comm, when_checked)
    for job, method in jobs:
        if job.left:
            echo(f"{job.request.output}: {describe_job(job)}", options, comm)
        team = comm.Split(int(comm.rank >= job.ranks), comm.rank)
        work = partial(run_job, job, method, team, limits) if comm.rank < job.ranks else lambda: True
        finished = all(on_all(comm, work))
        team.Free()
        if not finished:
            return False
    return True


def _fitting_job(request: Request, options: Options) -> tuple["Job", Method]:
    """No choice of ranks suits all scans. One that it does not suit may leave some of them idle."""
    ranks = options.ranks or world().size
    try:
        return checked_job(request, run.method(), options)
    except InputError as refusal:
        chains = (len(request.points) if request.point is None else 1) * (request.replicas or 1)
        plain = replace(request, grid=None, ranks_per_chain=None)
        found = checked_job(plain, run.method(), options, min(ranks, chains))
        _note(f"{request.output} takes {count(found[0].ranks, 'rank')} of its own choice, as {refusal}")
        return found


def _dry_run(requests: Sequence[Request], options: Options) -> int:
    from hpcdual.cli.dry_run import describe_dry_run

    jobs = [_fitting_job(request, options) for request in requests]
    if world().rank == 0:
        texts = {job.request.output.name: describe_dry_run(job, method, options.json) for job, method in jobs}
        if options.json:
            print(json.dumps({"scans": {name: json.loads(text) for name, text in texts.items()}}, indent=2))
        else:
            print(*texts.values(), sep="\n\n")
        _note("More chains may follow from the results of these: at mu > 0, and between the nodes.")
    return 0
