"""`hpcdual correlator`: the meson two-point function of a run with the worm."""

import json

from hpcdual.cli.options import Options, Parser, add_json_argument
from hpcdual.cli.report import echo
from hpcdual.cli.summary import add_skip_argument, format_summary
from hpcdual.declarations import values
from hpcdual.errors import InputError


def add_arguments(parser: Parser) -> None:
    parser.add_argument(
        "folders", nargs="+", type=values.path, metavar="FOLDER", help="the chains of a point"
    )
    add_json_argument(parser)
    add_skip_argument(parser)


def execute(options: Options) -> int:
    from hpcdual.statistics import meson_correlator
    from hpcdual.storage import find_runs, read_run, run_status

    chains = []
    for folder in options.folders:
        if not (found := find_runs(folder)):
            raise InputError(f"{folder} holds no run" if folder.exists() else f"{folder} does not exist")
        chains += found
    summary = meson_correlator([read_run(chain, narrow=True) for chain in chains], skip=options.skip)
    summary.finished = all(status.sweeps >= status.target for status in map(run_status, chains))
    echo(f"meson_<direction>_<separation>, of\n{format_summary(summary)}", options)
    if options.json:
        print(json.dumps(summary.to_json(), allow_nan=False))
    return 0
