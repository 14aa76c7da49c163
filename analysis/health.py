#!/usr/bin/env python3
"""The health of runs: histories, thermalization, autocorrelation, histograms and sign."""

import sys
from collections.abc import Sequence

from hpcdual import analysis
from hpcdual.cli.parser import Options
from hpcdual.cli.script import print_written, run_script, script_parser
from hpcdual.cli.summary import format_summary


def main(words: Sequence[str] | None = None) -> int:
    parser = script_parser("health", __doc__.rstrip("."))
    return run_script(parser, execute, words)


def execute(options: Options) -> None:
    for number, health in enumerate(analysis.read_health(*options.paths, skip=options.skip), 1):
        print(format_summary(health.summary), end="\n\n")
        if health.traces:
            print_written(analysis.save_figure(analysis.plot_health(health), f"{options.output}-{number}"))
        else:
            print("no figure: the run is too short, or nothing in it can change")
        print()


if __name__ == "__main__":
    sys.exit(main())
