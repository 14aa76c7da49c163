import math

import numpy as np
import pytest

from hpcdual.statistics import summarize
from hpcdual.statistics.sign_cost import sign_cost
from tests.statistics.synthetic import dual_run


def test_a_summary_gives_the_free_energy_density_of_its_sign():
    cost = summarize(dual_run(np.random.default_rng(1), 40_000)).to_json()["sign_cost"]
    # A tenth of the rows are negative, on 144 sites.
    assert cost["error"] == pytest.approx(0.6 / math.sqrt(40_000) / 0.8 / 144, rel=0.2)
    assert abs(cost["free_energy_density"] + math.log(0.8) / 144) < 4 * cost["error"]
    assert 0.1 < 0.8 ** (cost["affordable_volume"] / 144) < 0.13


def test_a_positive_weight_sets_no_limit_and_an_unresolved_sign_has_no_logarithm():
    assert sign_cost(1.0, 0.0, 256) == (0, 0, None)
    assert sign_cost(0.02, 0.01, 256) is sign_cost(-0.1, 0.01, 256) is None
