#!/usr/bin/env python3
"""The phase boundary in the mu_B-T plane, with its sign and its order, from multicanonical runs."""

import sys
from collections.abc import Sequence

from hpcdual.cli.parser import Options
from hpcdual.cli.script import report_rows, run_script, script_parser


def main(words: Sequence[str] | None = None) -> int:
    parser = script_parser(
        "phase_diagram", __doc__.rstrip("."), "folder of multicanonical runs, scanned in gamma"
    )
    return run_script(parser, execute, words)


def execute(options: Options) -> None:
    from hpcdual.analysis.phase_diagram import QUANTITIES, boundary_rows, plot_boundary, read_boundary

    points = read_boundary(*options.paths, skip=options.skip)
    rows = boundary_rows(points)
    varying = [name for name in ("beta_t", "mass", "lattice") if len({row[name] for row in rows}) > 1]
    columns = [*varying, "gamma", "temperature", *QUANTITIES, "round_trips"]
    report_rows(rows, columns, plot_boundary(points), options)


if __name__ == "__main__":
    sys.exit(main())
