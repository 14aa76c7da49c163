"""A recipe in which each sector's sign and averages are functions of plain means within that sector.

With the sector's means m of some columns c, let ℓ(m) be the logarithm of its sign and x(m) an average. To
first order a row changes them by δℓ = ∇ℓ · (c − m) and δx = ∇x · (c − m). So rows with

    sign × weight = e^ℓ (1 + δℓ),      column = x + δx / (1 + δℓ)

have the averages e^ℓ and x in that sector, and the right fluctuations. All else then treats them as any rows.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.declarations.recipe import Recipe
from hpcdual.features.multicanonical.sectors import sector_means
from hpcdual.statistics.binning import COMPLEX_STEP
from hpcdual.statistics.reweighting.pool import Pool

# From the means in each sector to ℓ and the averages by name. It is analytic, and acts entry by entry.
Expansion = Callable[[Mapping[str, Any]], tuple[Any, Mapping[str, Any]]]


@dataclass
class Resummed(Recipe):
    """Its weights lack the factor e^ℓ, which may be too small for a float's square. `log_signs` has ℓ."""

    log_signs: np.ndarray = field(default_factory=lambda: np.zeros(1))


def resum(pool: Pool, recipe: Recipe, expand: Expansion, means: Arrays | None = None) -> Resummed:
    """`recipe` has the columns c, and formulas of the averages x. Its controls need no sign to vanish."""
    means = means or sector_means(pool, recipe.columns)
    zeros = np.zeros(len(pool.cell_counts))

    def expanded(stepped: str) -> Arrays:
        """ℓ under the name "sign", and each x, with a complex step in the mean of one column."""
        log_signs, averages = expand({c: m + 1j * COMPLEX_STEP * (c == stepped) for c, m in means.items()})
        return {name: zeros + each for name, each in {**averages, "sign": log_signs}.items()}

    values = {name: each.real for name, each in expanded("").items()}
    gradients = {
        column: {name: each.imag / COMPLEX_STEP for name, each in expanded(column).items() if each.imag.any()}
        for column in means
    }

    def columns(rows: Arrays) -> Arrays:
        sector, plain = pool.cells(rows), recipe.columns(rows)
        changes = {name: np.zeros(len(sector)) for name in values}
        for column, gradient in gradients.items():
            apart = plain[column] - means[column][sector]
            for name, derivative in gradient.items():
                changes[name] += derivative[sector] * apart
        factor = 1 + changes.pop("sign")
        factor[factor == 0] = 1e-30
        found = {name: values[name][sector] + change / factor for name, change in changes.items()}
        if "controls" in plain:
            found["controls"] = plain["controls"] * np.sign(factor)[:, None]
        return found | {"sign": np.sign(factor), "weight": np.abs(factor)}

    formulas = {name: formula for name, formula in recipe.formulas.items() if name != "sign"}
    counters = [each for each in recipe.counters if each.column in values and each.column != "sign"]
    whole = Resummed(**vars(recipe), log_signs=values["sign"])
    return replace(whole, columns=columns, formulas=formulas, counters=counters)
