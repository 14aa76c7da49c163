"""Any recipe at any μ ≥ 0, from multicanonical chains.

A row of sector B gets the weight π(B) / h(B), where π ∝ q(B) e^(μ_q N N_t B) and h is the pooled histogram.
Both are estimated from the same rows, so each row's primaries also get its influence on them (see `sectors`).
That leaves their means alone, and gives the right errors however the chains' weights and windows differ.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from hpcdual.chain import Arrays, RunData
from hpcdual.declarations.recipe import Recipe
from hpcdual.statistics.binning import Bins, bin_rows
from hpcdual.statistics.multicanonical.sectors import Sectors
from hpcdual.statistics.multicanonical.walks import baryon_numbers

# Smaller shares are taken as 0, which keeps their powers from underflow.
_NEGLIGIBLE = 1e-30
# A change of sign counts only in sectors with this much of the largest share.
_RELEVANT = 0.01


def _shares(sectors: Sectors, mu_q: float) -> np.ndarray:
    shares = softmax(sectors.log_weights + mu_q * sectors.slope * sectors.baryons)
    return np.where(shares < _NEGLIGIBLE, 0, shares)


def typical_run(runs: Sequence[RunData], sectors: Sectors, mu_q: float) -> RunData:
    """A run at `mu_q` that ends in the likeliest sector there, as a recipe centres on the last row."""
    likeliest = sectors.baryons[_shares(sectors, mu_q).argmax()]
    run, rows = next(
        (run, rows) for run in runs if len(rows := np.flatnonzero(baryon_numbers(run) == likeliest))
    )
    series = {name: values[: rows[-1] + 1] for name, values in run.series.items()}
    return replace(run, parameters=run.parameters | {"mu_q": mu_q}, series=series)


def bin_at(runs: Sequence[RunData], sectors: Sectors, recipe: Recipe, size: int, mu_q: float) -> Bins:
    """The bins of `recipe`, with the means that they have at `mu_q`."""
    shares, cells = _shares(sectors, mu_q), len(runs) * len(sectors.baryons)
    sums: list[np.ndarray] = []

    def columns(rows: Arrays) -> Arrays:
        found, weight = dict(recipe.columns(rows)), (shares / sectors.visits)[rows["sector"]]
        if "controls" in found:  # Their mean is zero in each sector.
            found["controls"] = found["controls"] * weight[:, None]
        found["weight"] = weight * found.get("weight", 1)
        signed = found["weight"] * found.get("sign", 1)
        others = [signed * found[name] for name in found if name not in ("sign", "weight", "controls")]
        cell = rows["chain"] * len(shares) + rows["sector"]
        latest = np.array([np.bincount(cell, each, cells) for each in (found["weight"], signed, *others)])
        sums[:] = [sum(sums, latest)]
        return found

    series = []
    for chain, run in enumerate(runs):
        sector = np.searchsorted(sectors.baryons, baryon_numbers(run))
        series.append(run.series | {"sector": sector, "chain": np.broadcast_to(chain, sector.shape)})
    bins = bin_rows(series, replace(recipe, columns=columns), size)

    parts = sums[0].T.reshape(len(runs), len(shares), -1) / bins.rows  # [chain, sector, primary]
    by_sector, means = parts.sum(axis=0), parts.sum(axis=(0, 1))
    extra = (
        sectors.influence(by_sector - np.outer(shares, means)) - by_sector / sectors.visits[:, None] + means
    )
    cross = np.einsum("ksp,ksq->pq", parts, extra)
    squares = np.einsum("ks,ksp,ksq->pq", sectors.totals.sum(axis=2), extra, extra)
    changes = dict(bins.changes)
    if "sign" in changes:
        relevant = shares > _RELEVANT * shares.max()
        changes["sign"] = sum(
            int(np.count_nonzero(np.diff(each["sign"][relevant[each["sector"]]]))) for each in series
        )
    return replace(
        bins,
        primaries=bins.primaries + sectors.by_bin(np.stack([extra, extra], axis=2)),
        row_moments=bins.row_moments + cross + cross.T + squares,
        changes=changes,
    )
