"""Observables of a chain with the meson worm.

With n and A the head's visits and their monomers, and M the monomers between worms, each for a worm:

    condensate = 4 m n        chiral_susceptibility = 4 (A − n M)

These hold at m = 0 too. Counting gives M = (2m)² V n and M(M − 1) = (2m)² V A, and the differences serve as
control variates. J_μ = Σ_x ε(x) (d + d̄)/2 sums the chiral current, and Q_μ = J_μ / L_μ is its winding:

    winding_temporal, winding_spatial = ⟨J_μ²⟩ / V        winding_ratio = ⟨Q_t²⟩ / ⟨Q_s²⟩
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hpcdual.chain import Arrays, RunData
from hpcdual.declarations.recipe import Counter, Recipe
from hpcdual.features.worm.columns import START_MONOMERS, START_PAIRS, STARTS, VISIT_MONOMERS, VISITS
from hpcdual.statistics.dual_recipe import CHIRAL
from hpcdual.theory import Theory

_SUMS = {"starts": STARTS, "start_monomers": START_MONOMERS, "visits": VISITS, "met": VISIT_MONOMERS}


def add_worm(recipe: Recipe, run: RunData) -> None:
    """Give `recipe` the worm's chiral observables and the winding susceptibilities."""
    theory = Theory.from_parameters(run.parameters)
    if "worm" in run.series:
        _add_chiral(recipe, theory, run.parameters["mass"])
    if "chiral_current" in run.series:
        _add_windings(recipe, theory)


def _add_chiral(recipe: Recipe, theory: Theory, mass: float) -> None:
    basic_columns = recipe.columns

    def columns(rows: Arrays) -> Arrays:
        found = basic_columns(rows) | {name: rows["worm"][:, column] for name, column in _SUMS.items()}
        if mass and "controls" in found:
            controls = _controls(rows, (2 * mass) ** 2 * theory.lattice.volume)
            found["controls"] = np.column_stack([found["controls"], *controls])
        return found

    def susceptibility(mean: Mapping[str, Any]) -> Any:
        return 4 * (mean["met"] - mean["visits"] * mean["start_monomers"] / mean["starts"]) / mean["starts"]

    recipe.columns = columns
    recipe.remove(*CHIRAL)
    if mass:
        recipe.formulas["condensate"] = lambda mean: 4 * mass * mean["visits"] / mean["starts"]
    else:
        recipe.exact["condensate"] = (0.0, "Z is even in m")
    recipe.formulas["chiral_susceptibility"] = susceptibility


def _controls(rows: Arrays, factor: float) -> list[np.ndarray]:
    sums, monomers = rows["worm"].T, rows["monomers"].astype(float)
    return [
        factor * sums[VISITS] - sums[START_MONOMERS],
        factor * sums[VISIT_MONOMERS] - sums[START_PAIRS],
        sums[START_MONOMERS] - monomers,
        sums[START_PAIRS] - monomers * (monomers - 1),
    ]


def _add_windings(recipe: Recipe, theory: Theory) -> None:
    volume, (time, *space) = theory.lattice.volume, theory.lattice.shape
    formulas, basic_columns = recipe.formulas, recipe.columns

    def columns(rows: Arrays) -> Arrays:
        squares = (rows["chiral_current"] / 2.0) ** 2
        currents = {"temporal_current": squares[:, 0], "spatial_current": squares[:, 1:].mean(axis=1)}
        return basic_columns(rows) | currents

    recipe.columns = columns
    formulas["winding_temporal"] = lambda mean: mean["temporal_current"] / volume
    formulas["winding_spatial"] = lambda mean: mean["spatial_current"] / volume
    if len(set(space)) == 1:
        aspect = (space[0] / time) ** 2
        formulas["winding_ratio"] = lambda mean: aspect * mean["temporal_current"] / mean["spatial_current"]
    else:
        recipe.omitted["winding_ratio"] = "the spatial extents differ"
    for kind in ("temporal", "spatial"):
        observables = (f"winding_{kind}", "winding_ratio")
        recipe.counters.append(Counter(f"{kind}_current", f"the squared {kind} chiral current", observables))
