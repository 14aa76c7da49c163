"""Lattice QCD with staggered quarks at finite density, in the dual representation."""

from typing import TYPE_CHECKING

from hpcdual.lazy import lazy_exports
from hpcdual.version import __version__

if TYPE_CHECKING:
    from hpcdual.chain import RunData
    from hpcdual.errors import InputError
    from hpcdual.exact import enumerate_partition_function, read_enumeration
    from hpcdual.groups import Group
    from hpcdual.lattice.geometry import Lattice
    from hpcdual.sampling import ChainSettings, DualChain
    from hpcdual.statistics import summarize, summarize_folders
    from hpcdual.storage import find_runs, read_run
    from hpcdual.theory import Couplings, Theory

__all__ = [
    "ChainSettings",
    "Couplings",
    "DualChain",
    "Group",
    "InputError",
    "Lattice",
    "RunData",
    "Theory",
    "__version__",
    "enumerate_partition_function",
    "find_runs",
    "read_enumeration",
    "read_run",
    "summarize",
    "summarize_folders",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "chain": ["RunData"],
        "errors": ["InputError"],
        "exact": ["enumerate_partition_function", "read_enumeration"],
        "groups": ["Group"],
        "lattice.geometry": ["Lattice"],
        "sampling": ["ChainSettings", "DualChain"],
        "statistics": ["summarize", "summarize_folders"],
        "storage": ["find_runs", "read_run"],
        "theory": ["Couplings", "Theory"],
    },
)
