#!/usr/bin/env python3
"""The Taylor expansion beside the character expansion, by order and against HMC."""

import sys
from collections.abc import Sequence

from hpcdual.cli.parser import Options
from hpcdual.cli.script import report_rows, run_script, script_parser


def main(words: Sequence[str] | None = None) -> int:
    parser = script_parser("paper_4d", __doc__.rstrip("."), "folder of dual and HMC scans in beta")
    return run_script(parser, execute, words)


def execute(options: Options) -> None:
    from hpcdual.analysis import compare, read_scan
    from hpcdual.analysis.paper_comparisons import OBSERVABLES, plot_expansions

    scan = read_scan(*options.paths, mixed=True, skip=options.skip)
    columns = ["observable", "method", "expansion", "order", "beta_t", "value", "minus_hmc"]
    report_rows(compare(scan, [*OBSERVABLES, "sign"]), columns, plot_expansions(scan), options)


if __name__ == "__main__":
    sys.exit(main())
