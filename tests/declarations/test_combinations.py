"""The table of what combines: it is the manual's, and it is true."""

import re

import pytest

from hpcdual.declarations import registry
from hpcdual.declarations.combinations import setup_with, what_combines
from hpcdual.errors import InputError
from hpcdual.features import BUILT_IN, Feature, Key, Need, Scope
from hpcdual.statistics import summarize
from tests.launch import ROOT
from tests.sampling.oracle import make_chain, make_couplings, make_theory, sample

TABLE, FEATURES = what_combines(), {feature.name: feature for feature in BUILT_IN}
PAGE = (ROOT / "docs/reference/combinations.md").read_text()


def test_the_page_has_every_verdict_and_every_reason():
    header, _, *rows = (
        [cell.strip(" `") for cell in line.strip("|").split("|")]
        for line in re.search(r"^\| +\|.*?\n\n", PAGE, re.M | re.S)[0].strip().splitlines()
    )
    printed = {(row[0], name): cell for row in rows for name, cell in zip(header[1:], row[1:], strict=True)}
    expected = {pair: "no" if reason else "yes" for pair, reason in TABLE.items()}
    expected |= {pair[::-1]: word for pair, word in expected.items()}
    assert {pair: word for pair, word in printed.items() if word} == expected
    reasons = [" ".join(quote.split()) for quote in re.findall(r"^> (.*?)\n\n", PAGE, re.M | re.S)]
    assert sorted(reasons) == sorted(filter(None, TABLE.values()))


def point_for(pair):
    """A small lattice on which both act. Surfaces need order 4 there, and a loop among bubbles 2 at most."""
    order = 2 if "surfaces" not in pair else 4 if "truncation = bubble" in pair else 3
    theory, couplings = make_theory("SU2", (2, 2, 2), order=order), make_couplings(2.0, 0.3, 0.3)
    setup = setup_with([FEATURES[name] for name in pair], theory, couplings)
    settings = {key.name: setup[key.name] for name in pair for key in FEATURES[name].keys}
    return setup, settings | {"thermalization": 1000 if "multicanonical" in pair else 20}


@pytest.mark.parametrize("pair", [pair for pair in TABLE if TABLE[pair] is None], ids="+".join)
def test_a_pair_that_is_marked_yes_runs_and_is_analysed(pair):
    setup, settings = point_for(pair)
    run = sample(setup.theory, setup.couplings, 400, **settings)
    for name in pair:
        assert FEATURES[name].is_on(setup)
        assert not FEATURES[name].series or set(FEATURES[name].series) & set(run.series)
    assert summarize(run).observables["condensate"].error > 0


@pytest.mark.parametrize("pair", [pair for pair in TABLE if TABLE[pair]], ids="+".join)
def test_a_pair_that_is_marked_no_is_refused_with_its_reason(pair):
    setup, settings = point_for(pair)
    with pytest.raises(InputError, match=re.escape(TABLE[pair])):
        make_chain(setup.theory, setup.couplings, **settings)


def test_a_plugin_takes_its_place_in_the_table(monkeypatch):
    class Counted(Feature):
        name, keys = "counted", (Key("counted", False, Scope.CHAIN, ""),)

        def needs(self, setup):
            return {Need.SAMPLED_DOIS: "it counts DOIs"}

    monkeypatch.setattr(registry, "_added", [Counted()])
    own = {first: reason for (first, second), reason in what_combines().items() if second == "counted"}
    assert set(own) == {name for pair in TABLE for name in pair}
    assert "it counts DOIs" in own.pop("doi = contracted")
    assert not any(own.values())
