"""A picture of the monomers, dimers, baryon loops and plaquettes in a run's last checkpoint."""

from hpcdual.cli.parser import Options, Parser
from hpcdual.cli.report import echo, format_table
from hpcdual.cli.script import report_written
from hpcdual.declarations import values


def add_arguments(parser: Parser) -> None:
    add = parser.add_argument
    add("run", type=values.path, metavar="RUN", help="folder of one chain, or a checkpoint file")
    add(
        "--plane",
        default="x,t",
        metavar="ACROSS,UP",
        help="the two directions to draw, of t, x, y and z (default: %(default)s)",
    )
    add(
        "--at",
        default="",
        metavar="y=0,z=0",
        help="where the slice lies in the other directions (default: at 0)",
    )


def execute(options: Options) -> None:
    from hpcdual.analysis.configuration import read_slice
    from hpcdual.analysis.configuration_plot import plot_slice
    from hpcdual.analysis.style import save_figure

    found = read_slice(options.run, options.plane, options.at)
    echo(f"{found.title}\n{format_table(['in the slice', 'number'], list(found.counts().items()))}", options)
    report_written(save_figure(plot_slice(found), options.output), found.to_json(), options)
