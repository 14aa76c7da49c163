"""Exact enumeration of the truncated partition function on small lattices.

Names are imported when first used, so that reading a result loads neither numba nor MPI.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hpcdual.exact.control import Control, Stopped
    from hpcdual.exact.enumeration import enumerate_partition_function, evaluate_partition_function
    from hpcdual.exact.files import read_enumeration, write_enumeration
    from hpcdual.exact.results import PartitionFunction, PointValues, Term

__all__ = [
    "Control",
    "PartitionFunction",
    "PointValues",
    "Stopped",
    "Term",
    "enumerate_partition_function",
    "evaluate_partition_function",
    "read_enumeration",
    "write_enumeration",
]


def __getattr__(name: str) -> Any:
    for module in ("control", "results", "files", "enumeration") if name in __all__ else ():
        if found := getattr(import_module(f"{__name__}.{module}"), name, None):
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
