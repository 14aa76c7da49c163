"""Cumulants of the baryon number to sixth order, and their ratios."""

from hpcdual.cli.parser import Options, Parser
from hpcdual.cli.script import add_axis_argument, add_observables_argument, add_run_arguments, report_scan
from hpcdual.cli.summary import analysis_options
from hpcdual.declarations import values
from hpcdual.errors import InputError


def add_arguments(parser: Parser) -> None:
    add_run_arguments(parser)
    add_axis_argument(parser, ", size, order")
    add_observables_argument(parser)
    for flag, what in (("--mu-q", "quark"), ("--mu-b", "baryon")):
        about = f"for multicanonical runs, a list of {what} chemical potentials"
        parser.add_argument(flag, type=values.numbers(0, 40), default=(), help=about)


def execute(options: Options) -> None:
    from hpcdual.analysis.baryon_cumulants import NAMES, read_cumulants
    from hpcdual.analysis.scan_plot import plot_scan

    scan = read_cumulants(*options.paths, mu_q=options.mu_q, mu_b=options.mu_b, **analysis_options(options))
    if not (found := [name for name in NAMES if name in scan.observables]):
        raise InputError(f"no point has cumulants: {scan.points[0].omitted.get(NAMES[1], 'it is too short')}")
    options.observables = options.observables or found
    report_scan(scan, plot_scan(scan, options.observables, options.x), options)
