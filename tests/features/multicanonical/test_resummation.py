"""Sector by sector, on a gas of independent negative clusters, for which one term of the expansion is exact.

In sector B there are N ~ Poisson(GAS[B]) of them, and each brings two monomers. With the sign (−1)^N they act
as a Poisson gas of density −GAS[B]: the sign is e^(−2 GAS[B]), down to e^(−21), and no reweighting sees it.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax

from hpcdual.declarations import registry
from hpcdual.features import Feature
from hpcdual.statistics import Recipe, summarize
from tests.features.multicanonical.test_analysis import BARYONS, FILLING, LOG_Q, PAIRS, SLOPE, TOP, chain
from tests.statistics.synthetic import rms

GAS = 0.5 + 10 * FILLING**1.2
WINDOWS = [(0, 4), (3, 8), (0, 8)]


def columns(rows):
    return {"n": rows["negative"], "m": rows["monomers"], "mn": rows["monomers"] * rows["negative"]}


def one_term(mean):
    return -2 * mean["n"], {"m": mean["m"] - 2 * (mean["mn"] - mean["m"] * mean["n"])}


class OneTerm(Feature):
    def analyse(self, point, proceed):
        recipe = Recipe(columns, {"monomers": lambda mean: mean["m"]})
        best = point.resummed(recipe, one_term)
        worse = point.resummed(recipe, lambda mean: (-1.99 * mean["n"], {}))
        summary = proceed(replace(point, recipe=best))
        point.add_canonical(summary, best, [worse])
        return summary


@pytest.fixture(autouse=True)
def expansion(monkeypatch):
    monkeypatch.setattr(registry, "_added", [OneTerm()])


def gas(rng, rows):
    runs = [chain(rng, rows, window, number) for number, window in enumerate(WINDOWS)]
    for series in (run.series for run in runs):
        series["negative"] = np.repeat(rng.poisson(GAS[series["quark_number"][::3] // 3 + TOP]), 3)
        series["monomers"] = series["monomers"] + 2 * series["negative"]
        series["sign"] = 1 - 2 * (series["negative"] % 2)
    return runs


def exact(mu_q, factor=2):
    mus = np.linspace(0.6, 0.8, 20_001)
    chances = softmax(LOG_Q - factor * GAS + SLOPE * np.outer([*mus, mu_q], BARYONS), axis=1)
    return {
        "mu_c": mus[np.argmax((chances @ BARYONS**2 - (chances @ BARYONS) ** 2)[:-1])],
        "monomers": chances[-1] @ (2 * PAIRS - 2 * GAS),
        "log_z": (LOG_Q - factor * GAS)[TOP + 6] + factor * GAS[TOP],
        "sign": softmax(LOG_Q + SLOPE * mu_q * BARYONS) @ np.exp(-factor * GAS),
    }


def results(runs):
    summary = summarize(runs, mu_q=0.7)
    return summary.observables | {"log_z": summary.canonical.log_z(6)}


def test_expanded_sectors_give_the_transition_with_its_remainder():
    found, known, worse = results(gas(np.random.default_rng(1), 60_000)), exact(0.7), exact(0.7, 1.99)
    largest = {"mu_c": 0.002, "monomers": 2, "log_z": 0.2, "sign": 0.2 * known["sign"]}
    for name, value in known.items():
        assert abs(found[name].value - value) < 4 * found[name].error < 4 * largest[name], name
    for name in ("mu_c", "log_z"):
        assert found[name].remainder == pytest.approx(abs(worse[name] - known[name]), rel=0.03)


@pytest.mark.validate
def test_pulls_of_expanded_sectors():
    """40 pulls give their mean to 0.16 and their width to 0.11."""
    rng, known, pulls = np.random.default_rng(2), exact(0.7), []
    for _ in range(40):
        found = results(gas(rng, 60_000))
        pulls.append([(found[name].value - value) / found[name].error for name, value in known.items()])
    print("pulls", np.mean(pulls, axis=0).round(2), rms(pulls).round(2))
    assert np.abs(np.mean(pulls, axis=0)).max() < 0.6 and np.abs(rms(pulls) - 1).max() < 0.4
