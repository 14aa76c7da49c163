#!/usr/bin/env python3
"""The paper's plaquette and condensate against beta: exact polynomials by order, and HMC points."""

import sys
from collections.abc import Sequence

from hpcdual.cli.parser import Options, Parser
from hpcdual.cli.script import add_run_arguments, report_rows, run_script


def main(words: Sequence[str] | None = None) -> int:
    return run_script("paper_2d", __doc__, add_arguments, execute, words)


def add_arguments(parser: Parser) -> None:
    add_run_arguments(parser, "folder with the enumeration exact.h5 and the scan hmc")


def execute(options: Options) -> None:
    from hpcdual.analysis.paper_comparisons import case_rows, plot_cases, read_case

    cases = [read_case(path, options.skip) for path in options.paths]
    columns = ["group", "lattice", "observable", "beta_t", "mass", "value", "exact", "pull"]
    report_rows([row for case in cases for row in case_rows(case)], columns, plot_cases(cases), options)


if __name__ == "__main__":
    sys.exit(main())
