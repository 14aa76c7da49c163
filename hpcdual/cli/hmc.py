"""`hpcdual hmc`: the theory with no truncation, by Hybrid Monte Carlo at zero or imaginary μ."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from hpcdual.cli.chains import add_chain_arguments, execute_chains
from hpcdual.cli.options import Options, Parser, add_switch
from hpcdual.cli.parser import add_keys
from hpcdual.cli.run import add_model_arguments
from hpcdual.hmc.cost import estimate_cost
from hpcdual.hmc.settings import DUAL_KEYS, INTEGRATOR_KEYS, FullTheory, HmcSettings, check_hmc
from hpcdual.parallel import Comm
from hpcdual.production.method import Cost, MakeChain, Method

if TYPE_CHECKING:
    from hpcdual.lattice.decomposition import Block
    from hpcdual.production.scan import Task


def add_arguments(parser: Parser) -> None:
    add_model_arguments(parser)
    for key in DUAL_KEYS:
        parser.keys[key].help = "ignored: nothing is expanded or truncated"
    chain = add_chain_arguments(
        parser, [key for key in HmcSettings.declared_keys() if key not in INTEGRATOR_KEYS]
    )
    add_switch(chain, "--polyakov", "ignored: the Polyakov loop is always measured")
    add_hmc_arguments(parser)


def add_hmc_arguments(parser: Parser) -> None:
    add_keys(parser.add_argument_group("Hybrid Monte Carlo, where a sweep is a trajectory"), INTEGRATOR_KEYS)


def execute(options: Options) -> int:
    return execute_chains(options, method())


def method() -> Method:
    return Method("hmc", HmcSettings, _check, _undivided, _estimate, _prepare, FullTheory.of)


def _check(tasks: Sequence["Task"]) -> None:
    for task in tasks:
        check_hmc(task.theory, task.couplings, task.settings.imaginary_mu_q)


def _undivided(task: "Task") -> str:
    return "Hybrid Monte Carlo keeps a lattice on one rank"


def _estimate(task: "Task", block: "Block") -> Cost:
    return estimate_cost(task.theory, task.couplings, task.settings)


def _prepare(tasks: Sequence["Task"], comm: Comm) -> MakeChain:
    from hpcdual.hmc import HmcChain

    return lambda task, block, group: HmcChain(task.theory, task.couplings, task.settings)
