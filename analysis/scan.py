#!/usr/bin/env python3
"""A scan as a table (CSV, JSON, pyerrors objects) and as plots, with replicas merged."""

import sys
from collections.abc import Sequence

from hpcdual import analysis
from hpcdual.cli.parser import Options, add_switch
from hpcdual.cli.script import (
    add_axis_argument,
    add_observables_argument,
    report_scan,
    run_script,
    script_parser,
)


def main(words: Sequence[str] | None = None) -> int:
    parser = script_parser("scan", __doc__.rstrip("."))
    add_axis_argument(parser, ", size, order")
    add_observables_argument(parser)
    add_switch(parser, "--mixed", "admit runs that differ in group, truncation, boundary or method")
    add_switch(parser, "--raw", "use no control variates")
    return run_script(parser, execute, words)


def execute(options: Options) -> None:
    scan = analysis.read_scan(*options.paths, mixed=options.mixed, raw=options.raw, skip=options.skip)
    report_scan(scan, analysis.plot_scan(scan, options.observables, options.x), options)


if __name__ == "__main__":
    sys.exit(main())
