#!/usr/bin/env python3
"""`hpcdual analyze health`, as a script."""

import sys
from collections.abc import Sequence

from hpcdual.cli.analyze import health
from hpcdual.cli.script import run_script


def main(words: Sequence[str] | None = None) -> int:
    return run_script("health", health.__doc__, health.add_arguments, health.execute, words)


if __name__ == "__main__":
    sys.exit(main())
