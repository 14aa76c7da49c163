"""Observables at other couplings, from one dual run or many."""

from hpcdual import InputError, analysis
from hpcdual.cli.options import COUPLING_KEYS, Options, add_coupling_arguments, add_switch
from hpcdual.cli.parser import Parser
from hpcdual.cli.script import (
    add_axis_argument,
    add_observables_argument,
    add_run_arguments,
    report_scan,
)
from hpcdual.cli.summary import analysis_options


def add_arguments(parser: Parser) -> None:
    add_run_arguments(parser)
    add_axis_argument(parser)
    add_observables_argument(parser)
    add_switch(parser, "--binder", "also the Binder cumulants")
    add_coupling_arguments(parser)
    for key in ("mu-q", "gamma"):
        parser.keys[key].help = parser.keys[key].help.partition(" (default")[0]
    parser.epilog = "Couplings take lists and ranges, such as 0:1:0.05. Those not given are the runs' own."


def execute(options: Options) -> None:
    wanted = {name: values for name in COUPLING_KEYS if (values := getattr(options, name))}
    if not wanted:
        raise InputError("give the couplings to reweight to, such as --mu-q 0:1:0.05")
    lattices = analysis.read_reweightings(*options.paths, binder=options.binder, **analysis_options(options))
    scan = analysis.Scan([point for each in lattices for point in each.scan(**wanted).points])
    measured = analysis.Scan([point for each in lattices for point in each.measured.points])
    x = options.x or max(wanted, key=lambda name: len(wanted[name]))
    figure = analysis.plot_reweighted(scan, measured, options.observables, x)
    report_scan(scan, figure, options, more=["effective_samples"])
