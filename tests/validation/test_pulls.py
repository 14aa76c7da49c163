"""Errors are honest: over many seeds, (value − truth) / error has an rms of 1, with control variates on.

An rms of n pulls scatters by 1/√(2n). With 50 seeds, honest errors would miss the bounds in one of the
observables in every fifth test, so there are more.
"""

import numpy as np
import pytest

from hpcdual.exact import evaluate_partition_function
from tests.sampling.oracle import SIGMAS, make_couplings, make_theory, measure
from tests.statistics.synthetic import rms

pytestmark = pytest.mark.validate

SEEDS = 120


def check_pulls(summaries, truth):
    """Where the truth is None, the mean of the seeds stands for it."""
    failures = []
    for name, exact in truth.items():
        estimates = [summary.observables[name] for summary in summaries]
        values, errors, gains = np.array([(each.value, each.error, each.gain) for each in estimates]).T
        pulls = (values - (values.mean() if exact is None else exact)) / errors
        bias = 0 if exact is None else (values.mean() - exact) / (values.std() / np.sqrt(len(values)))
        line = (
            f"{name:22} rms {rms(pulls):.2f} (first 50 seeds: {rms(pulls[:50]):.2f}), largest "
            f"{np.abs(pulls).max():.1f}, bias {bias:+.1f}σ, gain {np.median(gains):.1f}"
        )
        print(line)
        if not (0.8 < rms(pulls) < 1.25 and abs(bias) < SIGMAS):
            failures.append(line)
    print(f"{sum(bool(summary.warnings) for summary in summaries)} runs have warnings")
    assert not failures, "\n".join(failures)
    assert np.median([summary.observables["condensate"].gain for summary in summaries]) > 1


def test_pulls_against_exact_values():
    theory, couplings = make_theory("SU3", (2, 2, 2)), make_couplings(2.0, 0.3, 0.35, beta_s=1.5)
    exact = evaluate_partition_function(theory, couplings, sign=True).observables(couplings)
    check_pulls([measure(theory, couplings, 40_000, seed=seed) for seed in range(SEEDS)], exact)


def test_scatter_where_baryon_loops_live_long():
    theory, couplings = make_theory("SU3", (4, 4, 4, 4)), make_couplings(1.0, 0.1, 0.0)
    summaries = [measure(theory, couplings, 20_000, seed=seed) for seed in range(SEEDS)]
    check_pulls(summaries, dict.fromkeys(["condensate", "chiral_susceptibility", "plaquette", "sign"]))
