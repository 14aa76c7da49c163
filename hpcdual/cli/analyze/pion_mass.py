"""The pion's mass, from the two-point function of runs with the worm."""

from hpcdual.cli.parser import Options, Parser
from hpcdual.cli.script import add_axis_argument, add_run_arguments, report_scan
from hpcdual.cli.summary import analysis_options
from hpcdual.declarations import values


def add_arguments(parser: Parser) -> None:
    add_run_arguments(parser)
    add_axis_argument(parser, ", size, order")
    parser.add_argument(
        "--direction",
        type=values.integer(0, 3),
        default=0,
        metavar="MU",
        help="0 is time, and gives a_t m; a direction of space gives the screening mass (default: 0)",
    )


def execute(options: Options) -> None:
    from hpcdual.analysis.pion_mass import read_pion_masses
    from hpcdual.analysis.pion_plot import plot_pion

    scan = read_pion_masses(*options.paths, direction=options.direction, **analysis_options(options))
    options.observables = ["pion_mass"]
    report_scan(scan, plot_pion(scan, options.x), options, more=["fit_range", "fit_probability"])
