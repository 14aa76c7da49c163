"""A summary says when a run of Hybrid Monte Carlo cannot be believed."""

from dataclasses import replace

import numpy as np
import pytest

from hpcdual.statistics import summarize
from hpcdual.theory import Couplings
from tests.hmc.cases import make_chain, measure, sample


@pytest.fixture(scope="module")
def run():
    return sample(make_chain("SU2", (2, 4), Couplings(1, 1, 0.5)), 1500)


def test_a_sound_run_has_no_warning(run):
    assert summarize(run).warnings == []


@pytest.mark.parametrize(
    ("name", "spoil", "words"),
    [
        ("accepted", lambda rows: rows * (np.arange(len(rows)) % 2), "accepted only"),
        ("accepted", lambda rows: rows * (np.arange(len(rows)) // 40 != 9), "in a row"),
        ("delta_h", lambda rows: rows + 0.2, "should be 1"),
    ],
)
def test_a_spoilt_run_has_its_warning(run, name, spoil, words):
    spoilt = replace(run, series=run.series | {name: spoil(run.series[name])})
    assert any(words in warning for warning in summarize(spoilt).warnings)


def test_replicas_may_differ_in_their_acceptance(run):
    other = sample(make_chain("SU2", (2, 4), Couplings(1, 1, 0.5), replica=1, step_size=1.5), 1500)
    assert other.series["accepted"].mean() < run.series["accepted"].mean() - 0.05
    assert summarize([run, other]).warnings == []


@pytest.mark.parametrize("sector", [0, 1])
def test_a_chain_in_a_wrong_centre_sector_is_reported(sector):
    chain = make_chain("SU3", (2, 4, 4, 4), Couplings(8, 8, 1), first_links="cold", thermalization=40)
    links = chain.snapshot().fields["links"]
    links[0, ..., 0, :, :] *= np.exp(2j * np.pi * sector / 3)
    chain.start_from({"links": links})
    assert any("centre sector" in warning for warning in measure(chain, 40).warnings) == bool(sector)


def test_a_chain_that_never_moves_gives_no_condensate():
    settings = {"trajectory_length": 20, "step_size": 30, "thermalization": 0, "noise_vectors": 2}
    summary = measure(make_chain("SU2", (12, 12), Couplings(1, 1, 0.5), **settings), 28)
    assert "stayed at" in summary.omitted["condensate"] and "plaquette" not in summary.observables
    assert any("accepted only 0%" in warning for warning in summary.warnings)
