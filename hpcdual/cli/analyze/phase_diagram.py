"""The phase boundary in the mu_B-T plane, with its sign and its order, from multicanonical runs."""

from hpcdual.cli.parser import Options, Parser
from hpcdual.cli.script import add_run_arguments, report_rows
from hpcdual.cli.summary import analysis_options


def add_arguments(parser: Parser) -> None:
    add_run_arguments(parser, "folder of multicanonical runs, scanned in gamma")


def execute(options: Options) -> None:
    from hpcdual.analysis.phase_diagram import QUANTITIES, boundary_rows, plot_boundary, read_boundary

    points = read_boundary(*options.paths, **analysis_options(options))
    rows = boundary_rows(points)
    varying = [
        name
        for name in ("beta_t", "mass", "lattice", "order", "label")
        if len({row[name] for row in rows}) > 1
    ]
    columns = [*varying, "gamma", "temperature", *QUANTITIES, "round_trips"]
    report_rows(rows, columns, plot_boundary(points), options)
