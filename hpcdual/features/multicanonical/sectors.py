"""The sectors of the baryon number B, each with its absolute weight q(B) and its mean sign.

Chains with any weights g(B) and windows are ensembles of one `Pool`, whose cells are the sectors. With the
pooled histogram h and the density D of its `Mixture`, q(B) = h(B) / D(B).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from hpcdual.chain import Arrays, RunData
from hpcdual.declarations.recipe import Recipe
from hpcdual.features.multicanonical.walks import saturation
from hpcdual.statistics.binning import Linearized
from hpcdual.statistics.reweighting.mixture import OverlapError
from hpcdual.statistics.reweighting.pool import Pool
from hpcdual.statistics.rows import chunks
from hpcdual.theory import Couplings


def baryon_numbers(pool: Pool) -> np.ndarray:
    """B of each cell, rising."""
    quarks = [count.series for count in pool.counts].index("quark_number")
    return pool.cell_counts[:, quarks] // pool.theory.group.colors


def sector_log_weights(pool: Pool) -> np.ndarray:
    """ln q at μ = 0, up to a constant."""
    return np.log(pool.mixture.histogram) - pool.mixture.log_density


def join_sectors(runs: Sequence[RunData], size: int) -> Pool:
    """The pool of replicas. It raises OverlapError unless they join all sectors from −1 to saturation."""
    # The replicas' couplings may differ by rounding, which must not split the cells.
    couplings = Couplings.from_parameters(runs[0].parameters).to_parameters()
    pool = Pool([[replace(run, parameters=run.parameters | couplings)] for run in runs], size)
    if len(missing := np.setdiff1d(np.arange(-1, saturation(runs[0]) + 1), baryon_numbers(pool))):
        raise OverlapError(
            f"{len(missing)} baryon numbers from {missing[0]} to {missing[-1]} were never visited"
        )
    if connected_components(pool.mixture.histograms @ pool.mixture.histograms.T > 0)[0] > 1:
        raise OverlapError("the windows have no visited baryon number in common")
    return pool


def _sector_rows(pool: Pool) -> Iterator[tuple[np.ndarray, Arrays]]:
    """Chunks of all rows, each with its rows' sectors."""
    return ((pool.cells(rows), rows) for run in pool.runs for rows in chunks(run.series))


def sector_means(pool: Pool, columns: Callable[[Arrays], Arrays]) -> Arrays:
    """The plain mean of each column in each sector, with neither sign nor weight."""
    sums: Arrays = {}
    visits = np.zeros(len(pool.cell_counts))
    for sector, rows in _sector_rows(pool):
        visits += np.bincount(sector, minlength=len(visits))
        for name, values in columns(rows).items():
            if name != "controls":
                sums[name] = sums.get(name, 0) + np.bincount(sector, values, len(visits))
    return {name: each / visits for name, each in sums.items()}


class Sectors:
    """A row's sign σ is the sign times the weight that `recipe` gives it, times e^`log_scales` of its sector.

    Attributes
    ----------
    baryons
        B of each sector, which rises to saturation. From −1 on, none is missing.
    slope
        N N_t: a baryon weighs e^(slope μ_q).
    log_weights, signs, sizes
        ln q, ⟨σ⟩ and √⟨σ²⟩.
    """

    def __init__(self, pool: Pool, recipe: Recipe, log_scales: np.ndarray | float = 0.0) -> None:
        self.theory, self.baryons, self._mixture = pool.theory, baryon_numbers(pool), pool.mixture
        self.slope = pool.theory.group.colors * pool.theory.lattice.shape[0]
        self.visits, self.log_weights = pool.mixture.histogram, sector_log_weights(pool)

        sums, squares, done = np.zeros(pool.mixture.visits.shape), np.zeros(len(self.baryons)), 0
        for sector, rows in _sector_rows(pool):
            found = recipe.columns(rows)
            signs = np.ones(len(sector)) * found.get("sign", 1) * found.get("weight", 1)
            bins = (done + np.arange(len(sector))) // pool.size
            np.add.at(sums.reshape(-1), bins * len(squares) + sector, signs)
            squares += np.bincount(sector, signs**2, len(squares))
            done += len(sector)
        scales, counts = np.exp(log_scales), np.rint(pool.size * pool.mixture.visits.toarray())
        # From whole counts, a sign that never changed comes out exact and without fluctuations.
        means = sums.sum(axis=0) / counts.sum(axis=0)
        self.signs, self.sizes = scales * means, scales * np.sqrt(squares / counts.sum(axis=0))
        self._sign_fluctuations = (sums - counts * means) * (scales / pool.size)

    def linearize(self, result: np.ndarray) -> Linearized:
        """A noisy number, whose responses are its derivatives in each ln q(B) and then in each ⟨σ⟩_B.

        A row of sector B changes it by p = (∂/∂ln q + (σ − ⟨σ⟩) ∂/∂⟨σ⟩) / h, and through the free energies.
        """
        by_weight, by_sign = result[1:].reshape(2, -1) / self.visits
        binned = self._mixture.visits @ by_weight + self._sign_fluctuations @ by_sign
        square = self.visits @ (by_weight**2 + (by_sign * self.sizes) ** 2 - (by_sign * self.signs) ** 2)
        influence, moments = self._mixture.influence(
            binned[:, None], np.array([[square]]), (self.visits * by_weight)[None]
        )
        return Linearized(float(result[0]), influence[:, 0] - influence.mean(), float(moments[0, 0]))
