"""Weights from the rates of the attempted moves (a transition-matrix estimate).

The *rate* of a move is its mean acceptance when offered. It does not depend on the weights, so all that was
seen under earlier weights still counts. Detailed balance between the sectors of |weight| at μ = 0 gives

    Z(B + 1) / Z(B) = e^(−tilt) · rate_up(B) / rate_down(B + 1).

Arrays are indexed as in `moves`. A step's *odds* are ln d(B + 1) − ln u(B).
"""

import math

import numpy as np

from hpcdual.features.multicanonical.moves import DOWN, OFFERED, TAKEN, UP
from hpcdual.theory import Couplings, Theory


def line_tilts(theory: Theory, couplings: Couplings, saturation: int) -> np.ndarray:
    """ln of the sum over the dimers and monomers of a free line, over the weight of a baryon on it.

    With these the usual move, between such a line and a baryon or antibaryon, is always accepted.
    """
    colors, extent = theory.group.colors, theory.lattice.shape[0]
    link = [math.factorial(colors - k) / math.factorial(k) for k in range(colors + 1)]
    transfer = np.zeros((colors + 1, colors + 1))
    for k, j in np.ndindex(transfer.shape):
        if (left := colors - k - j) >= 0:
            site = (2 * couplings.mass / couplings.gamma) ** left / math.factorial(left)
            transfer[k, j] = site * math.sqrt(link[k] * link[j])
    tilt = np.logaddexp.reduce(extent * np.log(np.abs(np.linalg.eigvalsh(transfer)) + 1e-300))
    return np.repeat([-tilt, tilt], saturation)


def step_rates(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rates up and down each step. That of a move never taken falls as 1/t, which drives the walk on."""
    rates = (counts[TAKEN] + 0.5) / (counts[OFFERED] + 1)
    return rates[:-1, UP], rates[1:, DOWN]


def target_visits(saturation: int, window: tuple[int, int]) -> np.ndarray:
    """The shares of a window's sectors. The walk is slowest near the pure phases, so these get more."""
    baryons = np.arange(window[0], window[1] + 1)
    target = ((baryons + 0.5) * (saturation - baryons + 0.5)) ** -0.5
    return target / target.sum()


def learn_odds(
    counts: np.ndarray, tilts: np.ndarray, window: tuple[int, int], target: np.ndarray
) -> np.ndarray:
    """The odds that give the `target`. They are ∓∞ on the steps below and above the window.

    The window at the vacuum stays open below: g(B) = g(1) for B < 0, which serves every μ ≥ 0.
    """
    vacuum = len(tilts) // 2
    first, last = (baryons + vacuum for baryons in window)
    up, down = step_rates(counts)
    odds = np.log(up / down)
    odds[first:last] -= np.diff(np.log(target))
    odds[:first], odds[last:] = -np.inf, np.inf
    if first == vacuum:
        odds[:first] = tilts[:first]
        odds[first - 1] = -odds[first]
    return odds


def proposals_from(odds: np.ndarray) -> np.ndarray:
    """Probabilities [sector, down or up], as large as the odds and d + u ≤ 1 allow."""
    down, up = np.exp(np.minimum(odds, 0)), np.exp(np.minimum(-odds, 0))
    proposals = np.zeros((len(odds) + 1, 2))
    proposals[1:, DOWN], proposals[:-1, UP] = down, up
    load = np.maximum(proposals.sum(axis=1), 1)
    scale = np.maximum(load[1:], load[:-1])
    proposals[1:, DOWN], proposals[:-1, UP] = down / scale, up / scale
    return proposals


def log_weights(odds: np.ndarray, tilts: np.ndarray) -> np.ndarray:
    """ln g of each sector; −∞ outside the window."""
    steps = np.flatnonzero(np.isfinite(odds))
    weights = np.full(len(odds) + 1, -np.inf)
    weights[steps[0]] = 0
    weights[steps + 1] = np.cumsum((tilts - odds)[steps])
    return weights


def slopes(odds: np.ndarray, tilts: np.ndarray) -> np.ndarray:
    """d ln g/dB in each sector; outside the window, that at its nearer end."""
    steps = np.flatnonzero(np.isfinite(odds))
    return np.interp(np.arange(len(odds) + 1), steps + 0.5, (tilts - odds)[steps])
