"""Orders, expansions, exact results and HMC on one plot."""

from hpcdual import InputError, analysis
from hpcdual.cli.parser import Options, Parser
from hpcdual.cli.script import (
    add_axis_argument,
    add_observables_argument,
    add_run_arguments,
    report_rows,
)
from hpcdual.cli.summary import analysis_options, is_enumeration


def add_arguments(parser: Parser) -> None:
    add_run_arguments(parser, "folder of dual or HMC runs, or a file of `hpcdual enumerate`")
    add_axis_argument(parser, ", order")
    add_observables_argument(parser, "plaquette,condensate")


def execute(options: Options) -> None:
    exact = [path for path in options.paths if is_enumeration(path)]
    if not (folders := [path for path in options.paths if path not in exact]):
        raise InputError("give a folder of runs too: enumerations are drawn at its couplings")
    scan = analysis.read_scan(
        *folders, mixed=("method", "expansion", "order", "truncation"), **analysis_options(options)
    )
    figure = analysis.plot_convergence(scan, options.observables, options.x, exact)
    rows = analysis.compare(scan, options.observables, exact)
    varying = ["beta_t" if name == "beta" else name for name in scan.varying]
    columns = [
        "observable",
        *(name for name in varying if name in rows[0]),
        "value",
        "minus_hmc",
        "exact",
        "pull",
    ]
    report_rows(rows, columns, figure, options)
