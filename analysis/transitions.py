#!/usr/bin/env python3
"""`hpcdual analyze transitions`, as a script."""

import sys
from collections.abc import Sequence

from hpcdual.cli.analyze import transitions
from hpcdual.cli.script import run_script


def main(words: Sequence[str] | None = None) -> int:
    return run_script(
        "transitions", transitions.__doc__, transitions.add_arguments, transitions.execute, words
    )


if __name__ == "__main__":
    sys.exit(main())
