"""The Polyakov loops of the dual chain: each is the mean of the sum of its two parts, removable or not.

An ordinary run stores the parts at its own μ. A multicanonical run splits them by the d quarks that the loop
adds to those of the row, and leaves out their fugacity: at any μ, a part is Σ_d term_d e^(d μ_q N_t).
"""

import math
from collections.abc import Callable
from operator import itemgetter

import numpy as np

from hpcdual.chain import Arrays, RunData
from hpcdual.declarations.recipe import Counter, Recipe
from hpcdual.statistics.dual_recipe import LOOPS
from hpcdual.statistics.rows import row_mean
from hpcdual.theory import Couplings, Theory

_NOTABLE_VARIANCE = 0.25
# Near saturation the loops come from the sector with a hole, which weighs (γ e^μ_q)^(−N N_t). Below e to the
# minus this, the analysis may drop that sector.
_DEEPEST_SATURATION = 100


def _parts_at(run: RunData, line_potential: float) -> tuple[str, Callable[[Arrays], np.ndarray]]:
    """The stored series, and what makes [row, loop, part] of it."""
    if "polyakov_terms" not in run.series:
        return "polyakov_loops", itemgetter("polyakov_loops")
    fugacities = np.exp(line_potential * run.constants["polyakov_quarks"])
    return "polyakov_terms", lambda rows: np.einsum("rldp,ld->rlp", rows["polyakov_terms"], fugacities)


def add_polyakov(recipe: Recipe, run: RunData) -> None:
    """Extend the recipe of a run that was made with `polyakov`."""
    theory, couplings = Theory.from_parameters(run.parameters), Couplings.from_parameters(run.parameters)
    if not theory.quarks:
        recipe.exact |= dict.fromkeys(
            LOOPS, (0.0, "a finite lattice without quarks keeps the centre symmetry")
        )
        return
    time_extent = theory.lattice.shape[0]
    depth = theory.group.colors * time_extent * (abs(couplings.mu_q) + math.log(max(couplings.gamma, 1)))
    if "polyakov_terms" in run.series and depth > _DEEPEST_SATURATION:
        recipe.omitted |= dict.fromkeys(LOOPS, "it rests on holes, which have no weight left at this mu")
        return
    other_columns, (series, parts_of) = recipe.columns, _parts_at(run, couplings.mu_q * time_extent)
    # By charge conjugation, or as the trace is real, both series then measure one number.
    equal = couplings.mu_q == 0 or (theory.group.special and theory.group.colors == 2)

    def columns(rows: Arrays) -> Arrays:
        parts = parts_of(rows)
        loops = parts.sum(axis=2).T
        found = other_columns(rows) | {"excursions": parts[:, :, 1].sum(axis=1)}
        return found | dict(zip(LOOPS, [loops.mean(axis=0)] * 2 if equal else loops, strict=True))

    recipe.columns = columns
    for name in LOOPS:
        recipe.formulas[name] = itemgetter(name)
        recipe.counters.append(Counter(name, f"the weight of the {name} loop", (name,)))
    # A few excursions make for a bad error only if they carry some of it.
    means = row_mean(run.series, parts_of, series)
    variances = row_mean(run.series, lambda rows: (parts_of(rows) - means) ** 2, series)
    if (variances[:, 1] > _NOTABLE_VARIANCE * variances[:, 0]).any():
        recipe.counters.append(Counter("excursions", "the weight that exists only with the loop", LOOPS))
