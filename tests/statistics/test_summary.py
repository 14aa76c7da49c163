"""Values, errors and omissions of whole runs."""

import json
from dataclasses import replace

import numpy as np
import pytest

from hpcdual.chain import RunData
from hpcdual.errors import InputError
from hpcdual.statistics import Recipe, summarize
from tests.marks import quick
from tests.statistics.synthetic import OFFSETS, SLOPES, dual_run, mode, rms, telegraph

VOLUME = 144


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_values_are_derivatives_of_the_reweighted_partition_function(rng):
    run = dual_run(rng, 3 * 4096)
    series = run.series

    def ln_z(mass=0.25, mu_b=0.3):
        powers = (mass / 0.25) ** series["monomers"] * np.exp((mu_b - 0.3) / 3 * 4 * series["quark_number"])
        return np.log(series["sign"] @ powers) / VOLUME

    expected = {"sign": series["sign"].mean()}
    for first, second, name, at in [
        ("condensate", "chiral_susceptibility", "mass", 0.25),
        ("baryon_density", "baryon_susceptibility", "mu_b", 0.3),
    ]:
        below, middle, above = (ln_z(**{name: at + step}) for step in (-2e-5, 0, 2e-5))
        expected |= {first: (above - below) / 4e-5, second: (above - 2 * middle + below) / 4e-10}
    sums = np.average((series["plaquette_states"] * SLOPES).sum(axis=2), axis=0, weights=series["sign"])
    temporal, spatial = OFFSETS + sums / [2 * VOLUME, VOLUME]
    expected |= {"plaquette_temporal": temporal, "plaquette_spatial": spatial}
    expected["plaquette"] = (2 * temporal + spatial) / 3

    summary = summarize(run)
    assert {name: each.value for name, each in summary.observables.items()} == pytest.approx(
        expected, rel=1e-4
    )
    assert not summary.warnings and not summary.omitted


def signed_run(seed, rows=40_000):
    """A negative sector lives 40 rows, fills a tenth of the run, and has 4 more monomers."""
    rng = np.random.default_rng(seed)
    negative, fast = telegraph(rng, rows, 0.1, 40), np.rint(20 * mode(rng, rows, 2)).astype(int)
    series = {"sign": 1 - 2 * negative, "monomers": 1000 + fast + 4 * negative, "controls": fast[:, None]}
    series["monomers"] += rng.integers(-5, 6, rows)
    return dual_run(rng, rows, series=series, seed=seed)


@pytest.mark.parametrize("raw", quick([True, False], 1))
def test_pulls_with_a_long_lived_negative_sector(raw):
    exact = {
        "sign": 0.8,
        "condensate": (1000 - 4 * 0.1 / 0.8) / (0.25 * VOLUME),
        "baryon_density": 2 / VOLUME,
    }
    summaries = [summarize(signed_run(seed), raw=raw) for seed in range(40)]
    pulls = [
        [(summary.observables[name].value - exact[name]) / summary.observables[name].error for name in exact]
        for summary in summaries
    ]
    assert 0.8 < rms(np.ravel(pulls)) < 1.25 and np.all(rms(pulls) < 1.4)
    gain = np.median([summary.observables["condensate"].gain for summary in summaries])
    # Long-run variances: 1600 from the controlled mode, 162 from the sector and 10 from the noise.
    assert gain == (1 if raw else pytest.approx(1772 / 172, rel=0.2))
    assert sum(bool(summary.warnings) for summary in summaries) <= 1


def test_tau_int_is_in_sweeps_whatever_the_bins(rng):
    rows = 400_000
    series = {"monomers": np.rint(1e9 + 50 * mode(rng, rows, 6)).astype(int), "sign": np.ones(rows, np.int8)}
    observables = summarize(dual_run(rng, rows, series=series, measure_every=5)).observables
    assert observables["condensate"].tau_int == pytest.approx(30, rel=0.25)
    variance = (observables["chiral_susceptibility"].value * 0.25**2 * VOLUME) + 1e9
    assert variance == pytest.approx(2500, rel=0.03)


def test_a_perfect_control_leaves_an_error(rng):
    fluctuations = rng.integers(-9, 10, 4096)
    series = {"monomers": 40 + fluctuations, "controls": fluctuations[:, None], "sign": np.ones(4096, int)}
    condensate = summarize(dual_run(rng, 4096, series=series)).observables["condensate"]
    assert 1000 < condensate.gain < 5000
    assert condensate.value == pytest.approx(40 / (0.25 * VOLUME), abs=1e-12)


def test_pyerrors_objects_keep_the_correlations(rng):
    observables = summarize(signed_run(1)).observables
    parts = 2 * observables["plaquette_temporal"].obs + observables["plaquette_spatial"].obs
    difference = parts / 3 - observables["plaquette"].obs
    difference.gamma_method()
    assert abs(difference.value) < 1e-12 and difference.dvalue < 0.7 * observables["plaquette"].error
    assert set(summarize(signed_run(2)).observables["sign"].obs.names).isdisjoint(difference.names)


def test_replicas_are_merged(rng):
    runs = [dual_run(rng, rows, replica=index) for index, rows in enumerate([8000, 16000, 8000])]
    merged, first = summarize(runs), summarize(runs[0])
    assert (merged.replicas, merged.sweeps, merged.sampling_seconds) == (3, 32000, 3.0)
    assert merged.parameters["replica"] == [0, 1, 2] and not merged.warnings
    assert merged.observables["sign"].value == pytest.approx(
        np.hstack([r.series["sign"] for r in runs]).mean()
    )
    assert merged.observables["sign"].error == pytest.approx(first.observables["sign"].error / 2, rel=0.3)


def test_a_chain_given_twice_counts_once(rng):
    run = dual_run(rng, 2000)
    twice = summarize([run, run])
    assert twice.observables["sign"].error == summarize(run).observables["sign"].error
    assert (twice.replicas, twice.sweeps) == (1, 2000) and "same random numbers" in twice.warnings[0]


def test_other_points_and_methods_are_refused(rng):
    with pytest.raises(InputError, match="differ in mass"):
        summarize([dual_run(rng, 100), dual_run(rng, 100, mass=0.3)])
    with pytest.raises(InputError, match="method 'future'"):
        summarize(dual_run(rng, 100, method="future"))


@pytest.mark.parametrize("rows", [0, 1, 7, 8, 9, 17, 33, 130])
def test_very_short_runs_warn_and_give_valid_json(rng, rows):
    run = dual_run(rng, rows)
    summary = summarize(run if rows else replace(run, series={}))
    printed = json.loads(json.dumps(summary.to_json(), allow_nan=False))
    cause = "short for its autocorrelation" if rows < 50 else "the sign changed only"
    assert ("too short to use" if rows < 8 else cause) in " ".join(printed["warnings"])
    assert bool(printed["observables"]) == (rows >= 8)


ROWS = 1000
PLAQUETTES = {"plaquette", "plaquette_temporal", "plaquette_spatial"}
NO_SPATIAL = np.random.default_rng(1).poisson(3, (ROWS, 2, 3)) * np.array([[1], [0]])


@pytest.mark.parametrize(
    ("changes", "omitted", "reason"),
    [
        ({"order": 0}, PLAQUETTES, "order 0"),
        ({"beta_s": 0.0}, {"plaquette", "plaquette_spatial"}, "small beta"),
        ({"shape": (4, 4)}, {"plaquette_spatial"}, "two dimensions"),
        ({"mass": 0.0}, {"chiral_susceptibility"}, "m = 0"),
        ({"series": {"plaquette_states": NO_SPATIAL}}, {"plaquette", "plaquette_spatial"}, "stayed at 0"),
        (
            {"series": {"monomers": np.zeros(ROWS, int)}},
            {"condensate", "chiral_susceptibility"},
            "stayed at 0",
        ),
        ({"series": {"quark_number": np.full(ROWS, 6)}}, {"baryon_density", "baryon_susceptibility"}, "at 2"),
        ({"series": {"quark_number": np.zeros(ROWS, int)}, "mu_q": 0.0}, {"baryon_susceptibility"}, "at 0"),
    ],
)
def test_what_was_not_seen_is_left_out_with_its_reason(rng, changes, omitted, reason):
    summary = summarize(dual_run(rng, ROWS, **changes))
    assert set(summary.omitted) == omitted and omitted.isdisjoint(summary.observables)
    assert all(reason in text for text in summary.to_json()["omitted"].values())
    assert all(each.error > 0 or each.exact for each in summary.observables.values())


def test_signs_that_cancel_leave_only_the_sign(rng):
    summary = summarize(dual_run(rng, ROWS, series={"sign": np.tile([1, 1, -1, -1], ROWS // 4)}))
    assert list(summary.observables) == ["sign"] and "not resolved" in summary.warnings[0]


def test_the_insertion_gives_the_plaquette_at_beta_zero(rng):
    insertion = rng.poisson([40, 10], (ROWS, 2))
    series = {"plaquette_insertion": insertion, "plaquette_states": np.zeros((ROWS, 2, 3), int)}
    run = dual_run(rng, ROWS, series=series, beta_t=0.0, beta_s=0.0)
    expected = OFFSETS[1] + np.average(insertion[:, 1], weights=run.series["sign"]) / 8 / VOLUME
    assert summarize(run).observables["plaquette_spatial"].value == pytest.approx(expected)


def test_a_recipe_reweights_a_float_series(rng):
    """The weight e^(x/2) moves the mean of a unit Gaussian to 1/2."""
    run = RunData({}, {"x": mode(rng, 50_000, 2)}, {}, 50_000, 1.0)
    recipe = Recipe(lambda rows: rows | {"weight": np.exp(rows["x"] / 2)}, {"x": lambda mean: mean["x"]})
    x = summarize(run, recipe=recipe).observables["x"]
    assert abs(x.value - 0.5) < 4 * x.error < 0.06
