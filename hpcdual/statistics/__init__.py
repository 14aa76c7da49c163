"""From time series to values with errors."""

from hpcdual.statistics.folders import summarize_folders
from hpcdual.statistics.recipe import Counter, Recipe
from hpcdual.statistics.results import Estimate, Summary
from hpcdual.statistics.summary import summarize

__all__ = ["Counter", "Estimate", "Recipe", "Summary", "summarize", "summarize_folders"]
