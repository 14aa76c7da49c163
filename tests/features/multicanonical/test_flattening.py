"""The learning, on a walker whose sectors have known weights."""

import numpy as np
import pytest

from hpcdual.features.multicanonical.flattening import Flattening

SECTORS = np.arange(17)
LANDSCAPES = {
    "barrier": -0.4 * SECTORS * (16 - SECTORS),
    "trap at an end": 60.0 * (SECTORS == 16),
    "one rare sector": -15.0 * (SECTORS == 7),
}


def learn(log_z, start, sweeps, highest=16):
    """The learning, and the sweep at which it was flat; None if it never was."""
    rng, learning, sector = np.random.default_rng(1), Flattening(np.full(17, 1 / 17), np.zeros(17)), start
    for age in range(1, sweeps):
        wanted, log_w = sector + rng.choice([-1, 1]), log_z + learning.log_weights
        if 0 <= wanted <= highest and np.log(rng.random()) < log_w[wanted] - log_w[sector]:
            sector = wanted
        learning.visit(sector, age)
        if learning.is_flat:
            return learning, age
    return learning, None


@pytest.mark.parametrize("start", [0, 16])
@pytest.mark.parametrize("name", LANDSCAPES)
def test_it_goes_on_until_the_weights_are_right(name, start):
    learning, age = learn(LANDSCAPES[name], start, 50_000)
    assert age and np.ptp(LANDSCAPES[name] + learning.log_weights) < 3


def test_it_is_never_flat_while_a_sector_is_out_of_reach():
    assert learn(np.zeros(17), 0, 5000, highest=15)[1] is None
