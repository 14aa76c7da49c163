"""A program that was written against a release keeps working."""

import json
from pathlib import Path

import pytest

from tests.releases.interface import program_flags, python_names

RELEASES = {path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")}


def takes_the_same_calls(old, new):
    """Positions stay, no default is lost, and a new argument has one."""
    (old_positional, _), (new_positional, _) = (each.replace("=", "").split("*") for each in (old, new))
    before, now = set(old.split()), set(new.split())
    return (
        new_positional.startswith(old_positional)
        and all(name in now or f"{name}=" in now for name in before)
        and all(name.endswith("=") for name in now - before)
    )


@pytest.mark.parametrize("new", ["b a= * c=", "a b * c=", "a b= *", "a b= * c= d"])
def test_a_changed_signature_would_show(new):
    assert takes_the_same_calls("a b= * c=", "a= b= d= * c= e=") and not takes_the_same_calls(
        "a b= * c=", new
    )


@pytest.mark.parametrize("release", RELEASES)
def test_names_and_arguments(release):
    old, now = RELEASES[release]["python"], python_names()
    assert not set(old) - set(now)
    assert not {
        name: now[name] for name in old if old[name] and not takes_the_same_calls(old[name], now[name])
    }


@pytest.mark.parametrize("release", RELEASES)
def test_flags(release):
    now = program_flags()
    for program, flags in RELEASES[release]["flags"].items():
        assert flags and set(flags.split()) <= set(now[program]), program
