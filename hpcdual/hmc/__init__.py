"""Hybrid Monte Carlo in link variables at μ = 0: a cross-check that shares no physics with the dual side."""

from typing import TYPE_CHECKING, Any

from hpcdual.hmc.settings import FullTheory, HmcSettings

if TYPE_CHECKING:
    from hpcdual.hmc.chain import HmcChain

__all__ = ["FullTheory", "HmcChain", "HmcSettings"]


def __getattr__(name: str) -> Any:
    # The chain needs numba, which is slow to import.
    if name == "HmcChain":
        from hpcdual.hmc.chain import HmcChain

        return HmcChain
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
