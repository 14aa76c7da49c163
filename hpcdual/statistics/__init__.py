"""From time series to values with errors."""

from hpcdual.statistics.anisotropy import Calibration, calibrate_anisotropy
from hpcdual.statistics.folders import summarize_folders
from hpcdual.statistics.recipe import Counter, Recipe
from hpcdual.statistics.results import Estimate, Summary
from hpcdual.statistics.summary import summarize
from hpcdual.statistics.two_point import meson_correlator

__all__ = [
    "Calibration",
    "Counter",
    "Estimate",
    "Recipe",
    "Summary",
    "calibrate_anisotropy",
    "meson_correlator",
    "summarize",
    "summarize_folders",
]
