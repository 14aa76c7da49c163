"""`hpcdual correlator`: the meson two-point function of a run with the worm."""

from typing import TYPE_CHECKING

from hpcdual.cli.gaps import serve
from hpcdual.cli.options import Options, Parser, add_json_argument
from hpcdual.cli.report import echo
from hpcdual.cli.summary import add_skip_argument, analysis_options, format_summary, points_json
from hpcdual.declarations import values

if TYPE_CHECKING:
    from hpcdual.statistics import Summary
    from hpcdual.statistics.chains import Replicas


def add_arguments(parser: Parser) -> None:
    parser.add_argument(
        "folders", nargs="+", type=values.path, metavar="FOLDER", help="a run, replicas or a scan"
    )
    add_json_argument(parser)
    add_skip_argument(parser)


def execute(options: Options) -> int:
    return serve(_report, options)


def _report(options: Options) -> None:
    from hpcdual.statistics import meson_correlator
    from hpcdual.statistics.chains import find_chains, group_points
    from hpcdual.statistics.folders import serve_points

    def correlate(point: "Replicas") -> "Summary":
        return point.mark(meson_correlator(point.runs, **analysis_options(options)))

    summaries = list(serve_points(group_points(find_chains(options.folders)), correlate))
    echo("\n\n".join(f"meson_<direction>_<separation>, of\n{format_summary(s)}" for s in summaries), options)
    if options.json:
        print(points_json([summary.to_json() for summary in summaries]))
