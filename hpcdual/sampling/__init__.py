"""The Markov chain over dual configurations."""

from typing import TYPE_CHECKING

from hpcdual.lazy import lazy_exports

if TYPE_CHECKING:
    from hpcdual.sampling.chain import DualChain
    from hpcdual.sampling.settings import ChainSettings

__all__ = ["ChainSettings", "DualChain"]

__getattr__ = lazy_exports(__name__, {"chain": ["DualChain"], "settings": ["ChainSettings"]})
