"""Rows of several ensembles as one sample: the multistate Bennett acceptance ratio, MBAR.

Ensemble k has the share n_k of the rows and the weights e^(L_k). The pooled rows are distributed as
D = Σ_k n_k e^(L_k + f_k), in which k *owns* O_k = n_k e^(L_k + f_k) / D of a row. The free energies f_k solve
⟨O_k⟩ = n_k (Shirts and Chodera, arXiv:0801.1426).

An average P = ⟨p⟩ with p ∝ 1/D feels the noise of the f_k. To first order, a row of ensemble k adds

    ψ = p + G H⁺ O − (its expectation in k),      G = ⟨p Oᵀ⟩,      H = diag(n) − ⟨O Oᵀ⟩.

ψ is a time series like any other, so its error includes autocorrelation, which pymbar's own errors do not.
Rows with equal L share a *cell*.
"""

import logging
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from hpcdual.analysis.weights import FORBIDDEN
from hpcdual.errors import InputError
from hpcdual.statistics.binning import Bins

# pymbar holds every row for every ensemble, so it gets this many of each. Newton's method then takes all.
_PYMBAR_ROWS = 1000
_MOST_ITERATIONS, _TOLERANCE = 200, 1e-10


def _first_guess(samples: Sequence[np.ndarray]) -> np.ndarray:
    """f_k by the trapezoidal rule from each ensemble to the next. `samples` are L [row, ensemble] of each."""
    steps = [0.0]
    for k in range(len(samples) - 1):
        ends = [np.median(rows[:, k] - rows[:, k + 1]) for rows in samples[k : k + 2]]
        steps.append(float(np.mean([end for end in ends if abs(end) < -FORBIDDEN / 2] or 0)))
    return np.cumsum(steps)


def _pymbar_solution(log_weights: np.ndarray, cells: Sequence[np.ndarray]) -> np.ndarray:
    samples = [log_weights[own[:: -(-len(own) // _PYMBAR_ROWS)]] for own in cells]
    # It advertises JAX, and complains of poor overlap, which is reported in other words.
    logger = logging.getLogger("pymbar")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            from pymbar import MBAR

            return MBAR(
                -np.concatenate(samples).T,
                [len(rows) for rows in samples],
                initial_f_k=_first_guess(samples),
                solver_protocol=[{"method": "adaptive", "tol": 1e-5}],
                maximum_iterations=50,
            ).f_k
    finally:
        logger.setLevel(level)


class Mixture:
    """The solution for `log_weights` [cell, ensemble], and the `cells` of the rows of each ensemble.

    Each ensemble's rows fill whole bins of `size` rows.

    Attributes
    ----------
    free_energies
        f_k, with f_0 = 0.
    log_density, owners
        ln D [cell] and O [cell, ensemble].
    shared
        ⟨O Oᵀ⟩: the share of all rows that two ensembles have in common.
    """

    def __init__(self, log_weights: np.ndarray, cells: Sequence[np.ndarray], size: int) -> None:
        self.log_weights, self.cell = log_weights, np.concatenate(cells)
        self.shares = np.array([len(own) for own in cells]) / len(self.cell)
        self._visits = np.bincount(self.cell, minlength=len(log_weights)) / len(self.cell)
        self._solve(_pymbar_solution(log_weights, cells) if len(cells) > 1 else np.zeros(1))
        self._ensemble_of_bin = np.repeat(np.arange(len(cells)), [len(own) // size for own in cells])
        self._binned_owners = np.array(
            [self.owners[rows].mean(axis=0) for rows in self.cell.reshape(-1, size)]
        )

    def _solve(self, free_energies: np.ndarray) -> None:
        for _ in range(_MOST_ITERATIONS):
            # A self-consistent step first, since Newton's stalls where an ensemble owns nothing.
            terms = self._own(free_energies)
            free_energies = (
                free_energies - logsumexp(terms, b=self._visits[:, None], axis=0) + np.log(self.shares)
            )
            self.free_energies = free_energies - free_energies[0]
            self.owners = np.exp(self._own(self.free_energies))
            self.shared = self.owners.T @ (self._visits[:, None] * self.owners)
            excess = self._visits @ self.owners - self.shares
            # A common shift of all f_k means nothing, nor does one between ensembles that share no row.
            curvatures, modes = np.linalg.eigh(np.diag(self.shared.sum(axis=1)) - self.shared)
            stiff = curvatures > _TOLERANCE
            self._inverse = (modes[:, stiff] / curvatures[stiff]) @ modes[:, stiff].T
            if np.abs(excess).max() < 10 * _TOLERANCE:
                return
            step = self._inverse @ excess
            free_energies = self.free_energies - step / max(1, np.abs(step).max())
        raise InputError("the runs overlap too little to be joined: reweight them separately")

    def _own(self, free_energies: np.ndarray) -> np.ndarray:
        """Set ln D, and return ln O."""
        terms = self.log_weights + free_energies + np.log(self.shares)
        self.log_density = logsumexp(terms, axis=1)
        return terms - self.log_density[:, None]

    def log_density_of(self, log_weights: np.ndarray) -> float:
        """ln D of a configuration that need not have been met."""
        return float(logsumexp(log_weights + self.free_energies, b=self.shares))

    def with_influence(self, bins: Bins, by_cell: np.ndarray) -> Bins:
        """`bins` with ψ in place of the fluctuations of p. `by_cell` [primary, cell] are the sums of p."""
        cross = by_cell @ self.owners / bins.rows
        response = cross @ self._inverse
        expected = (cross + response @ self.shared) / self.shares
        extra = self._binned_owners @ response.T - expected.T[self._ensemble_of_bin]
        moments = bins.row_moments + response @ (2 * cross + response @ self.shared).T
        return replace(
            bins,
            primaries=bins.primaries + extra + cross.sum(axis=1),
            row_moments=moments - (expected * self.shares) @ expected.T,
        )
