"""Several ensembles as one: the multiple-histogram method, or multistate Bennett acceptance ratio (MBAR).

Ensemble k has the share n_k of the rows and the weights e^(L_k). The pooled rows are distributed as
D = Σ_k n_k e^(L_k + f_k), in which k *owns* O_k = n_k e^(L_k + f_k) / D of a row. The free energies f_k solve
⟨O_k⟩ = n_k (Shirts and Chodera, arXiv:0801.1426). Rows with equal L share a *cell*.

An average ⟨p⟩ with p ∝ 1/D feels the noise of the f_k. The *influence* of a row, the change of the average to
first order when the row is added, is

    ψ = φ − ⟨φ⟩_k,      φ = p + G H⁺ O,      G = ⟨p Oᵀ⟩,      H = diag(n) − ⟨O Oᵀ⟩,

for a row of ensemble k, where ⟨φ⟩_k = ⟨φ O_k⟩ / n_k. It is a time series like any other, so its error
includes the autocorrelation.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq
from scipy.sparse import csr_array
from scipy.special import logsumexp

from hpcdual.errors import InputError
from hpcdual.statistics.reweighting.weights import FORBIDDEN

_MOST_ITERATIONS, _TOLERANCE = 200, 1e-10


class OverlapError(InputError):
    """The ensembles cannot be joined."""


def _bennett(log_ratio: np.ndarray, own: np.ndarray, others: np.ndarray) -> float:
    """The f at which an ensemble owns as much of the `others`' rows as they own of its `own`.

    All three are given for each cell. Its term in D is e^(`log_ratio` + f) times theirs.
    """
    ours, theirs = own > 0, others > 0

    def imbalance(f: float) -> float:
        taken = logsumexp(-np.logaddexp(0, -log_ratio[theirs] - f), b=others[theirs])
        given = logsumexp(-np.logaddexp(0, log_ratio[ours] + f), b=own[ours])
        return float(taken - given)

    met = log_ratio[ours | theirs]
    return brentq(imbalance, -met.max() - 50, -met.min() + 50, xtol=1e-2)


def _first_guess(terms: np.ndarray, histograms: np.ndarray) -> np.ndarray:
    """f_k, by joining each ensemble to those before it. `terms` are L + ln n [ensemble, cell]."""
    free_energies, waiting = np.zeros(len(terms)), list(range(1, len(terms)))
    log_density, joined = terms[0], histograms[0]
    while waiting:
        k = next((k for k in waiting if histograms[k] @ (log_density > FORBIDDEN / 2)), waiting[0])
        waiting.remove(k)
        free_energies[k] = _bennett(terms[k] - log_density, histograms[k], joined)
        log_density, joined = np.logaddexp(log_density, terms[k] + free_energies[k]), joined + histograms[k]
    return free_energies


class Mixture:
    """The solution for L = `log_weights` [cell, ensemble].

    `visits` [bin, cell] are shares of a bin's rows, and `lengths` the ensembles' numbers of bins.

    Attributes
    ----------
    histograms, histogram
        Shares of all rows, [ensemble, cell] and [cell].
    free_energies
        f_k, with f_0 = 0.
    log_density, owners
        ln D [cell] and O [cell, ensemble].
    shared
        ⟨O Oᵀ⟩: the share of all rows that two ensembles have in common.
    """

    def __init__(self, log_weights: np.ndarray, visits: csr_array, lengths: Sequence[int]) -> None:
        self.visits, self.shares = visits, np.array(lengths) / sum(lengths)
        self._ensemble_of_bin = np.repeat(np.arange(len(lengths)), lengths)
        self._bins_of = (self._ensemble_of_bin == np.arange(len(lengths))[:, None]) / sum(lengths)
        self.histograms = self._bins_of @ visits
        self.histogram, self._terms = self.histograms.sum(axis=0), log_weights + np.log(self.shares)
        self._solve(_first_guess(self._terms.T, self.histograms))
        self._binned_owners = visits @ self.owners

    def _solve(self, free_energies: np.ndarray) -> None:
        """Newton's method. Each step follows a self-consistent one, as it stalls where k owns nothing."""
        for _ in range(_MOST_ITERATIONS):
            owned = logsumexp(self._log_owners(free_energies), b=self.histogram[:, None], axis=0)
            free_energies = free_energies - owned + np.log(self.shares)
            self.free_energies = free_energies - free_energies[0]
            self.owners = np.exp(self._log_owners(self.free_energies))
            self.shared = self.owners.T @ (self.histogram[:, None] * self.owners)
            excess = self.histogram @ self.owners - self.shares
            # A common shift of all f_k means nothing, nor does one between ensembles that share no row.
            curvatures, modes = np.linalg.eigh(np.diag(self.shared.sum(axis=1)) - self.shared)
            stiff = curvatures > _TOLERANCE
            self._inverse = (modes[:, stiff] / curvatures[stiff]) @ modes[:, stiff].T
            step = self._inverse @ excess
            if np.abs(excess).max() < 10 * _TOLERANCE and np.abs(step).max() < 1e4 * _TOLERANCE:
                return
            free_energies = self.free_energies - step / max(1, np.abs(step).max())
        raise OverlapError("the runs overlap too little to be joined")

    def _log_owners(self, free_energies: np.ndarray) -> np.ndarray:
        """It also sets ln D."""
        self.log_density = logsumexp(self._terms + free_energies, axis=1)
        return self._terms + free_energies - self.log_density[:, None]

    def log_density_of(self, log_weights: np.ndarray) -> float:
        """ln D of a configuration that need not have been met."""
        return float(logsumexp(log_weights + self.free_energies, b=self.shares))

    def influence(
        self, binned: np.ndarray, moments: np.ndarray, by_cell: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The means of ⟨p⟩ + ψ in each bin, and ⟨ψ ψᵀ⟩, for a vector p of averages.

        They follow from the means of p in each bin [bin, p], from ⟨p pᵀ⟩, and from what each cell adds to ⟨p⟩
        [p, cell].
        """
        cross = by_cell @ self.owners  # G
        response = cross @ self._inverse  # G H⁺
        phi = binned + self._binned_owners @ response.T
        phi_moments = moments + response @ cross.T + cross @ response.T + response @ self.shared @ response.T
        expected = ((cross + response @ self.shared) / self.shares).T  # ⟨φ⟩_k
        overlap = expected.T @ (self._bins_of @ phi)
        psi_moments = phi_moments - overlap - overlap.T + expected.T @ (self.shares[:, None] * expected)
        return by_cell.sum(axis=1) + phi - expected[self._ensemble_of_bin], psi_moments
