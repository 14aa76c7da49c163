"""The cold transition, the baryon's mass and the binding energy."""

from hpcdual.cli.parser import Options, Parser
from hpcdual.cli.script import add_axis_argument, add_observables_argument, add_run_arguments, report_scan
from hpcdual.cli.summary import analysis_options


def add_arguments(parser: Parser) -> None:
    add_run_arguments(parser, "output of `hpcdual pressure`; or a folder of dilute or multicanonical runs")
    add_axis_argument(parser, ", size, order")
    add_observables_argument(parser)


def execute(options: Options) -> None:
    from hpcdual.analysis.nuclear_matter import NAMES, read_nuclear_matter
    from hpcdual.analysis.scan_plot import plot_scan

    scan = read_nuclear_matter(
        *options.paths, names=options.observables or NAMES, **analysis_options(options)
    )
    options.observables = options.observables or [name for name in NAMES if name in scan.observables]
    x = options.x or ("temperature" if set(scan.varying) <= {"lattice", "gamma", "mu_q"} else None)
    report_scan(scan, plot_scan(scan, options.observables, x), options)
