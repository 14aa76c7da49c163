"""The contract of a stage: moves or measurements that a feature adds to the basic sweep."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.errors import InputError
from hpcdual.sampling.schedule import Demands


class Stage:
    """Base class, which does nothing. Every method is collective over the chain's ranks.

    A stage works on the chain's `machine` with kernels of its own. It draws random numbers only from the
    keys that it is given, and enters each change of sign in a site's ledger.
    """

    demands = Demands()
    # How many int64 sums it keeps for each measurement.
    columns = 0
    # Whether its moves submit to `machine.verdict`, or else change no excited link.
    heeds_verdict = False

    def warm_up(self) -> None:
        """Load or compile its kernels, and change nothing. This one is not collective."""

    def update(self, offset: int, key: int) -> None:
        """Make its moves, at each of `demands.offsets` before the other moves of a sweep."""

    def measure(self, key: int, sums: np.ndarray) -> None:
        """Add to its sums, at offset 0 after a sweep that is measured."""

    def extend_series(self, series: Arrays, sums: np.ndarray) -> None:
        """Add its series to those of a batch of measurements, from its sums over all ranks."""

    def constants(self) -> Arrays:
        return {}

    def state(self) -> Arrays:
        """What a checkpoint must hold of it, alike on all ranks."""
        return {}

    def restore(self, state: Arrays) -> None:
        """Take up `state` again, once the lattice is restored. It is empty for a start from another run."""


class FieldSums(Stage):
    """A measurement that is a sum of integers over the lattice, stored as the series `name`.

    `count` gets this rank's block of the configuration, as the arrays of a checkpoint's `fields`. It returns
    the block's share: an integer, or an array of them.
    """

    demands = Demands(measures=True)

    def __init__(self, engine: Any, name: str, count: Callable[[Arrays], Any]) -> None:
        self._name, self._count, self._read_fields = name, count, engine.read_fields
        first = np.asarray(count(self._read_fields()))
        if first.dtype.kind not in "biu":
            raise InputError(
                f"the series {name} must be made of integers, whose sum is the same on any ranks"
            )
        self._shape, self.columns = first.shape, first.size

    def measure(self, key: int, sums: np.ndarray) -> None:
        sums[:] = np.ravel(self._count(self._read_fields()))

    def extend_series(self, series: Arrays, sums: np.ndarray) -> None:
        series[self._name] = sums.reshape(len(sums), *self._shape).copy()
