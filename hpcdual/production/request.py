"""What a user asks of a Monte Carlo job, before anything is known of its output."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hpcdual.production.points import lacking, needed_couplings


@dataclass(frozen=True)
class Request:
    """Whatever is None, or not in `given`, is taken from the output or left to its default.

    Attributes
    ----------
    given
        The keys of the theory, the couplings and the chain that the user has set, by name. The lattice,
        the order and each coupling are tuples, of which every combination is a point.
    sweeps
        The total after thermalization.
    point
        The one point of a scan that this job is to run, counted from 0.
    points
        For a scan that is no product of lists: the values of each point in place of `given`, with its own
        `sweeps`.
    """

    output: Path
    given: Mapping[str, Any]
    sweeps: int | None = None
    replicas: int | None = None
    point: int | None = None
    start_from: Path | None = None
    ranks_per_chain: int | None = None
    grid: tuple[int, ...] | None = None
    checkpoint_every: float = 300.0
    points: Sequence[Mapping[str, Any]] = ()

    @property
    def stands_alone(self) -> bool:
        """Whether it names its group, lattice and couplings. If not, it is about the stored points."""
        return bool(self.points) or not lacking(self.given, "group", "lattice", *needed_couplings(self.given))
