"""The recipe and the bins of pooled rows at one point of the couplings.

Only functions of the configuration can be reweighted. Control variates, partial sums, the plaquette
insertion and the Polyakov loop are averages over moves made at the run's own couplings, and are not used. The
worm's estimators are such averages too, but its moves do not know μ.
"""

from dataclasses import dataclass, replace

import numpy as np

from hpcdual.analysis.cumulants import add_binders
from hpcdual.analysis.pool import Pool
from hpcdual.analysis.weights import constants_at
from hpcdual.chain import Arrays, RunData
from hpcdual.declarations.recipe import Recipe
from hpcdual.statistics.binning import Bins, bin_rows
from hpcdual.statistics.dual_recipe import CHIRAL, LOOPS, dual_recipe
from hpcdual.theory import Couplings

COUNT_SERIES = ("sign", "monomers", "quark_number", "temporal_hops", "plaquette_states")
WORM_SERIES = ("worm", "chiral_current")


@dataclass(frozen=True)
class Target:
    """`sums` and `squares` are those of the weights in each chain, and `beyond` is as in `Pool.weights`."""

    recipe: Recipe
    bins: Bins
    sums: np.ndarray
    squares: np.ndarray
    beyond: float
    heaviest_chain: int


def _recipe(pool: Pool, couplings: Couplings, row: Arrays) -> Recipe:
    """That of a run at `couplings` which ends in `row`, on which the recipe centres its counts."""
    parameters = pool.runs[0].parameters | couplings.to_parameters()
    counts = {name: row[name] for name in COUNT_SERIES}
    run = RunData(parameters, counts, constants_at(pool.theory, couplings), 1, 0.0)
    recipe = dual_recipe(run)
    if all("worm" in chain for chain in pool.chains):
        counted, recipe = (
            recipe,
            dual_recipe(replace(run, series=counts | {name: row[name] for name in WORM_SERIES})),
        )
        recipe.counters += [counter for counter in counted.counters if counter.column == "monomers"]
        sampled = {
            replace(Couplings.from_parameters(each.parameters), mu_q=couplings.mu_q) for each in pool.runs
        }
        if sampled != {couplings}:
            recipe.formulas = {name: f for name, f in recipe.formulas.items() if name not in CHIRAL}
            recipe.formulas |= {name: f for name, f in counted.formulas.items() if name in CHIRAL}
            if couplings.mass == 0:
                recipe.omitted["chiral_susceptibility"] = "the worm's estimator can be reweighted in mu only"
    if any(each.parameters.get("polyakov") for each in pool.runs):
        recipe.omitted |= dict.fromkeys(LOOPS, "the Polyakov loop's estimator cannot be reweighted")
    return recipe


def make_target(pool: Pool, couplings: Couplings, binder: bool) -> Target:
    weights, row, beyond = pool.weights(couplings)
    chain = int(np.searchsorted(pool.starts, row, side="right")) - 1
    heaviest = {name: rows[row - pool.starts[chain] :][:1] for name, rows in pool.chains[chain].items()}
    recipe = _recipe(pool, couplings, heaviest)
    if binder:
        add_binders(recipe, int(heaviest["monomers"][0]))
    cells, by_cell = len(pool.mixture.owners), list[np.ndarray]()

    def columns(rows: Arrays) -> Arrays:
        weight = rows["weight"]
        found = recipe.columns(rows | {"controls": np.empty((len(weight), 0))})
        del found["controls"]
        signed = weight * found["sign"]
        primaries = [weight, signed, *(signed * values for name, values in found.items() if name != "sign")]
        if not by_cell:
            by_cell.extend(np.zeros(cells) for _ in primaries)
        for sums, primary in zip(by_cell, primaries, strict=True):
            np.add.at(sums, rows["cell"], primary)
        return found | {"weight": weight}

    edges = pool.starts[1:-1]
    series = [
        each | {"weight": weight, "cell": cell}
        for each, weight, cell in zip(
            pool.chains, np.split(weights, edges), np.split(pool.mixture.cell, edges), strict=True
        )
    ]
    bins = bin_rows(series, replace(recipe, columns=columns), pool.size)
    sums, squares = (np.add.reduceat(each, pool.starts[:-1]) for each in (weights, weights**2))
    return Target(recipe, pool.mixture.with_influence(bins, np.array(by_cell)), sums, squares, beyond, chain)
