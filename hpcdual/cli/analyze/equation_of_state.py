"""Pressure, density, energy and entropy over mu and T, from the output of `hpcdual pressure`."""

from hpcdual.cli.parser import Options, Parser
from hpcdual.cli.script import add_run_arguments, report_scan
from hpcdual.cli.summary import analysis_options
from hpcdual.declarations import values


def add_arguments(parser: Parser) -> None:
    add_run_arguments(parser, "output of `hpcdual pressure`, with several N_t")
    parser.add_argument(
        "--calibration",
        type=values.paths,
        default=(),
        metavar="FOLDER,...",
        help="scans for `hpcdual calibrate`, which give a/a_t (default: gamma^2)",
    )
    parser.add_argument(
        "--derivative",
        type=values.choice("auto", "time", "gamma"),
        default="auto",
        metavar="auto|time|gamma",
        help="vary the temperature by N_t or by gamma, for the entropy; auto takes N_t if there are three",
    )


def execute(options: Options) -> None:
    from hpcdual.analysis.scan import Scan
    from hpcdual.analysis.state_plot import plot_state
    from hpcdual.features.worm.anisotropy import calibrate_anisotropy, split_scans
    from hpcdual.statistics import summarize_folders
    from hpcdual.thermodynamics import equation_of_state, read_pressures

    chosen = analysis_options(options)
    scans = split_scans(summarize_folders(*options.calibration, **chosen)) if options.calibration else []
    calibrations = list(map(calibrate_anisotropy, scans))
    scan = Scan(equation_of_state(read_pressures(*options.paths, **chosen), calibrations, options.derivative))
    options.observables = scan.observables
    report_scan(scan, plot_state(scan), options, more=["a_temperature", "a_mu_b"])
