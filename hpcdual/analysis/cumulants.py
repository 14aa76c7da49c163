"""Binder cumulants B₄ = 3 + κ₄/κ₂², with κ_n the n-th derivative of ln Z in μ or in m.

B₄ is ⟨δx⁴⟩/⟨δx²⟩² of the baryon number or of ψ̄ψ: 3 for a Gaussian, and 1 for two phases of equal weight.
Since Z is a power series in m, its κ_n are the factorial cumulants of the monomer number, over mⁿ:

    m² κ₂ = k₂ − k₁,      m⁴ κ₄ = k₄ − 6 k₃ + 11 k₂ − 6 k₁,      with the ordinary cumulants k_n.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hpcdual.chain import Arrays
from hpcdual.declarations.recipe import Recipe

BINDERS = {"monomers": "chiral_binder", "quark_number": "baryon_binder"}


def _cumulants(mean: Mapping[str, Any], name: str) -> tuple[Any, Any, Any]:
    """k₂, k₃ and k₄."""
    first, second, third, fourth = (mean[name + power] for power in ("", "_squared", "_3", "_4"))
    variance = second - first**2
    central_fourth = fourth - 4 * third * first + 6 * second * first**2 - 3 * first**4
    return variance, third - 3 * second * first + 2 * first**3, central_fourth - 3 * variance**2


def add_binders(recipe: Recipe, monomers: int) -> None:
    """Extend a dual recipe, whose column of monomers is counted from `monomers`."""
    counted = [counter.column for counter in recipe.counters if counter.column in BINDERS]
    other_columns = recipe.columns

    def columns(rows: Arrays) -> Arrays:
        found = other_columns(rows)
        for name in counted:
            square = found[f"{name}_squared"]
            found |= {f"{name}_3": square * found[name], f"{name}_4": square * square}
        return found

    def baryonic(mean: Mapping[str, Any]) -> Any:
        second, _, fourth = _cumulants(mean, "quark_number")
        return 3 + fourth / second**2

    def chiral(mean: Mapping[str, Any]) -> Any:
        first, (second, third, fourth) = mean["monomers"] + monomers, _cumulants(mean, "monomers")
        return 3 + (fourth - 6 * third + 11 * second - 6 * first) / (second - first) ** 2

    recipe.columns = columns
    recipe.formulas |= {BINDERS[name]: chiral if name == "monomers" else baryonic for name in counted}
    recipe.counters = [
        replace(each, observables=(*each.observables, BINDERS[each.column]))
        if each.column in counted
        else each
        for each in recipe.counters
    ]
