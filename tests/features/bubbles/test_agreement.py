"""Both DOI strategies and both truncations against exact enumeration."""

import json
from functools import cache
from pathlib import Path

import pytest

from hpcdual.exact import evaluate_partition_function
from hpcdual.features.bubbles import components
from tests.marks import quick
from tests.reference import exact_observables
from tests.sampling.oracle import assert_agrees, make_couplings, make_theory, measure

# The largest error, times the root of the sweeps.
NOISE = {"condensate": 2.0, "baryon_density": 1.0, "baryon_susceptibility": 1.5, "plaquette": 0.2}
COUPLINGS = {"SU2": make_couplings(1.8, 0.25, 0.3), "SU3": make_couplings(4.0, 0.5, 0.5, gamma=1.2)}
CASES = [(group, shape) for group in COUPLINGS for shape in ((2, 4), (2, 2, 2))]
FOLDER = Path(__file__).parent
CONTRACTED_SIGNS = json.loads((FOLDER.parents[1] / "counting/average_signs.json").read_text())["signs"]
ORDER_3 = json.loads((FOLDER / "exact_2x2x2_order_3.json").read_text())["points"]
SHORT, LONG = 20_000, 120_000


@cache
def exact(theory):
    couplings = COUPLINGS[str(theory.group)]
    return evaluate_partition_function(theory, couplings).observables(couplings)


def check(theory, couplings, expected, sweeps, slowness=1, **settings):
    summary = measure(theory, couplings, sweeps, **settings)
    print(
        *(f"{name} {summary.observables[name].obs} ({expected[name]:.5f})" for name in NOISE),
        sep=", ",
    )
    assert_agrees(summary, expected, {name: slowness * noise / sweeps**0.5 for name, noise in NOISE.items()})


def check_case(group, shape, truncation, sweeps, **settings):
    """Order 3 in two dimensions, and 2 in three."""
    theory = make_theory(group, shape, order=5 - len(shape), truncation=truncation)
    check(theory, COUPLINGS[group], exact(theory), sweeps, **settings)


@pytest.mark.parametrize(("group", "shape"), quick(CASES, 1, 2))
def test_contracted_bubbles_at_finite_density(group, shape):
    check_case(group, shape, "bubble", SHORT, doi="contracted")


@pytest.mark.validate
@pytest.mark.parametrize("doi", ["sampled", "contracted"])
@pytest.mark.parametrize("truncation", ["site", "bubble"])
@pytest.mark.parametrize(("group", "shape"), CASES)
def test_every_strategy_and_truncation_at_finite_density(group, shape, truncation, doi):
    # The slow baryon number of SU(3) in three dimensions needs more sweeps for the same error.
    longer = 4 if (group, len(shape)) == ("SU3", 3) and doi == "sampled" else 1
    check_case(group, shape, truncation, longer * LONG, slowness=longer**0.5, doi=doi, seed=2)


@pytest.mark.parametrize("settings", [{"doi": "contracted"}, {"partial_sums": True}], ids=str)
def test_order_3_in_three_dimensions_where_surfaces_close_round_sites(settings):
    point = ORDER_3[0]
    theory = make_theory(point["group"], (2, 2, 2), order=3, truncation=point["truncation"])
    check(theory, make_couplings(**point["couplings"]), point, SHORT, **settings)


@pytest.mark.validate
@pytest.mark.parametrize("contracted", [False, True])
@pytest.mark.parametrize("point", ORDER_3, ids=lambda point: f"{point['group']}-{point['truncation']}")
def test_order_3_in_three_dimensions_with_more_statistics(point, contracted):
    theory = make_theory(point["group"], (2, 2, 2), order=3, truncation=point["truncation"])
    settings = {"doi": "contracted"} if contracted else {"partial_sums": theory.truncation == "site"}
    # The baryon number is slow at the point of SU(3).
    slowness = 2 if point["group"] == "SU3" else 1
    check(theory, make_couplings(**point["couplings"]), point, LONG, slowness, seed=2, **settings)


def test_contraction_gives_the_sign_that_has_no_basis_in_it():
    """With sampled DOIs it is 0.968."""
    [row] = [row for row in CONTRACTED_SIGNS if (row["group"], row["beta"]) == ("SU2", 2)]
    theory, couplings = make_theory("SU2", (2, 2), "taylor", 5), make_couplings(2.0, row["mass"])
    summary = measure(theory, couplings, 2 * SHORT, doi="contracted")
    assert_agrees(summary, {"sign": row["contracted"]}, {"sign": 0.002})


@pytest.mark.validate
def test_components_that_are_left_sampled_do_not_change_the_theory(monkeypatch):
    monkeypatch.setattr(components, "MOST_TERMS", 4)
    expected = exact_observables("z_SU2_2x2", beta=3.0, mass=0.1, mu_q=0.2, order=5)
    theory = make_theory("SU2", (2, 2), "taylor", 5)
    summary = measure(theory, make_couplings(3.0, 0.1, 0.2), 3 * SHORT, doi="contracted")
    assert_agrees(summary, expected, {"condensate": 0.008, "baryon_density": 0.004, "plaquette": 0.001})
