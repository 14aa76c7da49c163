"""Each way in which the expansion fails is provoked, and must mark the values that it spoils."""

import numpy as np

from hpcdual.cli.summary import format_summary
from hpcdual.features.sign_expansion.columns import Census
from hpcdual.statistics import summarize
from tests.features.sign_expansion.analysis.ring_gas import RingGas
from tests.statistics.synthetic import telegraph


def assert_unsound(summary, doubt, advice, name="condensate"):
    (warning,) = [each for each in summary.warnings if "sign expansion is unsound" in each]
    assert doubt in warning and advice in warning
    assert doubt in summary.to_json()["unsound"][name]
    (line,) = [each for each in format_summary(summary).splitlines() if each.startswith(f"{name} ")]
    assert line.endswith("unsound")


def test_terms_that_do_not_fall():
    summary = summarize(RingGas(pillars=32, chance=0.45).run(1, 4000))
    assert_unsound(summary, "the terms do not fall", "lower beta")
    assert summary.sign_cost is None


def test_after_a_failure_a_resolved_sign_is_reweighted():
    gas = RingGas(pillars=1, chance=0.42)
    run = gas.run(1, 20_000)
    assert_unsound(summarize(run, sign_terms=2), "the terms do not fall", "--sign-terms all")
    summary = summarize(run)
    found = summary.observables["condensate"]
    assert not (summary.sampling_warnings or found.doubt or found.remainder)
    assert abs(found.value - gas.condensate()) < 3 * found.error


def test_two_phases():
    rng, rows = np.random.default_rng(2), 10_000
    dense = telegraph(rng, rows, share=0.5, lifetime=20)
    baryons = {"quark_number": 3 * rng.poisson(2 + 40 * dense)}
    run = RingGas(pillars=64, chance=0).run(2, rows, chances=0.03 + 0.04 * dense, series=baryons)
    assert_unsound(summarize(run), "two phases", "--multicanonical on", "baryon_density")
    # The same two phases do no harm if the negative clusters do not tell them apart.
    assert not summarize(RingGas(pillars=64, chance=0.05).run(2, rows, series=baryons)).to_json()["unsound"]


def test_a_window_shorter_than_the_correlations():
    gas = RingGas(pillars=64, chance=0.05, reach=6.0)
    run = gas.run(3, 10_000)
    assert_unsound(summarize(run, sign_window=2.5), "the window is shorter", "--sign-window whole")
    found = summarize(run).observables["condensate"]
    assert (
        not found.doubt and abs(found.value - gas.condensate()) < 2 * found.remainder + 3 * found.error < 0.03
    )


def test_correlations_beyond_the_largest_window_of_a_lattice_too_large_to_be_one():
    gas = RingGas(pillars=2048, chance=0.05, reach=8.0)
    assert_unsound(summarize(gas.run(4, 120)), "the window is shorter", "run longer")


def test_a_cluster_that_percolates_though_the_terms_fall():
    rows, gas = 4000, RingGas(pillars=64, chance=0.05)
    giant = {Census.LARGEST: 6 * gas.pillars, Census.SPANNING: 1}
    random_sign = {Census.LARGEST_NEGATIVE: np.arange(rows) % 2}
    assert_unsound(
        summarize(gas.run(5, rows, census=giant | random_sign)), "percolates", "--truncation bubble"
    )
    # Where negative clusters are many, a smaller share of the pieces hides some of them.
    many, smaller = RingGas(pillars=256, chance=0.05), giant | random_sign | {Census.LARGEST: 256}
    smaller[Census.LARGEST_NEGATIVE] = np.arange(400) % 2
    assert_unsound(summarize(many.run(5, 400, census=smaller)), "percolates", "--truncation bubble")
    # It does no harm while it is positive.
    assert not summarize(gas.run(5, rows, census=giant)).to_json()["unsound"]
