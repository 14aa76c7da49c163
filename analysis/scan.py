#!/usr/bin/env python3
"""`hpcdual analyze scan`, as a script."""

import sys
from collections.abc import Sequence

from hpcdual.cli.analyze import scan
from hpcdual.cli.script import run_script


def main(words: Sequence[str] | None = None) -> int:
    return run_script("scan", scan.__doc__, scan.add_arguments, scan.execute, words)


if __name__ == "__main__":
    sys.exit(main())
