"""Errors on series whose variance of the mean is known."""

import numpy as np
import pyerrors as pe
import pytest

from hpcdual.statistics.autocorrelation import analyse, memory
from tests.statistics.synthetic import mode, rms

BINS, SEEDS = 2048, 40


def hidden_mode(rng, tau, share):
    """White noise and a slow mode that holds `share` of the long-run variance, which is 1."""
    slow = mode(rng, BINS, tau)
    return np.sqrt(1 - share) * mode(rng, BINS, 0.5) + np.sqrt(share / (2 * tau)) * slow, slow


def telescoping(rng):
    return np.diff(mode(rng, BINS + 1, 0.5))


SERIES = {
    "white": lambda rng: mode(rng, BINS, 0.5),
    "one mode": lambda rng: mode(rng, BINS, 8) / 4,
    "slow mode of small amplitude": lambda rng: hidden_mode(rng, 20, 0.8)[0],
    "anticorrelated": lambda rng: mode(rng, BINS, 0.5) + telescoping(rng),
    "anticorrelated with a slow tail": lambda rng: hidden_mode(rng, 10, 0.5)[0] + telescoping(rng),
}


def pull_rms(errors):
    """The rms that pulls would have, without the noise of their numerators."""
    return rms(1 / np.sqrt(BINS) / np.array(errors))


@pytest.mark.parametrize("kind", SERIES)
def test_error_matches_the_known_variance(kind):
    series = [SERIES[kind](np.random.default_rng(seed)) for seed in range(SEEDS)]
    assert 0.85 < pull_rms([analyse(each, memory(each)).dvalue for each in series]) < 1.2


@pytest.mark.parametrize(
    ("kind", "too_small"), [("slow mode of small amplitude", True), ("anticorrelated", False)]
)
def test_the_plain_window_fails_on_these_series(kind, too_small):
    observables = [pe.Obs([SERIES[kind](np.random.default_rng(seed))], ["run"]) for seed in range(SEEDS)]
    for obs in observables:
        obs.gamma_method()
    pull = pull_rms([obs.dvalue for obs in observables])
    assert (pull if too_small else 1 / pull) > 1.4


def test_a_mode_seen_in_another_observable_widens_the_error():
    pairs = [hidden_mode(np.random.default_rng(seed), 60, 0.5) for seed in range(SEEDS)]
    alone = pull_rms([analyse(series).dvalue for series, _ in pairs])
    warned = pull_rms([analyse(series, memory(slow)).dvalue for series, slow in pairs])
    assert warned < min(alone, 1.25)


def test_the_tail_is_attached_when_blocks_cannot_be_long_enough():
    series = mode(np.random.default_rng(1), BINS, 0.5)
    with_tail = analyse(series, slowest=BINS // 4)
    assert with_tail.tau_exp["run"] == BINS // 4 and with_tail.dvalue > 1.5 * analyse(series).dvalue


def test_blocks_keep_the_mean():
    series = mode(np.random.default_rng(2), 1999, 3)
    assert analyse(series, slowest=16).value == pytest.approx(series.mean(), abs=1e-14)
