"""`hpcdual run`: Monte Carlo in the dual representation."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from hpcdual.cli import values
from hpcdual.cli.chains import add_chain_arguments, execute_chains
from hpcdual.cli.method import Cost, MakeChain, Method
from hpcdual.cli.options import Options, Parser, add_coupling_arguments, add_theory_arguments
from hpcdual.parallel import Comm
from hpcdual.sampling.settings import STARTS, ChainSettings, check_sampler

if TYPE_CHECKING:
    from hpcdual.chain import Chain
    from hpcdual.lattice.decomposition import Block
    from hpcdual.production.scan import Task


def add_arguments(parser: Parser) -> None:
    add_theory_arguments(parser)
    add_coupling_arguments(parser)
    # An option that is named after a field of ChainSettings sets that field.
    defaults = ChainSettings()
    chain = add_chain_arguments(parser, defaults)
    chain.add_argument(
        "--start",
        type=values.choice(*STARTS),
        default=defaults.start,
        metavar="|".join(STARTS),
        help="first configuration: no baryons, or one on every site (default: %(default)s)",
    )


def execute(options: Options) -> int:
    return execute_chains(options, Method("dual", ChainSettings, _check, _grids, _estimate, _prepare))


def _check(task: "Task") -> None:
    from hpcdual.tensors.limits import check_request
    from hpcdual.tensors.request import Request

    theory = task.theory
    check_sampler(theory, task.couplings)
    check_request(
        Request(theory.group, theory.lattice.dimension, theory.expansion, theory.order, theory.quarks)
    )


def _grids(task: "Task") -> list[tuple[int, ...]]:
    from hpcdual.lattice.decomposition import fitting_grids

    return fitting_grids(task.theory.lattice)


def _estimate(task: "Task", block: "Block") -> Cost:
    from hpcdual.sampling.cost import estimate_cost

    return estimate_cost(task.theory, task.couplings, task.settings, block)


def _prepare(tasks: Sequence["Task"], comm: Comm) -> MakeChain:
    from hpcdual.sampling import DualChain
    from hpcdual.tensors import load_tensors

    theory = tasks[0].theory
    tensors = {
        dimension: load_tensors(
            theory.group, dimension, theory.expansion, theory.order, quarks=theory.quarks, comm=comm
        )
        for dimension in sorted({task.theory.lattice.dimension for task in tasks})
    }

    def make_chain(task: "Task", block: "Block", group: Comm) -> "Chain":
        site_tensors = tensors[task.theory.lattice.dimension]
        return DualChain(task.theory, task.couplings, task.settings, site_tensors, block, group)

    return make_chain
