"""Susceptibility peaks, Binder cumulants and finite-size crossings, with errors."""

from hpcdual import analysis
from hpcdual.cli.parser import Options, Parser, add_switch
from hpcdual.cli.script import add_axis_argument, add_run_arguments, report_rows
from hpcdual.cli.summary import analysis_options
from hpcdual.declarations import values


def add_arguments(parser: Parser) -> None:
    add_run_arguments(parser)
    add, number = parser.add_argument, values.numbers(-1000, 1000)
    add_axis_argument(parser)
    add("--between", type=number, metavar="LOW,HIGH", help="range of the axis (default: that of the runs)")
    add(
        "--kind",
        type=values.choice("baryon", "chiral"),
        metavar="baryon|chiral",
        help="whose susceptibility and Binder cumulant (default: baryon along mu, else chiral)",
    )
    add("--peak", metavar="NAME", help="another observable whose peak to find")
    add("--cross", metavar="NAME", help="another observable to cross, such as winding_spatial")
    add("--exponent", type=values.number(-20, 20), default=0.0, help="multiply that by N_s to this power")
    add_switch(parser, "--interpolate", "splines through the measured points, in place of reweighting")


def execute(options: Options) -> None:
    names = ("x", "kind", "between", "peak", "cross", "exponent", "interpolate")
    chosen = {name: getattr(options, name) for name in names} | analysis_options(options)
    found = analysis.find_transitions(*options.paths, **chosen)
    columns = ["what", "observable", "runs", found.x, "height", "binder"]
    report_rows(found.rows(), columns, analysis.plot_transitions(found), options)
