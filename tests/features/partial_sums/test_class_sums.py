"""The class average g of the sign s is a conditional mean: ⟨(g − s) X⟩ = 0 for all X that the class fixes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from hpcdual.features.partial_sums import PartialSums
from hpcdual.statistics.dual_recipe import dual_recipe
from tests.sampling.oracle import SIGMAS, make_chain, make_couplings, make_theory, sample

POINTS = {
    "SU3": (make_theory("SU3", (2, 4, 2, 2), order=4), make_couplings(3.5, 0.15, 0.3, 1.2, 3.0)),
    "SU2": (make_theory("SU2", (4, 2, 4), "taylor", 4), make_couplings(1.6, 0.1, 0.2)),
    "U2": (make_theory("U2", (4, 4, 4), order=3), make_couplings(2.0, 0.1)),
}
NAMES = ["SU3", *(pytest.param(name, marks=pytest.mark.validate) for name in ("SU2", "U2"))]
BINS = 100


@cache
def run_at(name):
    return sample(*POINTS[name], 20_000, partial_sums=True)


def assert_vanishes(rows, largest_error=np.inf):
    bins = rows.reshape(BINS, len(rows) // BINS, -1).mean(axis=1)
    error = bins.std(axis=0, ddof=1) / np.sqrt(BINS)
    assert (error < largest_error).all(), error
    assert (np.abs(bins.mean(axis=0)) <= SIGMAS * error).all(), bins.mean(axis=0) / error


@pytest.mark.parametrize("name", NAMES)
def test_the_class_average_is_a_conditional_mean(name):
    series = run_at(name).series
    average, monomers = series["class_sign"], series["monomers"]
    fixed = [np.ones(len(average)), average, (monomers - monomers.mean()) / monomers.std()]
    assert_vanishes(((average - series["sign"]) * fixed).T, 0.01)
    assert np.mean(average**2) < 0.95  # or nothing has cancelled


@pytest.mark.parametrize("name", NAMES)
def test_plaquettes_keep_their_mean_and_controls_still_vanish(name):
    run = run_at(name)
    own = {name: rows for name, rows in run.series.items() if name not in PartialSums.series}
    plain, summed = dual_recipe(replace(run, series=own)).columns(own), dual_recipe(run).columns(run.series)
    for plane in ("temporal", "spatial"):
        centre = plain[plane].mean()
        weighted = summed["sign"] * summed["weight"] * (summed[plane] - centre)
        assert_vanishes(weighted - plain["sign"] * (plain[plane] - centre), 0.01 * plain[plane].std())
    assert_vanishes(summed["sign"][:, None] * summed["controls"])


def test_measuring_leaves_the_chain_as_it_is():
    plain, summed = (make_chain(*POINTS["SU3"], partial_sums=on).advance(600) for on in (False, True))
    np.testing.assert_equal({name: summed[name] for name in plain}, plain)
