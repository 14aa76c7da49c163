#!/usr/bin/env python3
"""`hpcdual analyze phase-diagram`, as a script."""

import sys
from collections.abc import Sequence

from hpcdual.cli.analyze import phase_diagram
from hpcdual.cli.script import run_script


def main(words: Sequence[str] | None = None) -> int:
    return run_script(
        "phase_diagram", phase_diagram.__doc__, phase_diagram.add_arguments, phase_diagram.execute, words
    )


if __name__ == "__main__":
    sys.exit(main())
