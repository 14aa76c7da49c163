"""The estimate, on a model that is solved at every z."""

import json
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from hpcdual.errors import InputError
from hpcdual.statistics import Recipe, summarize
from hpcdual.statistics.summary import recipe_of
from tests.features.sign_expansion.analysis.ring_gas import MASS, RingGas

# Its sign is e^−17.
LARGE = RingGas(pillars=96, chance=0.08)
SMALL = RingGas(pillars=8, chance=0.08)


@cache
def large_run():
    return LARGE.run(1, 8000)


@cache
def large_summary():
    return summarize(large_run())


def taken(summary, name):
    return summary.to_json()["sign_expansion"]["taken"][name]


def assert_meets(estimate, exact, precision):
    assert 0 < estimate.error + estimate.remainder < precision
    assert abs(estimate.value - exact) < 2 * estimate.remainder + 3 * estimate.error


def test_it_finds_the_theory_where_reweighting_finds_nothing():
    summary, shift = large_summary(), abs(LARGE.condensate() - LARGE.condensate(z=1))
    assert not summary.sampling_warnings
    assert_meets(summary.observables["condensate"], LARGE.condensate(), 0.06 * shift)
    assert_meets(summary.observables["log_sign"], LARGE.log_sign(), 0.2)
    assert_meets(summary.observables["log_sign_density"], LARGE.log_sign() / LARGE.volume, 0.2 / LARGE.volume)
    assert summary.observables["sign"].value == pytest.approx(math.exp(summary.observables["log_sign"].value))
    assert summary.sign_cost.free_energy_density == pytest.approx(-LARGE.log_sign() / LARGE.volume, rel=0.02)
    assert "not resolved" in summarize(large_run(), sign_terms="all").warnings[0]


def test_the_json_says_what_was_taken():
    found = json.loads(json.dumps(large_summary().to_json(), allow_nan=False))
    assert set(found["sign_expansion"]["taken"]) == set(found["observables"]) - set(found["exact"])
    assert found["observables"]["condensate"]["remainder"] > 0
    local, other = (
        found["sign_expansion"]["taken"][name] for name in ("condensate", "chiral_susceptibility")
    )
    assert local["terms"] == len(local["windows"]) and "whole" not in local["windows"]
    assert other["windows"] == ["whole"] * other["terms"]
    assert found["sign_expansion"]["decay"]["first"] == pytest.approx(2 * LARGE.chance, abs=0.02)


@pytest.mark.parametrize("window", ["2.5", "whole"])
def test_fixed_terms_give_the_plain_partial_sums(window):
    run = SMALL.run(2, 20_000)
    for terms in range(3):
        summary = summarize(run, sign_terms=terms, sign_window=window)
        found, omitted = summary.observables["condensate"], SMALL.condensate() - SMALL.condensate(z=1)
        omitted *= (2 * SMALL.chance) ** terms
        assert abs(found.value + omitted - SMALL.condensate()) < 3 * found.error < 0.008
        assert (summary.observables["log_sign"].value == 0) == (terms == 0)
        assert 0.7 < found.remainder / abs(omitted) < 4
        assert taken(summary, "condensate")["terms"] == terms and not taken(summary, "condensate")["tail"]


def test_many_terms_are_reweighting():
    run = RingGas(pillars=4, chance=0.05).run(3, 2000)
    series, reweighted = (summarize(run, sign_terms=terms, raw=True).observables for terms in (8, "all"))
    for name in ("condensate", "chiral_susceptibility", "plaquette", "log_sign"):
        assert abs(series[name].value - reweighted[name].value) < 1e-3 * reweighted[name].error
        assert reweighted[name].remainder == 0


def test_a_mild_sign_is_reweighted_as_if_nothing_had_been_recorded():
    run = RingGas(pillars=8, chance=0.02).run(4, 4000)
    plain = {
        name: rows
        for name, rows in run.series.items()
        if not name.startswith(("cluster", "pillar", "window"))
    }
    summary, expected = summarize(run), summarize(replace(run, series=plain))
    assert all(
        summary.observables[name].to_json() == each.to_json() for name, each in expected.observables.items()
    )
    assert taken(summary, "condensate")["terms"] == "all"
    assert summary.observables["log_sign"].value == pytest.approx(
        math.log(expected.observables["sign"].value)
    )


def test_a_resolved_sign_is_expanded_where_that_has_the_smaller_error():
    run = RingGas(pillars=16, chance=0.05).run(5, 10_000)
    chosen, reweighted = (
        summarize(run, sign_terms=each).observables["condensate"] for each in ("auto", "all")
    )
    assert chosen.remainder > 0 and math.hypot(chosen.error, chosen.remainder) < reweighted.error / 2


def test_control_variates_and_windows_lower_the_error():
    def error(**options):
        return summarize(large_run(), sign_terms=1, **options).observables["condensate"].error

    best = error(sign_window=2.5)
    assert error(sign_window=2.5, raw=True) > 2 * best and error(sign_window="whole") > 3 * best


@pytest.mark.parametrize(
    "record", [{"period": 4}, {"period": 2, "first": 4000}], ids=["every fourth row", "taken up midway"]
)
def test_rows_without_a_record_serve_the_zeroth_term(record):
    run = LARGE.run(1, 8000, **record)
    summary = summarize(run)
    assert not summary.sampling_warnings
    assert summary.to_json()["sign_expansion"]["clusters"]["recorded_rows"] == 2000
    assert_meets(summary.observables["condensate"], LARGE.condensate(), 0.01)
    assert_meets(summary.observables["log_sign"], LARGE.log_sign(), 0.4)
    zeroth = summarize(run, sign_terms=0, raw=True).observables["condensate"]
    assert zeroth.value == pytest.approx(run.series["monomers"].mean() / (MASS * LARGE.volume), rel=1e-12)


@pytest.mark.parametrize("replica", [False, True], ids=["taken up late", "a short replica"])
def test_a_short_record_in_a_long_run_has_its_own_errors(replica):
    """All its rows lie in one or two of the blocks from which the long run's errors come."""
    long = LARGE.run(1, 6000, first=6000 if replica else 5800)
    short = (
        LARGE.run(2, 200)
        if replica
        else replace(long, series={name: rows[5800:] for name, rows in long.series.items()}, sweeps=200)
    )
    found, alone = summarize([long, short] if replica else long), summarize(short)
    assert not found.sampling_warnings and found.sweeps >= 6000
    for name in ("condensate", "log_sign"):
        assert found.observables[name].error == pytest.approx(alone.observables[name].error, rel=0.1)
    assert_meets(found.observables["condensate"], LARGE.condensate(), 0.03)


def test_without_a_record_the_warnings_say_how_to_get_one():
    run = LARGE.run(1, 500, first=500)
    assert "not resolved" in (warning := summarize(run).warnings[0]) and "--sign-expansion on" in warning
    summary = summarize(SMALL.run(1, 2000, first=1950), sign_terms=2)
    assert "only 50 rows" in summary.sampling_warnings[-1] and not summary.observables["condensate"].remainder


def test_any_analytic_formula_is_expanded():
    run = SMALL.run(6, 60_000)
    recipe = recipe_of(run)
    condensate = recipe.formulas["condensate"]
    recipe.formulas["logarithm"] = lambda mean: np.log(condensate(mean))
    recipe.formulas["modulus"] = lambda mean: np.where(condensate(mean).real > 0, 1, -1) * condensate(mean)
    summary = summarize(run, recipe=recipe, sign_terms=4)
    assert_meets(summary.observables["logarithm"], math.log(SMALL.condensate()), 0.005)
    assert_meets(summary.observables["chiral_susceptibility"], SMALL.chiral_susceptibility(), 0.09)
    assert "not analytic" in summary.omitted["modulus"]


def test_a_recipe_of_the_callers_own_has_windows_by_what_its_columns_hold():
    def columns(rows):
        condensate = rows["monomers"] / (MASS * LARGE.volume)
        return {"sign": rows["sign"], "renamed": condensate, "monomers": condensate**2}

    formulas = {"condensate": lambda mean: mean["renamed"], "square": lambda mean: mean["monomers"]}
    summary = summarize(large_run(), recipe=Recipe(columns, formulas))
    assert_meets(summary.observables["condensate"], LARGE.condensate(), 0.01)
    assert "whole" not in taken(summary, "condensate")["windows"]
    assert set(taken(summary, "square")["windows"]) == {"whole"}


def test_a_sign_below_the_range_of_floats_has_its_logarithm():
    gas = RingGas(pillars=1500, chance=0.1)
    summary = summarize(gas.run(7, 300))
    assert_meets(summary.observables["log_sign"], gas.log_sign(), 8)
    assert "log_sign" in summary.omitted["sign"]


@pytest.mark.parametrize("options", [{"sign_terms": 9}, {"sign_terms": -1}, {"sign_window": 3}])
def test_a_value_that_is_not_offered_is_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        summarize(large_run(), **options)
