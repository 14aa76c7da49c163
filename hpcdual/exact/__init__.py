"""Exact enumeration of the truncated partition function on small lattices."""

from typing import TYPE_CHECKING

from hpcdual.lazy import lazy_exports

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

__getattr__ = lazy_exports(
    __name__,
    {
        "control": ["Control", "Stopped"],
        "enumeration": ["enumerate_partition_function", "evaluate_partition_function"],
        "files": ["read_enumeration", "write_enumeration"],
        "results": ["PartitionFunction", "PointValues", "Term"],
    },
)
