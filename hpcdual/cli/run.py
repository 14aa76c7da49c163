"""`hpcdual run`: Monte Carlo in the dual representation."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from hpcdual.cli import values
from hpcdual.cli.bubble_options import add_bubble_arguments
from hpcdual.cli.chains import add_chain_arguments, execute_chains
from hpcdual.cli.loop_options import add_loop_arguments
from hpcdual.cli.method import Cost, MakeChain, Method
from hpcdual.cli.multicanonical_options import add_multicanonical_arguments, check_multicanonical_job
from hpcdual.cli.options import Options, Parser, add_coupling_arguments, add_switch, add_theory_arguments
from hpcdual.cli.worm_options import add_worm_argument, advise_worm
from hpcdual.parallel import Comm
from hpcdual.sampling.settings import STARTS, ChainSettings, check_sampler, tensor_request, why_undivided
from hpcdual.tensors.request import Request

if TYPE_CHECKING:
    from hpcdual.chain import Chain
    from hpcdual.lattice.decomposition import Block
    from hpcdual.production.scan import Task


def add_arguments(parser: Parser) -> None:
    add_model_arguments(parser)
    add_sampler_arguments(add_chain_arguments(parser, ChainSettings()))


def add_model_arguments(parser: Parser) -> None:
    add_theory_arguments(parser)
    add_switch(parser, "--quarks", "with --no-quarks, pure gauge theory", default=True)
    add_coupling_arguments(parser)


def add_sampler_arguments(group: Any) -> None:
    """An option that is named after a field of ChainSettings sets that field."""
    group.add_argument(
        "--start",
        type=values.choice(*STARTS),
        default=ChainSettings.start,
        metavar="|".join(STARTS),
        help="first configuration: no baryons, or one on every site (default: %(default)s)",
    )
    add_bubble_arguments(group)
    add_worm_argument(group)
    add_loop_arguments(group)
    add_multicanonical_arguments(group)


def execute(options: Options) -> int:
    check_multicanonical_job(options)
    return execute_chains(options, Method("dual", ChainSettings, _check, _undivided, _estimate, _prepare))


def _check(tasks: Sequence["Task"]) -> None:
    from hpcdual.tensors.limits import check_request

    for task in tasks:
        check_sampler(task.theory, task.couplings, task.settings)
    for request in _requests(tasks):
        check_request(request)
    advise_worm(tasks)


def _undivided(task: "Task") -> str | None:
    return why_undivided(task.theory, task.couplings, task.settings)


def _estimate(task: "Task", block: "Block") -> Cost:
    from hpcdual.sampling.cost import estimate_cost

    return estimate_cost(task.theory, task.couplings, task.settings, block)


def _requests(tasks: Sequence["Task"]) -> list[Request]:
    return list(dict.fromkeys(tensor_request(task.theory, task.settings) for task in tasks))


def _prepare(tasks: Sequence["Task"], comm: Comm) -> MakeChain:
    from hpcdual.sampling import DualChain
    from hpcdual.tensors import load_tensors

    tensors = {request: load_tensors(**request._asdict(), comm=comm) for request in _requests(tasks)}

    def make_chain(task: "Task", block: "Block", group: Comm) -> "Chain":
        site_tensors = tensors[tensor_request(task.theory, task.settings)]
        return DualChain(task.theory, task.couplings, task.settings, site_tensors, block, group)

    return make_chain
