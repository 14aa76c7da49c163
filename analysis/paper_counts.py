#!/usr/bin/env python3
"""The paper's Tables I and II, and its four panels of the average sign."""

import sys
from collections.abc import Sequence
from pathlib import Path

from hpcdual.cli.parser import Options, Parser
from hpcdual.cli.report import echo, format_table
from hpcdual.cli.script import report_written, run_script
from hpcdual.declarations import values


def main(words: Sequence[str] | None = None) -> int:
    return run_script("paper_counts", __doc__, add_arguments, execute, words)


def add_arguments(parser: Parser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", type=values.path, metavar="FILE", help="output of `hpcdual count --json`")
    parser.set_defaults(output=Path("results", "paper"))
    add("--mass", type=values.numbers(0, 1000), default="0.1 0.25 0.5", help="(default: %(default)s)")
    add("--mu-b", type=values.number(-40, 40), default=0.5, help="of the last panel (default: %(default)s)")


def execute(options: Options) -> None:
    from hpcdual.analysis import save_figure
    from hpcdual.analysis.paper_counts import TABLES, count_rows, plot_signs, read_counts
    from hpcdual.analysis.tables import write_csv

    counts = read_counts(*options.paths)
    written = save_figure(plot_signs(counts, options.mass, options.mu_b), f"{options.output}-signs")
    tables = {}
    for table, name in TABLES.items():
        rows = count_rows(counts, name)
        written.append(write_csv(f"{options.output}-{table}.csv", rows))
        echo(f"{name}\n{format_table(list(rows[0]), [list(row.values()) for row in rows])}\n", options)
        tables[name] = rows
    report_written(written, tables, options)


if __name__ == "__main__":
    sys.exit(main())
