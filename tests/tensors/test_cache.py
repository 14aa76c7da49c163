import errno
import json
import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from hpcdual.groups.gauge_group import Group
from hpcdual.tensors import cache, cache_file, load_tensors
from hpcdual.tensors.build import build_tensors
from hpcdual.tensors.cache import fetch
from hpcdual.tensors.cache_file import cache_path, examine, read_tensors
from hpcdual.tensors.request import Request
from tests.launch import call_hpcdual, finish, python_command, run_hpcdual, run_python, start
from tests.tensors.fingerprint import fingerprint

REQUEST = Request(Group(3, True), 2, "character", 2)
FIXTURE = Path(__file__).with_name("format-1") / f"{REQUEST}.h5"
LOAD = """
import sys
from hpcdual.groups.gauge_group import Group
from hpcdual.parallel import world
from hpcdual.tensors import load_tensors
from tests.tensors.fingerprint import fingerprint
comm = world()
prints = comm.gather(fingerprint(load_tensors(Group(3, True), 4, "taylor", 3, comm=comm)))
if comm.rank == 0:
    print(*prints)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HPCDUAL_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def content(tensors):
    arrays = [(array.dtype, array.shape, array.tobytes()) for array in tensors.arrays().values()]
    return tensors.request, tensors.basis_digest, arrays


def assert_rebuilt(found):
    fetched = fetch(REQUEST)
    assert (fetched.found, fetched.problem) == (found, None)
    assert content(fetched.tensors) == content(build_tensors(REQUEST))
    assert fetch(REQUEST).found == "good"


@pytest.mark.parametrize(
    "request_", [REQUEST, REQUEST._replace(order=0), REQUEST._replace(quarks=False)], ids=str
)
def test_second_start_builds_nothing(request_, monkeypatch):
    first = fetch(request_)
    monkeypatch.setattr(cache, "build_tensors", None)
    second = fetch(request_)
    assert (first.found, second.found) == ("missing", "good")
    assert content(first.tensors) == content(second.tensors)


def test_no_flipped_bit_or_cut_gives_wrong_tables():
    expected, path = content(fetch(REQUEST).tensors), cache_path(REQUEST)
    sound, rng, outcomes = path.read_bytes(), np.random.default_rng(4), []
    for position in rng.integers(len(sound), size=300):
        damaged = bytearray(sound)
        damaged[position] ^= 1 << rng.integers(8)
        path.write_bytes(damaged)
        status, tensors = examine(path)
        assert tensors is None or content(tensors) == expected  # Some bytes are padding.
        outcomes.append(status)
    assert outcomes.count("damaged") > 50
    for length in 0, 100, len(sound) // 2, len(sound) - 1:
        path.write_bytes(sound[:length])
        assert_rebuilt("damaged")


def test_an_edited_value_or_a_lost_table_is_rebuilt():
    fetch(REQUEST)
    with h5py.File(cache_path(REQUEST), "r+") as file:
        file["tables/element_value"][3] *= -1
    assert_rebuilt("damaged")
    with h5py.File(cache_path(REQUEST), "r+") as file:
        del file["tables/element_doi"]
    assert_rebuilt("damaged")


def test_tables_under_the_wrong_name_are_rebuilt():
    other = REQUEST._replace(expansion="taylor")
    fetch(other)
    cache_path(other).rename(cache_path(REQUEST))
    assert_rebuilt("damaged")


@pytest.mark.parametrize(("name", "value"), [("SOURCE_STAMP", "other code"), ("FORMAT_VERSION", 99)])
def test_tables_of_another_version_are_rebuilt(name, value, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(cache_file, name, value)
        fetch(REQUEST)
    assert_rebuilt("stale")


def test_a_file_of_format_1_opens_and_holds_todays_tables():
    assert content(read_tensors(FIXTURE)[0]) == content(build_tensors(REQUEST))
    cache_path(REQUEST).parent.mkdir(parents=True)
    shutil.copy(FIXTURE, cache_path(REQUEST))
    assert_rebuilt("stale")


def test_the_cache_of_a_release_is_used_as_it_is():
    request = Request(Group(3, True), 3, "character", 2, polyakov=True)
    status, tensors = examine(FIXTURE.with_stem(str(request)))
    assert status == "good" and content(tensors) == content(build_tensors(request))


def test_unwritable_cache_warns_and_works(folder, caplog):
    folder.write_text("A file in place of the folder stops root too.")
    assert content(load_tensors(*REQUEST[:4])) == content(build_tensors(REQUEST))
    assert "set HPCDUAL_CACHE" in caplog.text
    result = run_hpcdual("tensors", "--group", "U1", "--dimension", 2, status=1)
    assert "not cached" in result.stderr and "Traceback" not in result.stderr


def test_a_full_disk_warns_with_the_path_and_leaves_nothing(folder, monkeypatch, caplog):
    def fill(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert content(load_tensors(*REQUEST[:4])) == content(build_tensors(REQUEST))
    assert f"{cache_path(REQUEST)}: No space left" in caplog.text
    assert not list((folder / "tensors").iterdir())


def test_a_folder_in_place_of_the_file_stops_no_run(caplog):
    cache_path(REQUEST).mkdir(parents=True)
    assert content(load_tensors(*REQUEST[:4])) == content(build_tensors(REQUEST))
    assert "not cached" in caplog.text


def test_jobs_of_any_size_that_start_together_get_the_same_bytes(folder):
    expected = fingerprint(build_tensors(Request(Group(3, True), 4, "taylor", 3)))
    sizes = [None, None, 2, 3]
    jobs = [start(python_command("-m", "mpi4py", "-c", LOAD, ranks=ranks)) for ranks in sizes]
    for ranks, job in zip(sizes, jobs, strict=True):
        result = finish(job)
        assert result.stdout.split() == [expected] * (ranks or 1) and "not cached" not in result.stderr
    (path,) = (folder / "tensors").iterdir()
    assert fingerprint(examine(path)[1]) == expected
    written = path.stat().st_ino
    assert run_python(LOAD, ranks=2).stdout.split() == [expected] * 2
    assert path.stat().st_ino == written


def test_ranks_warn_once_of_an_unwritable_cache(folder):
    folder.touch()
    result = run_python(LOAD, ranks=2)
    assert len(set(result.stdout.split())) == 1 and result.stderr.count("not cached") == 1


def test_command_fills_the_cache_and_reports(folder):
    assert "is empty" in call_hpcdual("tensors").stdout
    arguments = "tensors", "--group", "su(3)", "--lattice", "4x2"
    assert "N_t = 4" in (output := call_hpcdual(*arguments).stdout) and f"{REQUEST}: built" in output
    (folder / "tensors" / "U1-2d-taylor-1.h5").write_text("rubbish")
    report = json.loads(call_hpcdual(*arguments, "--json").stdout)
    assert [entry["found"] for entry in report["requested"]] == ["good"]
    assert [(entry["status"], entry.get("pieces")) for entry in report["files"]] == [
        ("good", 7),
        ("damaged", None),
    ]
    assert "--dimension or --lattice" in call_hpcdual("tensors", "--group", "SU3", status=2).stderr
    assert "--group" in call_hpcdual("tensors", "--dimension", 4, status=2).stderr
