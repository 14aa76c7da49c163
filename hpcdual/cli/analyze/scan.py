"""A scan as a table (CSV, JSON, pyerrors objects) and as plots, with replicas merged."""

from hpcdual import analysis
from hpcdual.cli.parser import Options, Parser, add_switch
from hpcdual.cli.script import (
    add_axis_argument,
    add_observables_argument,
    add_run_arguments,
    report_scan,
)
from hpcdual.cli.summary import analysis_options


def add_arguments(parser: Parser) -> None:
    add_run_arguments(parser)
    add_axis_argument(parser, ", size, order")
    add_observables_argument(parser)
    add_switch(parser, "--mixed", "admit runs that differ in group, truncation, boundary or method")
    add_switch(parser, "--raw", "use no control variates")


def execute(options: Options) -> None:
    scan = analysis.read_scan(
        *options.paths, mixed=options.mixed, raw=options.raw, **analysis_options(options)
    )
    report_scan(scan, analysis.plot_scan(scan, options.observables, options.x), options)
