"""The contract between a Markov chain and the code that drives, stores and analyses it."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

Arrays = dict[str, np.ndarray]


@dataclass
class Snapshot:
    """All that a chain needs to go on, on any grid of ranks.

    `fields` are this rank's blocks of lattice arrays, of shape `block.shape + trailing axes`.
    `shared` arrays are the same on every rank. `sweep` counts thermalization too.
    If `shared` has a `basis`, the fields mean something only to a chain with the same.
    """

    sweep: int
    fields: Arrays
    shared: Arrays = field(default_factory=dict)


class Chain(Protocol):
    """A chain whose history depends neither on the ranks nor on how `advance` calls cut it.

    Every method is collective over the chain's ranks.
    """

    sweep: int

    def advance(self, sweeps: int) -> Arrays:
        """Make `sweeps` sweeps and return the new rows of each time series, alike on all ranks.

        Thermalization sweeps give no rows. After them, every `measure_every`-th sweep gives one.
        """

    def warm_up(self) -> None:
        """Load or compile the kernels, and leave the chain as it is."""

    def constants(self) -> Arrays:
        """Fixed arrays that turn the time series into observables."""

    def snapshot(self) -> Snapshot: ...

    def restore(self, snapshot: Snapshot) -> None:
        """Continue the run that gave `snapshot`."""

    def start_from(self, fields: Arrays) -> None:
        """Begin at sweep 0 with the configuration of another run."""

    def close(self) -> None:
        """Free what the chain holds of MPI."""


@dataclass(frozen=True)
class RunData:
    """One Markov chain's measurements. Each series has a row per measurement."""

    parameters: dict[str, Any]
    series: Arrays
    constants: Arrays
    sweeps: int
    sampling_seconds: float
