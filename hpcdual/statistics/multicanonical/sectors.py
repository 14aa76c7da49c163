"""The sectors' absolute weights q(B), from chains with any weights g_k(B) and windows.

Chain k has the share n_k of the rows, and visits B with p_k(B) = q(B) g_k(B) / f_k. The likeliest q, that of
the multiple-histogram method, makes Σ_k n_k p_k equal to the pooled histogram h.

Errors come from the *influence* of a row: the change of a result, to first order, when the row is added. It
includes the change of the f_k, which joins the windows.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from hpcdual.chain import RunData
from hpcdual.statistics.binning import Linearized
from hpcdual.statistics.multicanonical.walks import baryon_numbers, saturation
from hpcdual.theory import Theory

_MOST_ITERATIONS, _TOLERANCE = 200, 1e-10


class GapError(Exception):
    """The chains do not join the vacuum to saturation."""


class Sectors:
    """The visited sectors of some chains, in bins of `size` rows that lie as those of `binning` do.

    Attributes
    ----------
    baryons
        B of each sector, which rises to saturation. From −1 on, none is missing.
    log_weights, signs, visits
        ln q at μ = 0 up to a constant, the mean sign, and h.
    counts
        [bin, sector, sign + or −]: shares of a bin's rows.
    chain_of_bin
        Which chain a bin belongs to.
    """

    def __init__(self, runs: Sequence[RunData], size: int) -> None:
        self.theory, top = Theory.from_parameters(runs[0].parameters), saturation(runs[0])
        lowest = min(-1, *(int(baryon_numbers(run).min()) for run in runs))
        by_chain = [_count(run, size, lowest, top) for run in runs]
        seen = np.any([counts.any(axis=(0, 2)) for counts in by_chain], axis=0)
        if len(missing := np.flatnonzero(~seen[-1 - lowest :]) - 1):
            raise GapError(
                f"{len(missing)} baryon numbers from {missing[0]} to {missing[-1]} were never visited"
            )
        self.baryons = np.flatnonzero(seen) + lowest
        self.counts = np.concatenate(by_chain)[:, seen]
        self.chain_of_bin = np.repeat(np.arange(len(runs)), [len(counts) for counts in by_chain])
        # [chain, sector, sign]: shares of all rows.
        self.totals = np.array([counts.sum(axis=0)[seen] for counts in by_chain]) / len(self.counts)
        self.visits, self._shares = self.totals.sum(axis=(0, 2)), self.totals.sum(axis=(1, 2))
        self.signs = self.totals.sum(axis=0) @ [1, -1] / self.visits
        self._solve(np.array([run.constants["baryon_log_weights"][self.baryons + top] for run in runs]))

    @property
    def slope(self) -> int:
        """N N_t: a baryon weighs e^(slope μ_q)."""
        return self.theory.group.colors * self.theory.lattice.shape[0]

    def _solve(self, log_g: np.ndarray) -> None:
        """Newton's method for ln f_k."""
        log_f = _first_guess(self.totals.sum(axis=2), log_g)
        for _ in range(_MOST_ITERATIONS):
            mixture = logsumexp(log_g - log_f[:, None], b=self._shares[:, None], axis=0)
            self.log_weights = np.log(self.visits) - mixture
            self._chances = np.exp(self.log_weights + log_g - log_f[:, None])
            self._owners = self._shares[:, None] * self._chances / self.visits
            sums = self._chances.sum(axis=1)
            # A common factor of all f_k means nothing. The last term fixes it, and makes the matrix regular.
            self._coupling = np.diag(sums) - self._chances @ self._owners.T + self._shares
            if np.abs(sums - 1).max() < _TOLERANCE:
                return
            step = np.linalg.solve(self._coupling, sums - 1)
            log_f += step / max(1, np.abs(step).max())
        raise GapError("the chains overlap too little to be joined")

    def influence(self, gradient: np.ndarray) -> np.ndarray:
        """[chain, sector, result]: of a row on results, from their `gradient` [sector, result] in ln q."""
        direct = gradient / self.visits[:, None]
        whole = direct + self._owners.T @ np.linalg.solve(self._coupling, self._chances @ direct)
        return whole - (self._chances @ whole)[:, None]

    def by_bin(self, influence: np.ndarray) -> np.ndarray:
        """Average an influence [chain, sector, sign, result] over the rows of each bin."""
        parts = [np.tensordot(self.counts[self.chain_of_bin == k], own, 2) for k, own in enumerate(influence)]
        return np.concatenate(parts)

    def linearize(self, value: float, by_weight: np.ndarray, by_sign: np.ndarray) -> Linearized:
        """A result with these derivatives in ln q(B) and in the sectors' mean signs."""
        of_sign = (by_sign / self.visits)[:, None] * ([1, -1] - self.signs[:, None])
        influence = self.influence(by_weight[:, None]) + of_sign
        fluctuations = self.by_bin(influence[..., None])[:, 0]
        return Linearized(float(value), fluctuations, float(np.sum(self.totals * influence**2)))


def _count(run: RunData, size: int, lowest: int, highest: int) -> np.ndarray:
    cells = 2 * (baryon_numbers(run) - lowest) + (run.series["sign"] < 0)
    bins, width = len(cells) // size, 2 * (highest - lowest + 1)
    cells = cells[len(cells) % size :].reshape(bins, size) + width * np.arange(bins)[:, None]
    return np.bincount(cells.ravel(), minlength=bins * width).reshape(bins, -1, 2) / size


def _first_guess(histograms: np.ndarray, log_g: np.ndarray) -> np.ndarray:
    """ln f_k, from matching each chain's own estimate of q to those of the chains below it."""
    known, log_f = np.full(histograms.shape[1], np.nan), np.zeros(len(histograms))
    for number, chain in enumerate(np.argsort((histograms > 0).argmax(axis=1))):
        seen = histograms[chain] > 0
        own = np.log(histograms[chain, seen] / histograms[chain].sum()) - log_g[chain, seen]
        if number:
            if np.isnan(known[seen]).all():
                raise GapError("the windows have no visited baryon number in common")
            log_f[chain] = np.nanmedian(known[seen] - own)
        known[seen] = own + log_f[chain]
    return log_f
