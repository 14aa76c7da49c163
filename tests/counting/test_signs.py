import json
from pathlib import Path

import numpy as np
import pytest

from hpcdual.counting import SignPolynomials
from hpcdual.errors import InputError
from tests.counting.cases import polynomials

FOLDER = Path(__file__).parent
REFERENCE = json.loads((FOLDER / "average_signs.json").read_text())


@pytest.mark.validate
@pytest.mark.parametrize("row", REFERENCE["signs"], ids=lambda row: f"{row['group']}-{row['beta']}")
def test_average_signs_equal_the_reference(row):
    signs = polynomials(row["group"], 5).average_signs(row["beta"], row["mass"])
    assert (round(signs.contracted, 3), round(signs.sampled, 3)) == (row["contracted"], row["paper"])


def test_a_lower_order_is_a_part_of_a_higher_one():
    beta, mass = np.linspace(0, 4, 5)[:, None], [0, 0.1, 0.5]
    cut = polynomials("SU3", 3).average_signs(beta, mass, 0.3, order=2)
    assert cut.sampled.shape == (5, 3)
    assert np.allclose(cut, polynomials("SU3", 2).average_signs(beta, mass, 0.3), rtol=1e-12, atol=0)


def test_evaluation_equals_the_plain_sums():
    sums = polynomials("SU3", 2)
    signed, sampled, contracted = (
        sum(value * (1.5 / 6) ** k * 0.4**j * np.exp(0.3 * 2 * q) for (k, j, q), value in terms.items())
        for terms in (sums.signed, sums.sampled, sums.contracted)
    )
    assert sums.average_signs(1.5, 0.2, 0.3) == pytest.approx((signed / sampled, signed / contracted))


def test_a_saturated_lattice_has_no_sign_problem_and_no_overflow():
    assert polynomials("SU3", 2).average_signs(0, 0.1, 500) == pytest.approx((1, 1))


def test_format_1_is_read_and_written():
    stored = SignPolynomials.from_json(json.loads((FOLDER / "polynomials_format_1.json").read_text()))
    fresh = polynomials("SU3", 1)
    assert SignPolynomials.from_json(json.loads(json.dumps(fresh.to_json()))) == fresh
    assert stored.average_signs(1, 0.1, 0.2) == pytest.approx(fresh.average_signs(1, 0.1, 0.2))
    with pytest.raises(InputError, match="format version 1"):
        SignPolynomials.from_json(fresh.to_json() | {"format_version": 2})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((1, 0.1, 0, 3), "orders 0 to 2"), ((-1, 0.1), "negative"), ((1, [0.1, np.nan]), "finite")],
)
def test_bad_couplings_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        polynomials("SU3", 2).average_signs(*arguments)
