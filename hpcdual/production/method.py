"""What a Monte Carlo method supplies, to be run with scans, replicas, checkpoints and dry runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from hpcdual.chain import Chain
    from hpcdual.lattice.decomposition import Block
    from hpcdual.parallel import Comm
    from hpcdual.production.scan import Task
    from hpcdual.theory import Theory

MakeChain = Callable[["Task", "Block", "Comm"], "Chain"]


class Cost(Protocol):
    """A model of what a chain needs: bytes a rank, a stored site and a measurement, and time."""

    @property
    def memory_bytes(self) -> float: ...

    @property
    def field_bytes(self) -> float: ...

    @property
    def row_bytes(self) -> float: ...

    @property
    def seconds_per_sweep(self) -> float: ...


@dataclass(frozen=True)
class Method:
    """A kind of Markov chain.

    Attributes
    ----------
    name
        Stored as the parameter `method`.
    settings
        A frozen dataclass with `replica`, `declared_keys()`, `from_keys(given)` and `to_parameters()`.
    check
        Raises InputError if the method cannot do one of the tasks.
    why_undivided
        Why a task needs its whole lattice on one rank, or None if it can be decomposed.
    estimate
        The cost of a task on a block.
    prepare
        Does, on all ranks of the job, the work that tasks share. It returns the maker of their chains.
    theory
        The theory that the method samples, from the one that the options name.
    defaults
        Values that suit a task better than the declared ones, for keys that the user has not given.
    settled
        What `auto` comes to in a task, by key.
    """

    name: str
    settings: type[Any]
    check: Callable[[Sequence["Task"]], None]
    why_undivided: Callable[["Task"], str | None]
    estimate: Callable[["Task", "Block"], Cost]
    prepare: Callable[[Sequence["Task"], "Comm"], MakeChain]
    theory: Callable[["Theory"], "Theory"] = lambda theory: theory
    defaults: Callable[["Task"], Mapping[str, Any]] = lambda task: {}
    settled: Callable[["Task"], Mapping[str, Any]] = lambda task: {}
