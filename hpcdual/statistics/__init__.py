"""From time series to values with errors."""

from hpcdual.declarations.recipe import Counter, Recipe
from hpcdual.lazy import lazy_exports
from hpcdual.statistics.folders import summarize_folders
from hpcdual.statistics.results import Estimate, Section, Summary
from hpcdual.statistics.summary import summarize

__all__ = [
    "Calibration",
    "Counter",
    "Estimate",
    "Recipe",
    "Section",
    "Summary",
    "calibrate_anisotropy",
    "meson_correlator",
    "summarize",
    "summarize_folders",
]

# These belong to the worm, which builds on this package.
__getattr__ = lazy_exports(
    "hpcdual.features.worm",
    {"anisotropy": ["Calibration", "calibrate_anisotropy"], "two_point": ["meson_correlator"]},
)
