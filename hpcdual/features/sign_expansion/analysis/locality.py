"""Which observables are sums over pillars, and which windows are of use to them."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from hpcdual.chain import RunData
from hpcdual.declarations.recipe import Formula, Recipe
from hpcdual.features.sign_expansion.analysis.moments import Means
from hpcdual.features.sign_expansion.analysis.power_series import PowerSeries
from hpcdual.features.sign_expansion.columns import Quantity
from hpcdual.statistics.rows import chunks

# A window that holds more of the lattice saves no noise.
_LARGEST_SHARE = 0.6
# On fewer values, a count's square may pass for a linear function of it.
_FEWEST_VALUES = 6


def _window_share(radius: float, space: list[int]) -> float:
    """Of the sites of space, those within `radius` of a pillar's centre."""
    distances = [np.minimum(np.arange(extent) + 0.5, extent - 0.5 - np.arange(extent)) for extent in space]
    near = [each[each <= radius] for each in distances]
    return sum(math.hypot(*offset) <= radius for offset in itertools.product(*near)) / math.prod(space)


def useful_windows(run: RunData, wanted: float | None) -> dict[int, float]:
    """The radii by their index. The `wanted` one is among them in any case."""
    space = run.parameters["lattice"][1:]
    return {
        index: float(radius)
        for index, radius in enumerate(run.constants["window_radii"])
        if _window_share(radius, space) < _LARGEST_SHARE or radius == wanted
    }


def local_columns(run: RunData, recipe: Recipe) -> dict[str, tuple[Quantity, float]]:
    """The columns that are a factor times a quantity's sum over the pillars, plus a constant.

    They are known by their values, since a recipe may give them any name and unit.
    """
    rows, slopes = next(chunks(run.series)), run.constants["plaquette_slopes"]
    totals = {
        "monomers": (Quantity.MONOMERS, rows["monomers"]),
        "quark_number": (Quantity.QUARK_FLUX, rows["quark_number"] * float(run.parameters["lattice"][0])),
        "temporal_hops": (Quantity.TEMPORAL_HOPS, rows["temporal_hops"]),
        "temporal": (Quantity.TEMPORAL_PLAQUETTES, rows["plaquette_states"][:, 0] @ slopes[0]),
        "spatial": (Quantity.SPATIAL_PLAQUETTES, rows["plaquette_states"][:, 1] @ slopes[1]),
    }
    columns = {name: x - x.mean() for name, x in recipe.columns(rows).items() if np.ndim(x) == 1}
    found = {}
    for usual_name, (quantity, total) in totals.items():
        centred, values = total - total.mean(), len(np.unique(total))
        for name, column in columns.items():
            if values >= (2 if name == usual_name else _FEWEST_VALUES):
                factor = float(column @ centred / (centred @ centred))
                if np.abs(column - factor * centred).max() < 1e-9 * np.ptp(column):
                    found[name] = quantity, factor
    return found


def is_sum_over_pillars(formula: Formula, mean: Means, local: Iterable[str]) -> bool:
    """Whether it is linear in the `local` columns, and needs no others."""
    # Unequal slopes keep the curvature of a ratio or a difference from cancelling.
    lines = {name: PowerSeries([mean[name], math.pi**n, 0.0]) for n, name in enumerate(local)}
    try:
        return not formula(lines).coefficients[2].any()
    except KeyError:
        return False
