"""The error of a mean, by pyerrors' Γ-method (Wolff, hep-lat/0306017) on blocks.

The automatic window closes soon after the bulk of the autocorrelation. It misses a slow mode of small
amplitude, which may hold most of the error, and it ignores anticorrelation. Averaging over blocks removes
the fast part and keeps the variance of the mean, so that the window opens to a few blocks. Each bin is
replaced by the mean of its block: all observables of a run then stay on one grid, and can be combined.
Lengths here are in bins.
"""

import math
from collections.abc import Iterator

import numpy as np
import pyerrors as pe

FEWEST_BLOCKS = 32
SURE_SIGMAS = 3.5
RISE_SIGMAS = 1.5
FALL_SIGMAS = 2.5
WINDOW_FACTOR = 1.5


def block_means(series: np.ndarray, block: int) -> tuple[np.ndarray, np.ndarray]:
    """Means and lengths of blocks of about `block` bins, which cover the series."""
    edges = np.linspace(0, len(series), len(series) // block + 1).astype(int)
    lengths = np.diff(edges)
    return np.add.reduceat(series, edges[:-1]) / lengths, lengths


def _doublings(block: int, bins: int, fewest_blocks: int) -> Iterator[int]:
    # Bin counts are seldom a power of two: one just below should not lose a level.
    while bins / block >= 0.75 * fewest_blocks:
        yield block
        block *= 2


def memory(series: np.ndarray) -> int:
    """The longest block whose mean is surely correlated with the next one's, or 1."""
    longest = 1
    for block in _doublings(2, len(series), FEWEST_BLOCKS // 2):
        means = block_means(series - series.mean(), block)[0]
        if means[1:] @ means[:-1] > SURE_SIGMAS * (means @ means) / math.sqrt(len(means)):
            longest = block
    return longest


def _gamma_method(series: np.ndarray, block: int, ensemble: str, tail: float = 0) -> pe.Obs:
    obs = pe.Obs([np.repeat(*block_means(series, block))], [ensemble])
    obs.gamma_method(S=WINDOW_FACTOR, tau_exp=tail, N_sigma=1)
    return obs


def analyse(series: np.ndarray, slowest: int = 1, ensemble: str = "run") -> pe.Obs:
    """The mean of `series`, with an error that covers modes of up to `slowest` bins, and any that it shows.

    Blocks start at `slowest` and are doubled, and a longer one is taken if it changes the error. A rise is
    believed sooner than a fall. If the run is too short for blocks of `slowest`, the tail of that mode is
    attached (Schaefer, Sommer and Virotta, arXiv:1009.5228).
    """
    bins = len(series)
    first = min(slowest, max(_doublings(1, bins, 2 * FEWEST_BLOCKS), default=1))
    chosen = _gamma_method(series, first, ensemble)
    for block in _doublings(2 * first, bins, FEWEST_BLOCKS):
        longer = _gamma_method(series, block, ensemble)
        # The noise of ln(error) for a window of two blocks.
        noise = math.sqrt(2 * block / bins)
        may_fall = bins / block >= 3 * FEWEST_BLOCKS
        if longer.dvalue > chosen.dvalue * (1 + RISE_SIGMAS * noise) or (
            may_fall and longer.dvalue < chosen.dvalue * (1 - FALL_SIGMAS * noise)
        ):
            chosen = longer
    if slowest > first:
        with_tail = _gamma_method(series, first, ensemble, tail=slowest)
        chosen = max(chosen, with_tail, key=lambda obs: obs.dvalue)
    return chosen


def with_floor(obs: pe.Obs, floor: float, name: str) -> pe.Obs:
    """Raise the error to `floor`, by an independent term called `name`."""
    if obs.dvalue >= floor:
        return obs
    raised = obs + pe.cov_Obs(0.0, floor**2 - obs.dvalue**2, name)
    raised.gamma_method(S=WINDOW_FACTOR, tau_exp=obs.tau_exp[obs.mc_names[0]], N_sigma=1)
    return raised
