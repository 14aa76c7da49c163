#!/usr/bin/env python3
"""`hpcdual analyze convergence`, as a script."""

import sys
from collections.abc import Sequence

from hpcdual.cli.analyze import convergence
from hpcdual.cli.script import run_script


def main(words: Sequence[str] | None = None) -> int:
    return run_script(
        "convergence", convergence.__doc__, convergence.add_arguments, convergence.execute, words
    )


if __name__ == "__main__":
    sys.exit(main())
