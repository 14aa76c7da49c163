"""docs/how-to/enumeration.md says what the code does."""

import doctest

from hpcdual import exact
from tests.launch import ROOT

PAGE = ROOT / "docs/how-to/enumeration.md"


def test_the_example_prints_what_the_page_shows():
    result = doctest.testfile(str(PAGE), module_relative=False, encoding="utf-8")
    assert result.attempted > 0 == result.failed


def test_every_export_exists_and_is_on_the_page():
    for name in exact.__all__:
        assert getattr(exact, name).__name__ == name
        assert name in PAGE.read_text("utf-8")
