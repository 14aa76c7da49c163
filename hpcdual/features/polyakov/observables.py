"""The Polyakov loops of the dual chain: each is the mean of the two parts of its series `polyakov_loops`."""

from operator import itemgetter

from hpcdual.chain import Arrays, RunData
from hpcdual.declarations.recipe import Counter, Recipe
from hpcdual.statistics.dual_recipe import LOOPS
from hpcdual.statistics.rows import row_mean
from hpcdual.theory import Couplings, Theory

_NOTABLE_VARIANCE = 0.25


def add_polyakov(recipe: Recipe, run: RunData) -> None:
    """Extend the recipe of a run that was made with `polyakov`."""
    theory, couplings = Theory.from_parameters(run.parameters), Couplings.from_parameters(run.parameters)
    if not theory.quarks:
        recipe.exact |= dict.fromkeys(
            LOOPS, (0.0, "a finite lattice without quarks keeps the centre symmetry")
        )
        return
    other_columns = recipe.columns
    # By charge conjugation, or as the trace is real, both series then measure one number.
    equal = couplings.mu_q == 0 or (theory.group.special and theory.group.colors == 2)

    def columns(rows: Arrays) -> Arrays:
        loops = rows["polyakov_loops"].sum(axis=2).T
        found = other_columns(rows) | {"excursions": rows["polyakov_loops"][:, :, 1].sum(axis=1)}
        return found | dict(zip(LOOPS, [loops.mean(axis=0)] * 2 if equal else loops, strict=True))

    recipe.columns = columns
    for name in LOOPS:
        recipe.formulas[name] = itemgetter(name)
        recipe.counters.append(Counter(name, f"the weight of the {name} loop", (name,)))
    # A few excursions make for a bad error only if they carry some of it.
    means = row_mean(run.series, itemgetter("polyakov_loops"), "polyakov_loops")
    variances = row_mean(run.series, lambda rows: (rows["polyakov_loops"] - means) ** 2, "polyakov_loops")
    if (variances[:, 1] > _NOTABLE_VARIANCE * variances[:, 0]).any():
        recipe.counters.append(Counter("excursions", "the weight that exists only with the loop", LOOPS))
