"""What options add to the basic chain, a folder each; and the names that a feature of your own needs.

In a folder, `__init__` declares the feature, `stage` has what it adds to a sweep, and `observables` its
estimators. Only the first is imported before it is needed.
"""

from hpcdual.declarations.combinations import what_combines
from hpcdual.declarations.feature import Feature, Need, Overhead, Setup
from hpcdual.declarations.key import Key, Scope
from hpcdual.declarations.registry import load_plugin, register
from hpcdual.features.bubbles import BubbleTruncation, ContractedDois
from hpcdual.features.imaginary_mu import ImaginaryMu
from hpcdual.features.multicanonical import Multicanonical
from hpcdual.features.partial_sums import PartialSums
from hpcdual.features.polyakov import PolyakovLoop
from hpcdual.features.sign_expansion import SignExpansion
from hpcdual.features.surfaces import ClosedSurfaces
from hpcdual.features.truncation_error import TruncationError
from hpcdual.features.worm import Worms
from hpcdual.sampling.stage import FieldSums

__all__ = [
    "Feature",
    "FieldSums",
    "Key",
    "Need",
    "Overhead",
    "Scope",
    "Setup",
    "load_plugin",
    "register",
    "what_combines",
]

# Stages take their random numbers in this order. A new feature goes last, and so changes no chain.
BUILT_IN = (
    Multicanonical(),
    ClosedSurfaces(),
    PolyakovLoop(),
    Worms(),
    ContractedDois(),
    BubbleTruncation(),
    PartialSums(),
    ImaginaryMu(),
    TruncationError(),
    SignExpansion(),
)
