"""File operations whose result, or failure, reaches every rank. `comm = None` is one process."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from hpcdual.errors import InputError

if TYPE_CHECKING:
    from hpcdual.parallel import Comm

T = TypeVar("T")


def is_root(comm: Comm | None) -> bool:
    return comm is None or comm.Get_rank() == 0


def count_ranks(comm: Comm | None) -> int:
    return 1 if comm is None else comm.Get_size()


def _attempt(action: Callable[[], Any]) -> Any:
    try:
        return action()
    except (InputError, OSError) as error:
        return error


def _unless_failed(result: Any) -> Any:
    if isinstance(result, InputError | OSError):
        raise result
    return result


def on_root(comm: Comm | None, action: Callable[[], T]) -> T:
    """Rank 0 runs `action`; all ranks return its result or raise its error."""
    if comm is None:
        return action()
    return _unless_failed(comm.bcast(_attempt(action) if is_root(comm) else None))


def on_all(comm: Comm | None, action: Callable[[], T]) -> list[T]:
    """Every rank runs `action`; all return the list of results or raise the first rank's error."""
    if comm is None:
        return [action()]
    return [_unless_failed(result) for result in comm.allgather(_attempt(action))]
