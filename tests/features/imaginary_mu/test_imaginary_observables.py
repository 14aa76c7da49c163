"""Dual runs at μ_q = iθ, against the exact polynomial at equal truncation."""

import json
import math

import pytest

from hpcdual.errors import InputError
from hpcdual.statistics import summarize
from tests.launch import call_hpcdual
from tests.reference import exact_imaginary_observables
from tests.sampling.oracle import make_couplings, make_theory, sample
from tests.validation.points import assert_agreement

THEORY, BETA, MASS, THETA = make_theory("SU3", (2, 2), "taylor"), 1.5, 0.2, 0.3


@pytest.fixture(scope="module")
def run():
    return sample(THEORY, make_couplings(BETA, MASS), 60_000)


def assert_exact(summary):
    exact = exact_imaginary_observables("z_SU3_2x2", beta=BETA, mass=MASS, theta=THETA, order=2)
    assert_agreement(summary, {name: (value, 0) for name, value in exact.items()})
    density = summary.observables["imaginary_baryon_density"]
    assert density.error < 0.08 * density.value and "baryon_density" in summary.omitted


@pytest.mark.parametrize("sector", [0, -1])
def test_each_roberge_weiss_sector_is_exact(run, sector):
    assert_exact(summarize(run, imaginary_mu_q=THETA + sector * math.tau / 6))


@pytest.mark.parametrize(
    "settings",
    [
        {"multicanonical": True, "thermalization": 2000},
        pytest.param({"worm": "on"}, marks=pytest.mark.validate),
    ],
    ids=["multicanonical", "worm"],
)
def test_other_chains_are_exact_too(settings):
    assert_exact(
        summarize(sample(THEORY, make_couplings(BETA, MASS), 40_000, **settings), imaginary_mu_q=THETA)
    )


def test_the_sign_expansion_is_exact_too():
    run = sample(THEORY, make_couplings(BETA, MASS), 60_000, sign_expansion="on")
    summary = summarize(run, imaginary_mu_q=THETA, sign_terms="2")
    assert summary.to_json()["sign_expansion"]["taken"]["imaginary_baryon_density"]["terms"] == 2
    assert_exact(summary)


def test_a_ratio_of_partition_functions_that_drowns_in_noise_has_a_warning():
    hot = sample(make_theory("SU3", (2, 32), order=0), make_couplings(0, 0.1, gamma=3), 2000)
    found = [summarize(hot, imaginary_mu_q=theta).warnings for theta in (0.02, 0.4)]
    assert [any("Z at this imaginary mu" in text for text in texts) for texts in found] == [False, True]


@pytest.mark.parametrize(("group", "mu_q", "words"), [("SU3", 0.3, "mu = 0"), ("U3", 0, "without baryons")])
def test_refusals_name_their_cause(group, mu_q, words):
    with pytest.raises(InputError, match=words):
        summarize(sample(make_theory(group, (2, 2)), make_couplings(1, 0.2, mu_q), 100), imaginary_mu_q=0.1)


def test_the_command_names_theta(tmp_path):
    point = "--group", "SU3", "--lattice", "2x2", "--beta", 1, "--mass", 0.2, "--sweeps", 2000
    call_hpcdual("run", *point, "--output", tmp_path)
    found = json.loads(call_hpcdual("summary", tmp_path, "--imaginary-mu-q", 0.3, "--json").stdout)
    assert found["parameters"]["imaginary_mu_q"] == 0.3
    assert found["observables"]["imaginary_baryon_density"]["value"] > 0
