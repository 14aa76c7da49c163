"""Hybrid Monte Carlo at zero or imaginary μ: a cross-check that shares no physics with the dual side."""

from typing import TYPE_CHECKING

from hpcdual.hmc.settings import FullTheory, HmcSettings
from hpcdual.lazy import lazy_exports

if TYPE_CHECKING:
    from hpcdual.hmc.chain import HmcChain

__all__ = ["FullTheory", "HmcChain", "HmcSettings"]

# The chain needs numba, which is slow to import.
__getattr__ = lazy_exports(__name__, {"chain": ["HmcChain"]})
