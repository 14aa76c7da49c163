"""The columns whose means give any observable as a power series in t = z − 1.

With the fugacity z for each negative cluster, a column x has the mean

    x(t) = ⟨x (1 + t)^N⟩ / ⟨(1 + t)^N⟩ = Σ_k t^k ⟨x binom(N, k)⟩ / Σ_k t^k ⟨binom(N, k)⟩

in the ensemble that was sampled. A formula of such means is expanded by calling it on these series. In a
window, x is what a pillar holds, and N counts only the negative clusters near that pillar.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.declarations.recipe import Formula, Recipe
from hpcdual.features.sign_expansion.analysis.power_series import PowerSeries, binomials
from hpcdual.features.sign_expansion.columns import TERMS, Census, Quantity

Means = Mapping[str, Any]

# The control variates of the meson moves, which leave the clusters alone: their mean is zero at any z.
MESON_CONTROLS = slice(2, 11)
DRIFTS = {"pair drift": Quantity.PAIR_DRIFT, "crowd drift": Quantity.CROWD_DRIFT}
_ONE = "1"
# The column of the `periods`. Its mean is the share of the weight that the recorded rows stand for.
RECORDED = f"{_ONE}|0"


def without_sign(recipe: Recipe) -> Recipe:
    """The recipe at z = 1. It keeps any weight, and any sign other than the configuration's own."""

    def columns(rows: Arrays) -> Arrays:
        found = dict(recipe.columns(_as_sampled(rows)))
        found["sign"], found["own sign"] = found.get("sign", 1) * rows["sign"], rows["sign"]
        if "controls" in found:
            found["controls"] = rows.get("controls", np.empty((len(rows["sign"]), 0)))[:, MESON_CONTROLS]
        return found

    counters = [
        replace(each, column="own sign") if each.column == "sign" else each for each in recipe.counters
    ]
    formulas = {name: formula for name, formula in recipe.formulas.items() if name != "sign"}
    return replace(recipe, columns=columns, formulas=formulas, counters=counters)


def _as_sampled(rows: Arrays) -> Arrays:
    """N belongs to the configuration itself, so a class of partial sums shrinks to that one."""
    if "class_sign" not in rows:
        return rows
    return rows | {
        "class_sign": rows["sign"],
        "firm_sign": rows["sign"],
        "class_slopes": 0 * rows["class_slopes"],
    }


def periods(rows: Arrays) -> np.ndarray:
    """How many rows each stands for; 0 if it was not recorded. Runs that are pooled may differ in this."""
    return rows["cluster_census"][:, Census.PERIOD].astype(float)


def binomial_columns(rows: Arrays, columns: Arrays, centre: int, order: int) -> Arrays:
    """x binom(N − centre, k) times the period, for each column x and for x = 1."""
    negative = rows["cluster_census"][:, Census.NEGATIVE].astype(float)
    factors = binomials(negative - centre, order) * periods(rows)
    return {
        f"{name}|{k}": column * factor
        for name, column in {_ONE: 1.0, **columns}.items()
        for k, factor in enumerate(factors)
    }


def series_means(mean: Means, order: int) -> dict[str, PowerSeries]:
    """x(t) for each x, from the means of `binomial_columns`."""
    inverse = 1 / _moments(mean, _ONE, order)
    names = [name.removesuffix("|0") for name in mean if name.endswith("|0")]
    return {name: _moments(mean, name, order) * inverse for name in names if name != _ONE}


def log_generator(mean: Means, centre: int, order: int) -> PowerSeries:
    """ln⟨(1 + t)^N⟩, from the means of `binomial_columns`."""
    return np.log(_moments(mean, _ONE, order)).starting_at(0.0) + centre * np.log(_fugacity(order))


def _moments(mean: Means, name: str, order: int) -> PowerSeries:
    return PowerSeries([mean[f"{name}|{k}"] for k in range(order + 1)])


def _fugacity(order: int) -> PowerSeries:
    return PowerSeries(binomials(1.0, order))


@dataclass(frozen=True)
class Moments:
    """The expansion of the `plain` recipe, that of `without_sign`, up to t^order.

    Attributes
    ----------
    centre
        A typical N. The factor z^centre cancels, and taking it out keeps the binomials small.
    windows
        The stored windows to use, by their index. None stands for the whole lattice.
    local
        The columns that are sums over pillars: their quantity, and its factor.
    controlled
        Whether to expand the control variates too.
    """

    plain: Recipe
    centre: int
    order: int
    windows: tuple[int, ...]
    local: Mapping[str, tuple[Quantity, float]]
    controlled: bool

    @property
    def recipe(self) -> Recipe:
        return Recipe(self._columns, row_moments=False)

    def _columns(self, rows: Arrays) -> Arrays:
        found = dict(self.plain.columns(rows))
        controls = found.pop("controls", np.empty((0, 0)))
        if self.controlled:
            found |= {f"control {index}": control for index, control in enumerate(controls.T)}
        plain = {name: column for name, column in found.items() if name not in ("sign", "weight", "own sign")}
        found |= binomial_columns(rows, plain, self.centre, self.order)
        return found | (self._window_columns(rows) if self.windows else {})

    def _window_columns(self, rows: Arrays) -> Arrays:
        used = {
            Quantity.SITES,
            Quantity.NEGATIVE,
            *DRIFTS.values(),
            *(each for each, _ in self.local.values()),
        }
        found, period = {}, periods(rows)
        for quantity in sorted(used):
            found[f"{quantity.name} in all"] = period * rows["pillar_totals"][:, quantity]
            for window in self.windows:
                for k in range(TERMS):
                    name = f"{quantity.name} in {window}, {k + 1}"
                    found[name] = period * rows["window_sums"][:, window, k, quantity]
        return found

    def means(self, mean: Means, window: int | None) -> dict[str, PowerSeries]:
        """x(t) in the recorded rows, for each column that has it in this window."""
        if window is None:
            return series_means(mean, self.order)
        drifts = {name: (quantity, 1.0) for name, quantity in DRIFTS.items() if self.controlled}
        return {
            name: (factor * self._local_mean(mean, quantity, window)).starting_at(mean.get(name, 0.0))
            for name, (quantity, factor) in {**self.local, **drifts}.items()
        }

    def _local_mean(self, mean: Means, quantity: Quantity, window: int) -> PowerSeries:
        """That of a quantity's sum over the lattice."""

        def sums(of: Quantity) -> PowerSeries:
            higher = [mean[f"{of.name} in {window}, {k + 1}"] for k in range(TERMS)]
            return PowerSeries([mean[f"{of.name} in all"], *higher])

        volume = mean[f"{Quantity.SITES.name} in all"] / mean[RECORDED]
        return volume * sums(quantity) / sums(Quantity.SITES)

    def log_sign(self, mean: Means, window: int | None) -> PowerSeries:
        """ln⟨z^N⟩. Its derivative in z is N(z) / z, and N is a sum over pillars."""
        if window is None:
            series = log_generator(mean, self.centre, self.order)
        else:
            series = (self._local_mean(mean, Quantity.NEGATIVE, window) / _fugacity(TERMS - 1)).integral()
        # The logarithm of a complex step would leave its square in place of ln 1 = 0.
        sign = mean["sign"]
        return series.starting_at(np.log(sign.real) + 1j * sign.imag / sign.real)


def expand(formula: Formula, mean: Means, series: Mapping[str, PowerSeries]) -> PowerSeries:
    """An observable's series. Its first term comes from all rows, recorded or not.

    Raises KeyError if the formula needs a column that `series` lacks.
    """
    result = formula(series)
    if not isinstance(result, PowerSeries):
        raise TypeError("the formula does not depend on the means")
    return result.starting_at(formula(mean))
