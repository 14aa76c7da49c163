#!/usr/bin/env python3
"""`hpcdual analyze reweight`, as a script."""

import sys
from collections.abc import Sequence

from hpcdual.cli.analyze import reweight
from hpcdual.cli.script import run_script


def main(words: Sequence[str] | None = None) -> int:
    return run_script("reweight", reweight.__doc__, reweight.add_arguments, reweight.execute, words)


if __name__ == "__main__":
    sys.exit(main())
