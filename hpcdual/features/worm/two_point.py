"""The two-point function of the Goldstone meson, summed over slices, from a run with the worm.

    C_μ(r) = −(4/V) Σ_xy ε(x) ε(y) ⟨χ̄χ(x) χ̄χ(y)⟩ δ(x_μ − y_μ = r),        ε(x) = (−1)^(x_0 + … + x_(d−1))

Its sum over r from 0 to L_μ − 1 is condensate/m, and at m = 0 the chiral susceptibility.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from hpcdual.chain import Arrays, RunData
from hpcdual.declarations.recipe import Formula, Recipe
from hpcdual.errors import UnsuitedRun
from hpcdual.features.worm.columns import STARTS, correlator_starts
from hpcdual.statistics.replicas import describe
from hpcdual.statistics.results import Summary
from hpcdual.statistics.summary import recipe_of, summarize


def correlator_name(direction: int, separation: int) -> str:
    return f"meson_{direction}_{separation}"


def meson_correlator(runs: RunData | Sequence[RunData], *, skip: int = 0, **options: Any) -> Summary:
    """The meson two-point function of one chain, or of replicas merged.

    Parameters
    ----------
    runs, skip, options
        As for `summarize`. Chains without the worm are left out, with a warning.

    Returns
    -------
    Summary
        Its observable `meson_μ_r` is C_μ(r), for r from 0 to L_μ/2. Their `obs` carry the correlations that
        a fit needs. A separation that no worm has reached is among the `omitted`.
    """
    runs = [runs] if isinstance(runs, RunData) else runs
    lacking = [run for run in runs if run.series and "meson_correlator" not in run.series]
    if not (runs := [run for run in runs if "meson_correlator" in run.series]):
        raise UnsuitedRun("the two-point function needs measurements with the worm: run with --worm on")
    starts = correlator_starts(tuple(runs[0].parameters["lattice"]))
    names = [correlator_name(mu, r) for mu, (a, b) in enumerate(pairwise(starts)) for r in range(b - a)]
    basic = recipe_of(runs[0])
    sectors = [counter for counter in basic.counters if counter.sectors]
    kept = {"sign", "weight", *(counter.column for counter in sectors)}

    def columns(rows: Arrays) -> Arrays:
        found = {
            name: column for name, column in (basic.as_sampled or basic.columns)(rows).items() if name in kept
        }
        found["starts"] = rows["worm"][:, STARTS]
        return found | dict(zip(names, rows["meson_correlator"].T.astype(float), strict=True))

    def formula(name: str) -> Formula:
        return lambda mean: 4 * mean[name] / mean["starts"]

    # With the sign, the analysis warns if it is not resolved.
    sign = {name: each for name, each in basic.formulas.items() if name == "sign"}
    recipe = Recipe(columns, {name: formula(name) for name in names} | sign, sectors)
    summary = summarize(runs, skip=skip, recipe=recipe, **options)
    summary.warnings += [f"the chain of {describe(run)} had no worm, and is left out" for run in lacking]
    return summary
