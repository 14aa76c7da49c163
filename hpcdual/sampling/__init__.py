"""The Markov chain over dual configurations."""

from typing import TYPE_CHECKING, Any

from hpcdual.sampling.settings import ChainSettings

if TYPE_CHECKING:
    from hpcdual.sampling.dual_chain import DualChain

__all__ = ["ChainSettings", "DualChain"]


def __getattr__(name: str) -> Any:
    # The chain needs numba, which is slow to import.
    if name == "DualChain":
        from hpcdual.sampling.dual_chain import DualChain

        return DualChain
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
