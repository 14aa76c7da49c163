"""What the analysis of one point works on. Features hand it on to each other, and may change it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hpcdual.chain import RunData
from hpcdual.declarations.recipe import Recipe
from hpcdual.statistics import diagnostics
from hpcdual.statistics.binning import Bins, bin_rows
from hpcdual.statistics.results import Summary


@dataclass(frozen=True)
class Point:
    """The independent chains of one ensemble, and how their rows become observables.

    Attributes
    ----------
    runs
        The chains, without the rows that are left out. Pass over their series with `statistics.rows`.
    size
        Rows to a bin.
    parameters
        Those of the result: the chains' own, or with the μ that was asked for.
    recipe_of
        Makes the recipe of a run: that of its method and features, or the caller's own.
    raw
        Whether to use no control variates.
    options
        The value of each of the features' `analysis_keys`.
    recipe
        The one to analyse. It begins as that of the first run.
    binner
        Takes the place of `bin_rows`, for a feature that gives the rows other weights.
    checks
        Takes the place of `diagnostics.warnings`.
    """

    runs: Sequence[RunData]
    size: int
    parameters: Mapping[str, Any]
    recipe_of: Callable[[RunData], Recipe]
    recipe: Recipe
    raw: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)
    binner: Callable[[Recipe], Bins] | None = None
    checks: Callable[..., Iterable[str]] = diagnostics.warnings

    def bin(self, recipe: Recipe) -> Bins:
        """One pass over all rows."""
        if self.binner:
            return self.binner(recipe)
        return bin_rows([run.series for run in self.runs], recipe, self.size)

    def blank(self) -> Summary:
        """A summary of these chains that has no observables yet."""
        return Summary.blank(self.parameters, self.runs)


# The rest of the analysis: that of the later features, and then the basic one.
Proceed = Callable[[Point], Summary]
