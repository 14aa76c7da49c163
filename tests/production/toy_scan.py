"""`hpcdual run` with the toy chain in place of the sampler: scans without numba or tensors."""

import sys
from types import SimpleNamespace

from hpcdual.cli import run
from hpcdual.cli.main import main
from tests.storage.toy import ToyChain, run_toy

COST = SimpleNamespace(memory_bytes=2**20, field_bytes=16, row_bytes=100, seconds_per_sweep=0.5)


def run_toy_task(task):
    return run_toy(task.folder, task.sweeps, task.parameters)


def use_toy(setattr, make=ToyChain):
    """`make(parameters, block, comm)` stands in for the sampler."""
    setattr(run, "_prepare", lambda *_: lambda task, block, comm: make(task.parameters, block, comm))
    setattr(run, "_estimate", lambda *_: COST)


if __name__ == "__main__":
    use_toy(setattr)
    sys.exit(main())
