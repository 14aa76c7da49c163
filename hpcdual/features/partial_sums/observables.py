"""Observables from class averages, for a run with `partial_sums`.

A row's sign is replaced by its mean g over the row's class, as the sign sgn(g) with the weight |g|. Monomers
and quark number are those of the whole class, and the plaquettes get their class average. So `sign` becomes
⟨g⟩/⟨|g|⟩, the mean sign of the classes. Any other column x varies within a class, and keeps the row's own
sign s: its average is ⟨s x⟩/⟨g⟩.
"""

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.declarations.recipe import Recipe
from hpcdual.statistics.dual_recipe import PLANES

_OF_THE_CLASS = ("monomers", "monomers_squared", "quark_number", "quark_number_squared")
# A class whose terms cancel has g = 0, and s x must still count. A power of two divides out exactly.
_LEAST_WEIGHT = 2.0**-100


def use_class_averages(recipe: Recipe) -> None:
    recipe.finishing.append(_weigh_by_class)


def _weigh_by_class(recipe: Recipe) -> None:
    sampled = recipe.as_sampled = recipe.columns

    def columns(rows: Arrays) -> Arrays:
        found = dict(sampled(rows))
        sign = np.where(rows["class_sign"] < 0, -1, 1)
        weight = np.maximum(np.abs(rows["class_sign"]), _LEAST_WEIGHT)
        own_sign = rows["sign"] * sign
        for name in found.keys() - {*_OF_THE_CLASS, *PLANES, "sign", "controls"}:
            found[name] = found[name] * (own_sign / weight)
        for index, plane in enumerate(PLANES):
            found[plane] = found[plane] + rows["class_slopes"][:, index]
        if "controls" in found:
            # The controls of the mesons follow those of the plaquettes. They vanish with any factor that
            # meson moves keep, and all others only with the row's own sign.
            mesons = slice(len(PLANES), rows["controls"].shape[1])
            found["controls"] = found["controls"] * own_sign[:, None].astype(float)
            found["controls"][:, mesons] = rows["controls"][:, mesons] * (rows["firm_sign"] * sign)[:, None]
        return found | {"sign": sign, "weight": weight}

    recipe.columns = columns
