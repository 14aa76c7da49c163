"""Plaquette states and the site tensors of the dual partition function."""

from typing import TYPE_CHECKING

from hpcdual.lazy import lazy_exports

if TYPE_CHECKING:
    from hpcdual.tensors.cache import load_tensors
    from hpcdual.tensors.site_tensors import SiteTensors
    from hpcdual.tensors.states import PlaquetteState, StateWeights, plaquette_states, state_weights

__all__ = [
    "PlaquetteState",
    "SiteTensors",
    "StateWeights",
    "load_tensors",
    "plaquette_states",
    "state_weights",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "cache": ["load_tensors"],
        "site_tensors": ["SiteTensors"],
        "states": ["PlaquetteState", "StateWeights", "plaquette_states", "state_weights"],
    },
)
