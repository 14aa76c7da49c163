"""Binder cumulants B₄ = 3 + κ₄/κ₂², with κ_n the n-th derivative of ln Z in μ or in m.

B₄ is ⟨δx⁴⟩/⟨δx²⟩² of the baryon number or of ψ̄ψ: 3 for a Gaussian, and 1 for two phases of equal weight.
Since Z is a power series in m, its κ_n are the factorial cumulants of the monomer number, over mⁿ:

    m² κ₂ = k₂ − k₁,      m⁴ κ₄ = k₄ − 6 k₃ + 11 k₂ − 6 k₁,      with the ordinary cumulants k_n.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from hpcdual.chain import Arrays, RunData
from hpcdual.declarations.recipe import Counter, Recipe
from hpcdual.theory import Theory


def cumulants_of(moments: Sequence[Any]) -> list[Any]:
    """k₁, k₂, … from the means of x, x², …"""
    found: list[Any] = []
    for n, moment in enumerate(moments):
        found.append(moment - sum(math.comb(n, j) * found[j] * moments[n - 1 - j] for j in range(n)))
    return found


def _cumulants(mean: Mapping[str, Any], name: str) -> list[Any]:
    """k₂, k₃ and k₄."""
    return cumulants_of([mean[name + power] for power in ("", "_squared", "_3", "_4")])[1:]


def add_binders(recipe: Recipe, run: RunData) -> None:
    """Extend the dual recipe of `run`, whose columns are counted from its last row."""
    theory, other_columns = Theory.from_parameters(run.parameters), recipe.columns
    monomers, quarks = (int(run.series[name][-1]) for name in ("monomers", "quark_number"))
    counters = []

    def chiral(mean: Mapping[str, Any]) -> Any:
        first, (second, third, fourth) = mean["monomers"] + monomers, _cumulants(mean, "monomers")
        return 3 + (fourth - 6 * third + 11 * second - 6 * first) / (second - first) ** 2

    def baryonic(mean: Mapping[str, Any]) -> Any:
        second, _, fourth = _cumulants(mean, "quark_number")
        return 3 + fourth / second**2

    if theory.quarks and run.parameters["mass"]:
        recipe.formulas["chiral_binder"] = chiral
        counters.append(Counter("monomers", "the number of monomers", ("chiral_binder",), offset=monomers))
    if theory.quarks and theory.group.special:
        recipe.formulas["baryon_binder"] = baryonic
        colors = theory.group.colors
        counters.append(
            Counter("quark_number", "the baryon number", ("baryon_binder",), offset=quarks, unit=colors)
        )

    def columns(rows: Arrays) -> Arrays:
        found = other_columns(rows)
        for name in (counter.column for counter in counters):
            square = found[f"{name}_squared"]
            found |= {f"{name}_3": square * found[name], f"{name}_4": square * square}
        return found

    recipe.columns = columns
    recipe.counters += counters
