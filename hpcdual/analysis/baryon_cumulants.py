"""Cumulants of the baryon number B to sixth order, and their ratios.

    cumulant_n = κ_n / V_s = ∂ⁿ(ln Z / V_s)/∂(μ_B/T)ⁿ,      ratio_nk = κ_n / κ_k

The first is the baryon density. A ratio has no unit and no volume in it: in an ideal gas of baryons, those
of two even orders are 1.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcdual.analysis.collection import check_together, find_chains
from hpcdual.analysis.scan import Scan
from hpcdual.chain import Arrays, RunData
from hpcdual.declarations.recipe import Formula, Recipe
from hpcdual.errors import InputError
from hpcdual.statistics import Summary
from hpcdual.statistics.autocorrelation import with_floor
from hpcdual.statistics.chains import Replicas, group_points
from hpcdual.statistics.folders import serve_points
from hpcdual.statistics.reweighting.cumulants import cumulants_of
from hpcdual.statistics.rows import chunks
from hpcdual.statistics.summary import recipe_of
from hpcdual.theory import Theory

ORDERS = range(1, 7)
RATIOS = ((2, 1), (3, 1), (3, 2), (4, 2), (5, 1), (6, 2))
# For each observable, the orders of its numerator and of any denominator.
_TERMS = {f"cumulant_{n}": (n,) for n in ORDERS} | {f"ratio_{n}{k}": (n, k) for n, k in RATIOS}
NAMES = tuple(_TERMS)
_RESOLVED_SIGMAS = 3


def cumulant_recipe(run: RunData, mu_q: float, centre: int) -> Recipe:
    """B is counted from a typical value `centre`, since high powers would lose all digits."""
    theory, basic = Theory.from_parameters(run.parameters), recipe_of(run)
    lines = math.prod(theory.lattice.shape[1:])

    def columns(rows: Arrays) -> Arrays:
        found = (basic.as_sampled or basic.columns)(rows)
        kept = {name: found[name] for name in ("sign", "weight", "quark_number") if name in found}
        baryons = rows["quark_number"] / theory.group.colors - centre
        return kept | {f"baryons_{n}": baryons**n for n in ORDERS}

    def formula(order: int, divisor: int = 0) -> Formula:
        def evaluate(mean: Mapping[str, Any]) -> Any:
            first, *others = cumulants_of([mean[f"baryons_{n}"] for n in ORDERS[:order]])
            cumulants = [lines, first + centre, *others]
            return cumulants[order] / cumulants[divisor]

        return evaluate

    recipe = Recipe(columns, {name: each for name, each in basic.formulas.items() if name == "sign"})
    for name, orders in _TERMS.items():
        if mu_q or not any(order % 2 for order in orders):
            recipe.formulas[name] = formula(*orders)
        elif orders[1:] == (1,):
            recipe.omitted[name] = "the first cumulant is 0 at mu = 0"
        else:
            recipe.exact[name] = (0.0, "Z is even in mu")
    for counter in basic.counters:
        if counter.column in ("quark_number", "sign"):
            recipe.counters.append(replace(counter, observables=NAMES if counter.observables else ()))
    return recipe


def _allow_for_unseen(summary: Summary, runs: Sequence[RunData], centre: int) -> None:
    """A high power feels sectors that were never visited. The errors allow for one visit to the next."""
    theory, found = Theory.from_parameters(summary.parameters), summary.observables
    lines, colors = math.prod(theory.lattice.shape[1:]), theory.group.colors
    columns = (rows["quark_number"] // colors for run in runs for rows in chunks(run.series, "quark_number"))
    ends = [end for column in columns for end in (column.min() - 1, column.max() + 1)]
    distance = max((abs(end - centre) for end in (min(ends), max(ends)) if abs(end) <= lines), default=0)
    for name, (order, *divisor) in _TERMS.items():
        if name in found and not found[name].exact:
            chance = 2 * found["cumulant_2"].tau_int / summary.sweeps
            floor = chance * float(distance) ** order / lines
            floor /= abs(found[f"cumulant_{divisor[0]}"].value) if divisor else 1
            obs = found[name].obs
            found[name] = replace(found[name], obs=with_floor(obs, floor, f"{obs.mc_names[0]}-unseen-{name}"))


def _summarize(point: Replicas, mu_q: float | None, options: dict[str, Any]) -> Summary:
    plain = point.summarize(mu_q=mu_q, **options)
    if not (density := plain.observables.get("baryon_density")):
        reason = plain.omitted.get("baryon_density", "there are too few measurements")
        return replace(plain, observables={}, omitted=dict.fromkeys(NAMES, reason))
    run = next(run for run in point.runs if run.series)
    centre = round(density.value * math.prod(plain.parameters["lattice"][1:]))
    recipe = cumulant_recipe(run, plain.parameters["mu_q"], centre)
    summary = point.summarize(mu_q=mu_q, recipe=recipe, **options)
    found = summary.observables
    for name, (_, *divisor) in _TERMS.items():
        below = found.get(f"cumulant_{divisor[0]}") if divisor else None
        if below and name in found and abs(below.value) < _RESOLVED_SIGMAS * below.error:
            del found[name]
            summary.omitted[name] = f"cumulant_{divisor[0]} is not resolved from zero"
    if "cumulant_2" in found and not summary.canonical:
        _allow_for_unseen(summary, [run for run in point.runs if run.series], centre)
    if "cumulant_1" in found:
        found["cumulant_1"] = replace(found["cumulant_1"], truncation_error=density.truncation_error)
    return summary


def read_cumulants(
    *paths: str | Path, mu_q: Iterable[float] = (), mu_b: Iterable[float] = (), **options: Any
) -> Scan:
    """At each point under `paths`; for multicanonical runs, at each of `mu_q` and `mu_b`, if any."""
    chains = find_chains(paths)
    check_together([chain.named for chain in chains], ["lattice", "order"], "analyse one theory at a time")
    theory = (
        Theory.from_parameters(parameters)
        if (parameters := chains[0].parameters)["method"] == "dual"
        else None
    )
    if not (theory and theory.quarks and theory.group.special):
        raise InputError(
            f"{chains[0].folder} has no baryon number: that takes a dual run of SU(N) with quarks"
        )
    mus = [*mu_q, *(mu / theory.group.colors for mu in mu_b)]
    points = group_points(chains, ["mu_q"] if mus else [])
    curves = serve_points(points, lambda point: [_summarize(point, mu, options) for mu in mus or (None,)])
    return Scan([summary for curve in curves for summary in curve])
