import json

import pytest

from hpcdual.counting import SignPolynomials
from tests.launch import call_hpcdual, run_hpcdual
from tests.reference import exact_terms

SU2 = ["count", "--group", "SU2", "--lattice", "2x2", "--order", 2]


def test_json_from_two_ranks_holds_counts_signs_and_polynomials():
    result = run_hpcdual(*SU2, "--beta", "1 2", "--mass", 0.1, "--mu-b", 0.4, "--json", ranks=2, timeout=120)
    bases = json.loads(result.stdout)["bases"]
    assert "N_t = 2" in result.stderr
    assert bases["paper"]["configurations"] == [223, 863, 15527]
    assert bases["minimal"]["elements"][2] < bases["paper"]["elements"][2] == 1203
    for survey in bases.values():
        polynomials = SignPolynomials.from_json(survey["polynomials"])
        assert polynomials.signed == pytest.approx(exact_terms("z_SU2_2x2", 2))
        assert survey["signs"][1]["sampled"] == polynomials.average_signs(2, 0.1, 0.2).sampled


def test_the_table_has_only_what_is_asked_for():
    text = call_hpcdual(*SU2, "--basis", "paper", "--no-elements").stdout
    assert text.splitlines()[-1].split() == ["2", "15,527"]
    assert not any(word in text for word in ("elements", "minimal", "sign"))


def test_boundary_conditions_reach_the_signs():
    flags = ["count", "--group", "SU3", "--lattice", "2x2", "--order", 0, "--beta", 0, "--mass", 0.1]
    rows = [
        call_hpcdual(*flags, *more).stdout.splitlines()[-1]
        for more in ([], ["--boundary", "periodic,periodic"])
    ]
    antiperiodic, periodic = (float(row.split()[3]) for row in rows)
    assert 0 < periodic < antiperiodic < 1


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--expansion", "character"], "--expansion taylor"),
        (["--truncation", "site"], "--truncation total"),
        (["--beta", 1, "--mass", 0.1, "--gamma", 2], "isotropic"),
        (["--beta", 1], "mass"),
        (["--no-elements", "--no-configurations"], "nothing is left"),
        (["--max-memory", "1k"], "over the limit"),
    ],
)
def test_bad_input_exits_2_with_its_cause(flags, cause):
    assert cause in call_hpcdual(*SU2, *flags, status=2).stderr
