"""Control variates lower the error, and leave it honest."""

import numpy as np
import pytest

from hpcdual.statistics.autocorrelation import analyse, memory
from hpcdual.statistics.controls import Controls
from tests.statistics.synthetic import mode, rms

BINS = 4096


def controlled(fluctuations, controls, tau=0.5):
    remainder = fluctuations - Controls.screen(controls).correction(fluctuations, tau)
    return analyse(remainder, memory(remainder))


def test_coefficients_minimise_the_long_run_variance():
    """A fit on bins would take a nineteenth of the right coefficient, and leave 95% of the error."""
    rng = np.random.default_rng(0)
    signal, rest = mode(rng, BINS, 0.5), 0.2 * mode(rng, BINS, 0.5)
    control = signal + 3 * np.diff(mode(rng, BINS + 1, 0.5))
    assert controlled(signal + rest, control[:, None]).dvalue < 0.7 / np.sqrt(BINS)


def test_pulls_are_honest_with_useless_controls_and_a_slow_tail():
    pulls, errors = [], []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        useful, useless = mode(rng, BINS, 2), rng.normal(size=(BINS, 2))
        rest = 0.1 * mode(rng, BINS, 0.5) + 0.015 * mode(rng, BINS, 20)
        obs = controlled(useful + rest, np.column_stack([useful + useless[:, 0], useless]), tau=2)
        pulls.append(obs.value / obs.dvalue)
        errors.append(obs.dvalue)
    assert 0.8 < rms(pulls) < 1.25
    assert rms(errors) == pytest.approx(np.sqrt((0.1**2 + 40 * 0.015**2) / BINS), rel=0.12)


def test_a_fold_is_corrected_without_its_own_data():
    rng = np.random.default_rng(1)
    control = rng.normal(size=BINS)
    controls, fluctuations = Controls.screen(control[:, None]), control + 0.1 * rng.normal(size=BINS)
    changed = fluctuations.copy()
    changed[:512] += control[:512] - control[:512].mean()
    difference = controls.correction(changed, 0.5) - controls.correction(fluctuations, 0.5)
    assert np.abs(difference[:512]).max() < 1e-12 < np.abs(difference[512:]).min()


def test_unsound_controls_are_dropped():
    rng = np.random.default_rng(2)
    sound, spikes = rng.normal(size=BINS), np.zeros(BINS)
    spikes[[5, 900, 3000]] = 1, -2, 1
    columns = [sound, np.zeros(BINS), spikes, 1 + rng.normal(size=BINS), 3 * sound, sound + spikes]
    controls = Controls.screen(np.column_stack(columns))
    assert controls.dropped == {1: "constant", 2: "driven by a few events", 3: "off zero"}
    assert controls.combinations.shape == (BINS, 1)


def test_none_are_used_on_a_short_run_or_without_gain():
    rng = np.random.default_rng(3)
    slow = mode(rng, BINS, 30)
    controls = Controls.screen(slow[:, None] + rng.normal(size=(BINS, 1)))
    assert np.corrcoef(controls.correction(slow, tau=3), slow)[0, 1] > 0.6
    assert controls.correction(slow, tau=30) is None
    assert controls.correction(rng.normal(size=BINS), tau=0.5) is None
