"""How one kind of output turns into observables. The analysis knows a method only by its recipe.

A row has a sign s and a positive weight w, each 1 if absent. A column x has the average
⟨x⟩ = Σ s w x / Σ s w, and the sign ⟨s⟩ = Σ s w / Σ w. An observable is a function of such averages.
Reweighting is a recipe with another weight.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

import numpy as np

from hpcdual.chain import Arrays

Formula = Callable[[Mapping[str, Any]], Any]


@dataclass(frozen=True)
class Counter:
    """A column that must change often, or else the `observables` that rest on it mean nothing.

    `sectors` says that its values are sectors, between which the chain may move too slowly for any
    observable to be right.
    """

    column: str
    label: str
    observables: tuple[str, ...]
    sectors: bool = False
    offset: float = 0.0
    unit: float = 1.0

    def reading(self, value: float) -> float:
        """What `label` names, for a value of the column."""
        return (value + self.offset) / self.unit


@dataclass
class Recipe:
    """The columns of a kind of output, and the observables made of them.

    Attributes
    ----------
    columns
        Turns some rows of the stored series into named columns. The names "sign" and "weight" are s and w.
        "controls" has a second axis, and each of its columns C has Σ s C → 0, without w.
    formulas
        Each observable as an analytic function of the averages, which it gets by name.
    exact
        Values that are known, each with its reason. A measurement of one, if there is any, is given instead.
    omitted
        Why an observable cannot be given.
    row_moments
        Whether to find the variance in a row, which `tau_int` needs. Its cost is the square of the columns.
    finishing
        Changes that a feature makes once all the others, plugins included, have added their columns.
    as_sampled
        The columns with the rows' own signs and no weights, if `columns` has others.
    """

    columns: Callable[[Arrays], Arrays]
    formulas: dict[str, Formula] = field(default_factory=dict)
    counters: list[Counter] = field(default_factory=list)
    exact: dict[str, tuple[float, str]] = field(default_factory=dict)
    omitted: dict[str, str] = field(default_factory=dict)
    row_moments: bool = True
    finishing: list[Callable[["Recipe"], None]] = field(default_factory=list)
    as_sampled: Callable[[Arrays], Arrays] | None = None

    def add_mean(self, name: str, column: Callable[[Arrays], np.ndarray]) -> None:
        """Add the observable `name`: the average of the `column` that is made of some rows of the series."""
        others = self.columns
        self.columns = lambda rows: others(rows) | {name: column(rows)}
        self.formulas[name] = itemgetter(name)

    def remove(self, *names: str) -> None:
        """Forget all about these observables, so that another estimator can take their place."""
        for name in names:
            for by_name in (self.formulas, self.exact, self.omitted):
                by_name.pop(name, None)
        self.counters = [
            counter
            for counter in self.counters
            if not (counter.observables and set(counter.observables) <= set(names))
        ]
