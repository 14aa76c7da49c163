"""docs/reference/inputs.md says what the parsers do. A new key needs a row there."""

import json
import re
import shlex
from decimal import Decimal

import pytest

from hpcdual.cli.commands import COMMANDS
from hpcdual.cli.parser import build_parser
from hpcdual.errors import InputError
from tests.launch import ROOT, call_hpcdual

PAGE = (ROOT / "docs/reference/inputs.md").read_text(encoding="utf-8")
KEYS = PAGE[PAGE.index("## Keys") : PAGE.index("## Values")]
ROWS = {
    key: (default.strip(), limits.strip())
    for key, default, limits in re.findall(r"^\| `([a-z-]+)` \|(.*?)\|(.*?)\|", KEYS, re.MULTILINE)
}


@pytest.fixture(scope="module")
def actions():
    """Where commands share a key, the page describes the first command's."""
    readers = [name for name, command in COMMANDS.items() if command.reads_input]
    return {key: action for name in reversed(readers) for key, action in build_parser(name).keys.items()}


def test_every_key_has_a_row(actions):
    assert set(ROWS) == set(actions)


def test_stated_defaults_are_the_defaults(actions):
    stated = {key: default.strip("`") for key, (default, _) in ROWS.items() if re.fullmatch("`.*`", default)}
    found = {key: actions[key] for key, default in stated.items() if default not in actions}
    assert len(found) > 10
    for key, action in found.items():
        assert action.type(stated[key]) == action.type(str(action.default)), key


def test_stated_limits_are_the_limits(actions):
    ranges = {
        key: limits.split(" to ") for key, (_, limits) in ROWS.items() if re.match(r"-?\d\S* to ", limits)
    }
    assert len(ranges) > 10
    for key, ends in ranges.items():
        for end, outwards in zip(ends, (-1, 1), strict=True):
            actions[key].type(end)
            with pytest.raises(InputError, match="the limits are"):
                actions[key].type(str(Decimal(end) + Decimal("0.0001") * outwards))


def test_the_example_file_is_read(tmp_path):
    (tmp_path / "in.ini").write_text(re.findall("```ini\n(.*?)```", PAGE, re.DOTALL)[-1])
    outputs = [
        build_parser(name).read(["-c", str(tmp_path / "in.ini")]).output for name in ("run", "enumerate")
    ]
    assert list(map(str, outputs)) == ["runs/sampled", "runs/exact.h5"]


def test_the_example_scan_has_the_chains_and_folders_that_the_page_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "first.ini").write_text(re.search("```ini\n(.*?)```", PAGE, re.DOTALL)[1])
    words = shlex.split(re.search("hpcdual (run first.ini --order.*)", PAGE)[1])
    plan = json.loads(call_hpcdual(*words, "--dry-run", "--json").stdout)
    assert f"{plan['points']} points and {len(plan['chains'])} chains" in PAGE
    assert plan["chains"][8]["output"] == "runs/scan/4x4x4x4_beta1_m0.2_mu0.25_order3/replica-0"
