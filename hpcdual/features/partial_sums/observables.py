"""Observables from class averages, for a run with `partial_sums`.

A row's sign is replaced by its mean g over the row's class, as the sign sgn(g) with the weight |g|. Monomers
and quark number are those of the whole class, and the plaquettes get their class average. So `sign` becomes
⟨g⟩/⟨|g|⟩, the mean sign of the classes.
"""

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.declarations.recipe import Recipe
from hpcdual.statistics.dual_recipe import PLANES


def use_class_averages(recipe: Recipe) -> None:
    other_columns = recipe.columns

    def columns(rows: Arrays) -> Arrays:
        found = other_columns(rows)
        sign = np.where(rows["class_sign"] < 0, -1, 1)
        for index, plane in enumerate(PLANES):
            found[plane] = found[plane] + rows["class_slopes"][:, index]
        # The controls of the plaquettes come first, and vanish only with the row's own sign. Those of the
        # mesons vanish with any factor that meson moves keep.
        controls = rows["controls"] * (rows["firm_sign"] * sign)[:, None]
        controls[:, : len(PLANES)] = rows["controls"][:, : len(PLANES)] * (rows["sign"] * sign)[:, None]
        return found | {"sign": sign, "weight": np.abs(rows["class_sign"]), "controls": controls}

    recipe.columns = columns
