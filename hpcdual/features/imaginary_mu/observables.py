"""Observables at μ_q = iθ, from rows at μ = 0.

Those rows hold the baryon numbers B in proportion to the canonical partition functions Z_B = Z_(−B). So
with the angle φ = θ N N_t B,

    Z(iθ)/Z(0) = ⟨cos φ⟩        ⟨x⟩_θ = ⟨x cos φ⟩ / ⟨cos φ⟩        ⟨B⟩_θ = i ⟨B sin φ⟩ / ⟨cos φ⟩

for any x that is the same for quarks and antiquarks. The period 2π/(N N_t) of Roberge and Weiss is built in.
"""

from collections.abc import Mapping
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.declarations.chain_keys import IMAGINARY_MU
from hpcdual.declarations.recipe import Formula, Recipe
from hpcdual.errors import InputError
from hpcdual.statistics.diagnostics import SIGN_SIGMAS
from hpcdual.statistics.dual_recipe import BARYONIC, IMAGINARY_DENSITY, LOOPS
from hpcdual.statistics.point import Point, Proceed
from hpcdual.statistics.results import Summary, Unresolved
from hpcdual.theory import Theory

RATIO = "partition_ratio"
_TIMES_COSINE = "cosine_times_"
_NO_AVERAGES = ("sign", "weight", "controls")


def recipe_at(point: Point, theta: float) -> Recipe:
    theory, mu_q = Theory.from_parameters(point.parameters), point.parameters["mu_q"]
    if not (theory.quarks and theory.group.special):
        raise InputError("imaginary-mu-q needs SU(N) with quarks: without baryons Z does not depend on mu")
    if mu_q:
        raise InputError(
            f"imaginary-mu-q needs the baryon numbers of mu = 0, and this point has mu-q = {mu_q:g}: "
            "run at mu = 0, or give --mu-q 0 for a multicanonical run"
        )
    return _at_angle(point.recipe, theory, theta)


def analyse_at_imaginary_mu(point: Point, proceed: Proceed, theta: float) -> Summary:
    parameters = {**point.parameters, IMAGINARY_MU.name: theta}
    summary = proceed(replace(point, parameters=parameters, recipe=recipe_at(point, theta)))
    if (ratio := summary.observables.get(RATIO)) and ratio.value < SIGN_SIGMAS * ratio.error:
        summary.warnings.append(
            Unresolved(
                f"Z at this imaginary mu is {ratio.value:.2g} ± {ratio.error:.2g} of Z at mu = 0, and is "
                "not resolved from zero, so no other value or error can be believed: run longer, or take a "
                "smaller imaginary-mu-q"
            )
        )
    return summary


def _weighted(formula: Formula) -> Formula:
    def at_angle(mean: Mapping[str, Any]) -> Any:
        return formula(_AtAngle(mean))

    return at_angle


class _AtAngle(dict[str, Any]):
    """The averages ⟨x⟩_θ, each formed when a formula asks for it."""

    def __init__(self, mean: Mapping[str, Any]) -> None:
        self._mean = mean

    def __missing__(self, name: str) -> Any:
        return self._mean[_TIMES_COSINE + name] / self._mean["cosine"]


def _at_angle(recipe: Recipe, theory: Theory, theta: float) -> Recipe:
    extent, volume = theory.lattice.shape[0], theory.lattice.volume

    def columns(rows: Arrays) -> Arrays:
        found, baryons = recipe.columns(rows), rows["quark_number"] / theory.group.colors
        angles = theta * extent * theory.group.colors * baryons
        cosine = np.cos(angles)
        averaged = {name: column for name, column in found.items() if name not in _NO_AVERAGES}
        averaged |= {"baryons_squared": baryons**2, "imaginary_baryons": baryons * np.tan(angles)}
        return found | {"cosine": cosine} | {_TIMES_COSINE + k: cosine * x for k, x in averaged.items()}

    def susceptibility(mean: Mapping[str, Any]) -> Any:
        return extent**2 * (mean["baryons_squared"] + mean["imaginary_baryons"] ** 2) / volume

    omitted = {"baryon_density": f"it is imaginary: see {IMAGINARY_DENSITY}"}
    omitted |= {
        name: "a loop adds quarks, whose number is not stored" for name in LOOPS if name in recipe.formulas
    }
    if "baryon_binder" in recipe.formulas:
        omitted["baryon_binder"] = "it has odd moments of the baryon number"
    formulas = {IMAGINARY_DENSITY: lambda mean: extent * mean["imaginary_baryons"] / volume}
    formulas |= recipe.formulas | {"baryon_susceptibility": susceptibility}
    weighted = {
        name: formula if name == "sign" else _weighted(formula)
        for name, formula in formulas.items()
        if name not in omitted
    }
    counters = [
        replace(each, observables=(IMAGINARY_DENSITY, "baryon_susceptibility", RATIO))
        if each.observables == BARYONIC
        else each
        for each in recipe.counters
    ]
    return replace(
        recipe,
        columns=columns,
        formulas=weighted | {RATIO: itemgetter("cosine")},
        counters=counters,
        exact={name: known for name, known in recipe.exact.items() if name not in omitted},
        omitted=recipe.omitted | omitted,
    )
