"""`hpcdual run` with the toy chain in place of the sampler: scans without numba or tensors."""

import sys
from types import SimpleNamespace

from hpcdual.cli import run
from hpcdual.cli.main import main
from hpcdual.storage import find_runs
from tests.storage.toy import ToyChain, assert_unbroken

COST = SimpleNamespace(memory_bytes=2**20, field_bytes=16, row_bytes=100, seconds_per_sweep=0.5)


def held(output):
    """The sweeps of each chain by its folder, once it is seen to be the toy chain in one piece."""
    return {folder.relative_to(output).as_posix(): assert_unbroken(folder) for folder in find_runs(output)}


def use_toy(setattr, make=ToyChain):
    """`make(parameters, block, comm)` stands in for the sampler."""
    setattr(run, "_prepare", lambda *_: lambda task, block, comm: make(task.parameters, block, comm))
    setattr(run, "_estimate", lambda *_: COST)


if __name__ == "__main__":
    use_toy(setattr)
    sys.exit(main())
