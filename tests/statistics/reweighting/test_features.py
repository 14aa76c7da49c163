"""What a feature says of its series and estimators decides what reweighting makes of them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from hpcdual.analysis import Reweighting
from hpcdual.analysis.landmarks import find_peak
from hpcdual.analysis.profiles import ReweightedProfile
from hpcdual.declarations import registry
from hpcdual.features import Feature
from hpcdual.statistics.reweighting import pool
from tests.analysis.models import PAIRS, baryon_gas, pair_gas


class Pairs(Feature):
    def __init__(self, limits=None):
        self.series, self.limits = {"pairs": "half the monomers"}, limits or {}

    def add_observables(self, recipe, run):
        recipe.add_mean("pair_density", lambda rows: rows["pairs"] / run.parameters["mass"] ** 2)

    def reweightable(self, runs):
        return self.limits


def runs_with_pairs():
    runs = [pair_gas(np.random.default_rng(seed), 0.4 + seed / 10, 5000) for seed in (0, 1)]
    return [replace(run, series=run.series | {"pairs": run.series["monomers"] // 2}) for run in runs]


def test_an_observable_of_a_plugin_is_reweighted_with_the_couplings_of_the_target(monkeypatch):
    monkeypatch.setattr(registry, "_added", [Pairs()])
    found = Reweighting(runs_with_pairs()).at(mass=0.45).observables["pair_density"]
    assert abs(found.value - PAIRS) < 4 * found.error < 2


def test_an_observable_that_is_lost_says_why(monkeypatch):
    first, second = runs_with_pairs()
    without = replace(first, series={name: rows for name, rows in first.series.items() if name != "pairs"})
    cases = {
        "not all runs have measured it": ([Pairs()], [without, second]),
        "can be reweighted in gamma only": ([Pairs({"pairs": ("gamma",)})], [first, second]),
        "cannot be reweighted": ([Pairs({"pairs": ()})], [first, second]),
        "--plugin": ([], [first, second]),
    }
    for reason, (features, runs) in cases.items():
        monkeypatch.setattr(registry, "_added", features)
        point = Reweighting(runs).at(mass=0.4)
        assert "pair_density" not in point.observables and "condensate" in point.observables
        assert reason in point.omitted["pair_density" if features else "pairs"]


def test_rows_that_do_not_fit_in_memory_give_the_same(monkeypatch):
    held = Reweighting(runs_with_pairs()).at(mass=0.45).observables["condensate"]
    monkeypatch.setattr(pool, "_MOST_NUMBERS_HELD", 0)
    monkeypatch.setattr(pool, "CHUNK_ROWS", 100)
    read = Reweighting(runs_with_pairs()).at(mass=0.45).observables["condensate"]
    assert (read.value, read.error) == pytest.approx((held.value, held.error), rel=1e-9)


class Tilted(Feature):
    """Its worse variant multiplies χ by e^(μ_q / 20)."""

    def variants(self, point):
        def recipes(at):
            formula, factor = at.recipe.formulas["baryon_susceptibility"], np.exp(at.parameters["mu_q"] / 20)
            worse = {"baryon_susceptibility": lambda mean: factor * formula(mean) / np.exp(0.05)}
            return [at.recipe, replace(at.recipe, formulas=at.recipe.formulas | worse)]

        return recipes


def test_a_worse_variant_gives_a_peak_its_remainder(monkeypatch):
    monkeypatch.setattr(registry, "_added", [Tilted()])
    reweighting = Reweighting([baryon_gas(np.random.default_rng(1), mu_q, 10_000) for mu_q in (0.97, 1.03)])
    profile = ReweightedProfile(reweighting, "baryon_susceptibility", "mu_q", (0.95, 1.05))
    peak = find_peak(profile)
    worse = minimize_scalar(lambda mu_q: -profile(mu_q)[0] * np.exp(mu_q / 20), bounds=(0.95, 1.05))
    assert peak.x_remainder == pytest.approx(worse.x - peak.x, rel=0.05) and peak.x_remainder > 3e-4
