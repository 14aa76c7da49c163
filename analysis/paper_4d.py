#!/usr/bin/env python3
"""The Taylor expansion beside the character expansion, by order and against HMC."""

import sys
from collections.abc import Sequence

from hpcdual.cli.parser import Options, Parser
from hpcdual.cli.script import add_run_arguments, report_rows, run_script


def main(words: Sequence[str] | None = None) -> int:
    return run_script("paper_4d", __doc__, add_arguments, execute, words)


def add_arguments(parser: Parser) -> None:
    add_run_arguments(parser, "folder of dual and HMC scans in beta")


def execute(options: Options) -> None:
    from hpcdual.analysis import compare, read_scan
    from hpcdual.analysis.paper_comparisons import OBSERVABLES, plot_expansions

    scan = read_scan(*options.paths, mixed=True, skip=options.skip)
    columns = ["observable", "method", "expansion", "order", "beta_t", "value", "minus_hmc"]
    report_rows(compare(scan, [*OBSERVABLES, "sign"]), columns, plot_expansions(scan), options)


if __name__ == "__main__":
    sys.exit(main())
