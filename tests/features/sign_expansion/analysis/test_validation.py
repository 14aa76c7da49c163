"""Long checks: the pulls of many seeds, sampled lattices, and the failures that real physics has."""

import math
import tracemalloc

import numpy as np
import pytest

from hpcdual.statistics import summarize, summarize_folders
from tests.features.sign_expansion.analysis.ring_gas import RingGas
from tests.features.sign_expansion.analysis.runs import recorded_run
from tests.features.sign_expansion.analysis.test_failures import assert_unsound
from tests.sampling.oracle import SIGMAS, make_couplings, make_theory
from tests.statistics.stored import write_segments

pytestmark = pytest.mark.validate

SEEDS = 40


@pytest.mark.parametrize(
    ("gas", "rows"),
    [(RingGas(pillars=48, chance=0.1, reach=1.5), 1000), (RingGas(pillars=32, chance=0.06), 150)],
    ids=["long correlations", "short run"],
)
def test_the_choice_has_no_bias_and_its_errors_cover(gas, rows):
    summaries = [summarize(gas.run(seed, rows)) for seed in range(SEEDS)]
    assert sum(bool(each.sampling_warnings) for each in summaries) <= SEEDS / 5
    for name in ("condensate", "chiral_susceptibility", "log_sign"):
        found = [each.observables[name] for each in summaries]
        exact = getattr(gas, name)() if name != "chiral_susceptibility" or gas.reach < 1 else None
        if exact is not None:
            misses = np.array([each.value - exact for each in found])
            pulls = misses / [math.hypot(each.error, each.remainder) for each in found]
            print(name, f"pulls {pulls.mean():+.2f}, rms {np.sqrt(np.mean(pulls**2)):.2f}")
            assert 0.4 < np.sqrt(np.mean(pulls**2)) < 1 + 3 / math.sqrt(2 * SEEDS)
            remainder = np.mean([each.remainder for each in found])
            assert abs(misses.mean()) < remainder + 3 * misses.std() / math.sqrt(SEEDS)


def test_a_long_lattice_has_the_values_that_reweighting_finds_on_a_short_one():
    """Both are many correlation lengths long. The long one has a sign of e^−9."""
    couplings = make_couplings(4.0, 0.2)
    short, long = (
        recorded_run(make_theory("SU3", (4, extent), order=4), couplings, sweeps)
        for extent, sweeps in ((32, 200_000), (1024, 6000))
    )
    reweighted = summarize(short, sign_terms="all").observables
    expanded, unsigned = (summarize(long, sign_terms=terms).observables for terms in ("auto", 0))
    for name in ("condensate", "plaquette", "log_sign_density"):
        found, other = expanded[name], reweighted[name]
        allowed = SIGMAS * math.hypot(found.error, other.error) + 2 * found.remainder
        print(name, other.obs, found.obs, found.remainder, unsigned[name].obs, expanded["log_sign"].obs)
        assert abs(found.value - other.value) < allowed < abs(unsigned[name].value - other.value)


def test_clusters_percolate_at_high_order_and_beta():
    run = recorded_run(make_theory("SU3", (4, 6, 6, 6), order=5), make_couplings(5.0, 0.1), 600)
    assert_unsound(summarize(run), "percolates", "lower beta")


def test_replicas_on_both_sides_of_the_nuclear_transition():
    theory, couplings = make_theory("SU3", (4, 8, 8, 8), order=3), make_couplings(1.0, 0.1, 0.5, 1.2)
    runs = [
        recorded_run(theory, couplings, 500, start=start, seed=seed)
        for seed, start in enumerate(("empty", "saturated"))
    ]
    assert_unsound(summarize(runs), "two phases", "--multicanonical on", "baryon_density")


def test_memory_does_not_grow_with_the_recorded_rows(tmp_path):
    run = RingGas(pillars=32, chance=0.08).run(1, 20_000)

    def peak(segments):
        write_segments(tmp_path / str(segments), run, [run.series] * segments)
        tracemalloc.start()
        (summary,) = summarize_folders(tmp_path / str(segments))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert summary.observables["condensate"].remainder
        return most

    # The further rows take 100 MB.
    assert peak(12) < peak(4) + 10e6
