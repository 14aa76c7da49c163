"""`hpcdual run`: Monte Carlo in the dual representation."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from hpcdual.cli.chains import add_chain_arguments, execute_chains
from hpcdual.cli.options import Options, Parser, add_coupling_arguments, add_switch, add_theory_arguments
from hpcdual.cli.parser import add_plugin_argument, share_plugins
from hpcdual.declarations.combinations import why_undivided
from hpcdual.declarations.feature import Setup
from hpcdual.declarations.registry import all_features, feature_defaults
from hpcdual.parallel import Comm, world
from hpcdual.production.method import Cost, MakeChain, Method
from hpcdual.sampling.settings import ChainSettings, check_sampler, tensor_request
from hpcdual.tensors.request import Request

if TYPE_CHECKING:
    from hpcdual.chain import Chain
    from hpcdual.lattice.decomposition import Block
    from hpcdual.production.scan import Task


def add_arguments(parser: Parser) -> None:
    parser.takes_feature_keys = True
    add_model_arguments(parser)
    add_plugin_argument(add_chain_arguments(parser, ChainSettings.declared_keys()))


def add_model_arguments(parser: Parser) -> None:
    add_theory_arguments(parser)
    add_switch(parser, "--quarks", "with --no-quarks, pure gauge theory", default=True)
    add_coupling_arguments(parser)


def execute(options: Options) -> int:
    share_plugins(options, world())
    return execute_chains(options, method())


def method() -> Method:
    return Method(
        "dual", ChainSettings, _check, _undivided, _estimate, _prepare, defaults=_defaults, settled=_settled
    )


def _defaults(task: "Task") -> dict[str, Any]:
    return feature_defaults(_setup(task))


def _settled(task: "Task") -> dict[str, Any]:
    setup = _setup(task)
    return {name: x for feature in all_features() for name, x in feature.settled(setup).items()}


def _setup(task: "Task") -> Setup:
    return task.settings.setup(task.theory, task.couplings)


def _check(tasks: Sequence["Task"]) -> None:
    from hpcdual.tensors.limits import check_request

    setups = list(map(_setup, tasks))
    for setup in setups:
        check_sampler(setup)
    for request in _requests(tasks):
        check_request(request)
    for feature in all_features():
        if served := list(filter(feature.is_on, setups)):
            feature.check_job(served)
        if advice := next(filter(None, map(feature.advice, setups)), None):
            print(f"warning: {advice}", file=sys.stderr)


def _undivided(task: "Task") -> str | None:
    return why_undivided(_setup(task))


def _estimate(task: "Task", block: "Block") -> Cost:
    from hpcdual.sampling.cost import estimate_cost

    return estimate_cost(_setup(task), block)


def _requests(tasks: Sequence["Task"]) -> list[Request]:
    return list(dict.fromkeys(tensor_request(_setup(task)) for task in tasks))


def _prepare(tasks: Sequence["Task"], comm: Comm) -> MakeChain:
    from hpcdual.sampling import DualChain
    from hpcdual.tensors import load_tensors

    tensors = {request: load_tensors(**request._asdict(), comm=comm) for request in _requests(tasks)}

    def make_chain(task: "Task", block: "Block", group: Comm) -> "Chain":
        site_tensors = tensors[tensor_request(_setup(task))]
        return DualChain(task.theory, task.couplings, task.settings, site_tensors, block, group)

    return make_chain
