"""Observables of the dual chain, from its counts.

A weight holds m^M e^(μ_B N_t B), with M monomers and the baryon number B = quark_number / N. So

    condensate     = ⟨M⟩ / (m V)        chiral_susceptibility = (⟨M²⟩ − ⟨M⟩² − ⟨M⟩) / (m² V)
    baryon_density = N_t ⟨B⟩ / V        baryon_susceptibility = N_t² (⟨B²⟩ − ⟨B⟩²) / V
    plaquette      = offset + ⟨states · slopes + insertion / scale⟩ / number of plaquettes
"""

from collections.abc import Mapping
from typing import Any

from hpcdual.chain import Arrays, RunData
from hpcdual.declarations.recipe import Counter, Formula, Recipe
from hpcdual.declarations.registry import all_features
from hpcdual.theory import Couplings, Theory

CHIRAL = ("condensate", "chiral_susceptibility")
BARYONIC = ("baryon_density", "baryon_susceptibility")
IMAGINARY_DENSITY = "imaginary_baryon_density"
LOOPS = ("polyakov", "anti_polyakov")
PLANES = ("temporal", "spatial")
BASIC_SERIES = (
    *("sign", "monomers", "quark_number", "temporal_hops"),
    *("plaquette_states", "plaquette_insertion", "controls"),
)


def dual_recipe(run: RunData) -> Recipe:
    theory, couplings = Theory.from_parameters(run.parameters), Couplings.from_parameters(run.parameters)
    # Counts are taken from a typical value, so that their squares keep the digits of the variance.
    centres = {name: int(run.series[name][-1]) for name in ("monomers", "quark_number")}

    def columns(rows: Arrays) -> Arrays:
        found: Arrays = {name: rows[name] for name in ("sign", "controls") if name in rows}
        for name, centre in centres.items():
            found[name] = rows[name].astype(float) - centre
            found[f"{name}_squared"] = found[name] ** 2
        for index, plane in enumerate(PLANES):
            found[plane] = rows["plaquette_states"][:, index] @ run.constants["plaquette_slopes"][index]
            if "plaquette_insertion" in rows:
                found[plane] += rows["plaquette_insertion"][:, index] / run.constants["insertion_scale"]
        return found

    recipe = Recipe(columns)
    if theory.quarks:
        _add_chiral(recipe, theory, couplings.mass, centres["monomers"])
        _add_baryonic(recipe, theory, couplings.mu_q, centres["quark_number"])
    else:
        recipe.omitted |= dict.fromkeys(CHIRAL + BARYONIC, "the theory has no quarks")
    _add_plaquettes(recipe, run, theory, couplings)
    _add_sign(recipe, theory, couplings)
    _add_features(recipe, run)
    return recipe


def _add_features(recipe: Recipe, run: RunData) -> None:
    declared = set(BASIC_SERIES)
    for feature in all_features():
        declared |= set(feature.series)
        if feature.has_measured(run):
            feature.add_observables(recipe, run)
    while recipe.finishing:
        recipe.finishing.pop(0)(recipe)
    for name in sorted(set(run.series) - declared):
        recipe.omitted[name] = "no feature that is loaded reads this series: give its file with --plugin"


def _variance(mean: Mapping[str, Any], name: str) -> Any:
    return mean[f"{name}_squared"] - mean[name] ** 2


def _add_chiral(recipe: Recipe, theory: Theory, mass: float, centre: int) -> None:
    if mass == 0:
        recipe.exact["condensate"] = (0.0, "Z is even in m")
        recipe.omitted["chiral_susceptibility"] = "at m = 0 there are no monomers to count"
        return
    volume = theory.lattice.volume
    recipe.formulas["condensate"] = lambda mean: (mean["monomers"] + centre) / (mass * volume)
    recipe.formulas["chiral_susceptibility"] = lambda mean: (
        (_variance(mean, "monomers") - mean["monomers"] - centre) / (mass**2 * volume)
    )
    recipe.counters.append(Counter("monomers", "the number of monomers", CHIRAL, offset=centre))


def _add_baryonic(recipe: Recipe, theory: Theory, mu_q: float, centre: int) -> None:
    colors, lattice = theory.group.colors, theory.lattice
    if not theory.group.special:
        recipe.exact |= dict.fromkeys(BARYONIC, (0.0, f"U({colors}) has no baryons"))
        return
    if mu_q == 0:
        recipe.exact["baryon_density"] = (0.0, "Z is even in mu")
    slope = lattice.shape[0] / colors
    recipe.formulas["baryon_density"] = lambda mean: slope * (mean["quark_number"] + centre) / lattice.volume
    recipe.formulas["baryon_susceptibility"] = lambda mean: (
        slope**2 * _variance(mean, "quark_number") / lattice.volume
    )
    recipe.counters.append(
        Counter("quark_number", "the baryon number", BARYONIC, sectors=True, offset=centre, unit=colors)
    )


def _add_plaquettes(recipe: Recipe, run: RunData, theory: Theory, couplings: Couplings) -> None:
    counts = dict(zip(PLANES, theory.lattice.plaquette_counts, strict=True))
    offsets = dict(zip(PLANES, run.constants["plaquette_offsets"], strict=True))
    betas = dict(zip(PLANES, (couplings.beta_t, couplings.beta_s), strict=True))
    present = [plane for plane in PLANES if counts[plane]]

    def average_over(planes: list[str]) -> Formula:
        total = sum(counts[plane] for plane in planes)
        return lambda mean: sum(counts[plane] * offsets[plane] + mean[plane] for plane in planes) / total

    for name, planes in {"plaquette": present, **{f"plaquette_{p}": [p] for p in PLANES}}.items():
        if not counts[planes[0]]:
            recipe.omitted[name] = "two dimensions have no spatial plaquette"
        elif theory.order == 0:
            recipe.omitted[name] = "order 0 has no excited plaquettes to count"
        elif any(betas[plane] == 0 for plane in planes) and "plaquette_insertion" not in run.series:
            recipe.omitted[name] = (
                "at beta = 0 no plaquette is excited, though its value is not 0: take a small beta"
            )
        else:
            recipe.formulas[name] = average_over(planes)
    for plane in present:
        if f"plaquette_{plane}" in recipe.formulas:
            label = f"the sum over excited {plane} plaquettes"
            recipe.counters.append(Counter(plane, label, ("plaquette", f"plaquette_{plane}")))


def _add_sign(recipe: Recipe, theory: Theory, couplings: Couplings) -> None:
    fermionic_baryons = theory.quarks and theory.group.special and theory.group.colors % 2 == 1
    unexcited = theory.order == 0 or couplings.beta_t == couplings.beta_s == 0
    if unexcited and not fermionic_baryons:
        recipe.exact["sign"] = (1.0, "all weights are positive")
        return
    recipe.formulas["sign"] = lambda mean: mean["sign"]
    # Baryon loops keep their sign for long. Other negative weights are local, and come and go fast.
    recipe.counters.append(Counter("sign", "the sign", (), sectors=fermionic_baryons))
