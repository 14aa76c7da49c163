"""The pages on group theory, counting and corrections say what the code does."""

import doctest
import re

import pytest

from hpcdual import groups
from tests.launch import ROOT
from tests.reference import load

DOCS = ROOT / "docs"


@pytest.mark.parametrize("page", ["reference/groups.md", "how-to/paper-figures.md"])
def test_examples_print_what_the_page_shows(page):
    result = doctest.testfile(str(DOCS / page), module_relative=False, encoding="utf-8")
    assert result.attempted > 0 == result.failed


def test_every_export_is_on_the_page():
    words = set(re.findall(r"\w+", (DOCS / "reference/groups.md").read_text("utf-8")))
    assert set(groups.__all__) <= words


def test_corrections_name_existing_tests_and_all_of_their_own():
    def defined(folder):
        sources = (
            path.read_text("utf-8") for path in folder.rglob("test_*.py") if path.name != "test_pages.py"
        )
        return set(re.findall(r"^def (test_\w+)", "\n".join(sources), re.MULTILINE))

    named = set(re.findall(r"`(test_\w+)`", (DOCS / "method/corrections.md").read_text("utf-8")))
    assert defined(ROOT / "tests" / "corrections") <= named <= defined(ROOT / "tests")


def test_corrections_list_every_cell_that_differs_from_print():
    text = re.sub(r"[(),]", "", (DOCS / "method/corrections.md").read_text("utf-8"))
    tables = {"I": load("counts")["configurations_2x2"], "II": load("counts")["tensor_elements_2d"]}
    differing = [
        f"| {name} | {group} | {order} | {printed} | {recomputed} |"
        for name, table in tables.items()
        for group, cells in table["printed"].items()
        for order, (printed, recomputed) in enumerate(zip(cells, table["recomputed"][group], strict=True))
        if printed != recomputed
    ]
    assert re.findall(r"^\| II? \|.*", text, re.MULTILINE) == differing
