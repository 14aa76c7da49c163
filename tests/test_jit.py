"""Kernels compile once, again when anything that they use has changed, and whatever the cache does."""

import errno
import fcntl
import importlib
import os
import sys
import threading
import time
from pathlib import Path

import pytest

from hpcdual.cache_folder import building
from hpcdual.jit import imports

CALLER = "from hpcdual.jit import kernel\n{}\n\n@kernel\ndef answer():\n    return {}\n"
CALLEE = "from hpcdual.jit import inline\n\nNUMBER = {}\n\n@inline\ndef number():\n    return NUMBER\n"
# An extension of numba, which takes its value from yet another file.
OVERLOAD = """
from numba.extending import overload

def number(): ...

@overload(number)
def _number():
    {}
    value = {}
    return lambda: value
"""


@pytest.fixture
def call(tmp_path, monkeypatch):
    """Writes a package, and calls its kernel as a new process would: the answer, and if it was cached."""
    monkeypatch.setenv("HPCDUAL_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in [name for name in sys.modules if name.partition(".")[0] == "own"]:
            del sys.modules[name]
        for function in vars(imports).values():
            getattr(function, "cache_clear", lambda: None)()

    def call(files, folder="here"):
        for name, text in ({"__init__": "", "other": ""} | files).items():
            file = tmp_path / folder / "own" / f"{name}.py"
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(text)
        forget()
        monkeypatch.syspath_prepend(tmp_path / folder)
        answer = importlib.import_module("own.caller").answer
        return answer(), bool(answer.stats.cache_hits)

    yield call
    forget()


def package(number, statement="from own.callee import number", expression="number()"):
    return {"caller": CALLER.format(statement, expression), "callee": CALLEE.format(number)}


@pytest.mark.parametrize(
    ("statement", "expression"),
    [
        ("from own import other, callee", "callee.number()"),
        ("import own.other, own.callee", "own.callee.NUMBER"),
        ("from .callee import (\n    NUMBER as n,\n)", "n"),
    ],
)
def test_a_kernel_follows_what_it_uses_from_another_file(call, statement, expression):
    answers = [call(package(number, statement, expression)) for number in (1, 1, 2)]
    assert answers == [(1, False), (1, True), (2, False)]


@pytest.mark.parametrize(
    ("statement", "expression", "init"),
    [
        ("from own import other, callee", "callee.NUMBER", ""),
        ("import own.callee as c", "c.NUMBER", ""),
        ("from . import callee", "callee.NUMBER", ""),
        ("from own import NUMBER", "NUMBER", "from .callee import NUMBER"),
        (
            "from own import NUMBER",
            "NUMBER",
            "from typing import TYPE_CHECKING\nfrom hpcdual.lazy import lazy_exports\n"
            "if TYPE_CHECKING:\n    from own.callee import NUMBER\n"
            "__getattr__ = lazy_exports('own', {'callee': ['NUMBER']})",
        ),
    ],
)
def test_a_kernel_follows_the_imports_of_an_extension_of_numba(call, statement, expression, init):
    files = {"extension": OVERLOAD.format(statement, expression), "__init__": init}
    answers = [call(files | package(number, "from own.extension import number")) for number in (1, 2)]
    assert answers == [(1, False), (2, False)]


def test_a_kernel_follows_the_fields_of_a_named_tuple(call):
    callee = "from collections import namedtuple\nPair = namedtuple('Pair', '{}')"
    caller = CALLER.format("from own.callee import Pair", "Pair(1, 2).a")
    assert [call({"caller": caller, "callee": callee.format(order)})[0] for order in ("a b", "b a")] == [1, 2]


def test_a_kernel_is_reused_in_another_folder_and_after_edits_that_do_not_touch_it(call):
    call(package(1))
    edited = {name: f"# A comment.\n{text}\ndef unrelated(): ...\n" for name, text in package(1).items()}
    assert call(edited, folder="elsewhere") == (1, True)


def test_a_kernel_that_is_in_no_file_runs_and_is_not_cached(call, tmp_path):
    exec(CALLER.format("", "7"), cell := {"__name__": "__main__"})
    assert cell["answer"]() == 7 and not (tmp_path / "cache").exists()


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-9], lambda data: data[:900] + bytes(99) + data[999:]]
)
def test_a_damaged_kernel_is_compiled_and_stored_again(call, tmp_path, damage):
    call(package(1))
    (file,) = (tmp_path / "cache" / "kernels").iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [call(package(1)), call(package(1))] == [(1, False), (1, True)]


def test_a_full_disk_is_a_warning_with_the_path_and_leaves_nothing(call, tmp_path, monkeypatch, capsys):
    def fill(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert call(package(1)) == (1, False)
    assert f"{tmp_path}/cache/kernels: No space left" in capsys.readouterr().err
    assert not list((tmp_path / "cache" / "kernels").iterdir())


def test_the_cache_folder_may_be_impossible(call, tmp_path):
    (tmp_path / "cache").touch()
    assert call(package(1)) == (1, False)


def test_a_second_builder_waits_for_the_first_but_not_for_ever(tmp_path):
    file, seen = tmp_path / "entry", []

    def second(patience):
        with building(file, patience):
            seen.append(file.exists())

    with building(file, 0):
        patient = threading.Thread(target=second, args=[60])
        patient.start()
        time.sleep(0.2)
        second(0.1)
        file.touch()
    patient.join()
    assert seen == [False, True]


def test_the_cache_works_without_locks(call, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "no locks")

    monkeypatch.setattr(fcntl, "flock", refuse)
    assert [call(package(1)), call(package(1))] == [(1, False), (1, True)]
