"""One bad chain is named and does not hold up the rest, and nothing begins again in silence."""

import json
import os
import shutil

import pytest

from hpcdual.storage import find_runs, series
from hpcdual.storage.plan import read_plan
from tests.launch import call_hpcdual
from tests.production.toy_scan import held
from tests.storage.toy import ToyChain, assert_unbroken, contents

SCAN = "--mu-q 0 0.4 0.8"


def remove(pattern):
    return lambda folder: [path.unlink() for path in folder.glob(pattern)]


def overwrite(pattern):
    return lambda folder: [path.write_bytes(b"damaged") for path in folder.glob(pattern)]


def change_a_row(folder):
    path = folder / "series-000000.h5"
    with series.open_checked(path, series.KIND, series.FORMAT_VERSION) as (file, _):
        offset = file["series/action"].id.get_chunk_info(0).byte_offset
    content = bytearray(path.read_bytes())
    content[offset + 4] ^= 1
    path.write_bytes(content)


def status(*paths, exits):
    result = call_hpcdual("status", *paths, "--json", status=exits)
    return [chain["state"] for chain in json.loads(result.stdout)["chains"]], result.stderr


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize(
    ("damage", "word"),
    [
        (overwrite("series-*"), "is damaged"),
        (change_a_row, "is damaged"),
        (remove("series-*"), "are missing"),
        (remove("*.h5"), "vanished"),
    ],
)
def test_what_can_be_made_again_is_made_again_with_a_word(toy, tmp_path, damage, word, bare):
    toy(SCAN)
    damage(folder := find_runs(tmp_path)[1])
    states, errors = status(tmp_path, exits=1)
    assert states == ["done", "damaged", "done"] and str(folder) in errors
    (warning,) = (
        line for line in toy("" if bare else SCAN, bare=bare).stderr.splitlines() if "warning" in line
    )
    assert word in warning and str(folder) in warning
    assert list(held(tmp_path).values()) == [6, 6, 6] and status(tmp_path, exits=0)[0] == ["done"] * 3


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize("damage", [overwrite("*.h5"), remove("checkpoint-*")])
def test_a_chain_beyond_mending_is_named_and_left_and_the_others_go_on(
    toy, tmp_path, monkeypatch, damage, bare
):
    monkeypatch.setattr(series, "SEGMENT_BYTES", 50)
    toy(SCAN)
    *bad, good = find_runs(tmp_path)
    for folder in bad:
        damage(folder)
    before = list(map(contents, bad))
    errors = toy(f"{'' if bare else SCAN} --sweeps 8", bare=bare, status=1).stderr
    assert all(f"{folder} failed" in errors for folder in bad) and "and 1 more" in errors
    assert list(map(contents, bad)) == before and assert_unbroken(good) == 8


def test_a_folder_that_was_removed_is_no_damage_but_is_named(toy, tmp_path):
    toy(SCAN)
    shutil.rmtree(folder := find_runs(tmp_path)[1])
    assert call_hpcdual("status", tmp_path).stdout.count("its folder has vanished") == 1
    assert f"warning: {folder} had begun" in toy(bare=True).stderr
    assert list(held(tmp_path).values()) == [6, 6, 6]


def test_a_finished_chain_that_lacks_an_early_file_is_not_done(toy, tmp_path, monkeypatch):
    monkeypatch.setattr(series, "SEGMENT_BYTES", 50)
    toy()
    (tmp_path / "series-000000.h5").unlink()
    assert "series-000000.h5 is missing" in toy().stderr
    assert_unbroken(tmp_path, 6)


def test_a_folder_that_cannot_be_read_is_not_taken_for_an_empty_one(toy, tmp_path, monkeypatch):
    def refusing(call):
        def refuse(path=".", *more):
            if str(path) == str(bad):
                raise PermissionError(13, "Permission denied", path)
            return call(path, *more)

        return refuse

    toy(SCAN)
    bad, *good = find_runs(tmp_path)
    before = contents(bad)
    with monkeypatch.context() as patch:
        for name in ("scandir", "listdir"):
            patch.setattr(os, name, refusing(getattr(os, name)))
        assert f"cannot read {bad}" in toy("--sweeps 8", bare=True, status=1).stderr
        assert status(tmp_path, exits=1)[0] == ["damaged", "done", "done"]
    assert contents(bad) == before and list(map(assert_unbroken, good)) == [8, 8]


def test_a_thermalization_that_is_lost_begins_again_with_a_word(toy, tmp_path):
    def failing(*arguments):
        chain = ToyChain(*arguments)
        chain.advance = lambda sweeps: os.stat(tmp_path / "a failure")
        return chain

    toy(make=failing, status=1)
    remove("checkpoint-*")(tmp_path)
    assert "it begins again" in toy().stderr


@pytest.mark.parametrize("flags", ["", "--sweeps 8"])
def test_a_damaged_plan_is_written_anew(toy, tmp_path, flags):
    toy(SCAN)
    (tmp_path / "scan.json").write_text('{"format": "hpc')
    states, errors = status(tmp_path, exits=0)
    assert states == ["done"] * 3 and errors.count("scan.json is damaged") == 1
    assert toy(flags, bare=True).stderr.count("scan.json is damaged") == 1
    assert list(read_plan(tmp_path)) == find_runs(tmp_path) and status(tmp_path, exits=0)[1] == ""


def test_an_output_that_was_emptied_starts_afresh(toy, tmp_path):
    toy(SCAN)
    for path in tmp_path.glob("[!.]*"):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    assert "warning" not in toy(f"{SCAN} --point 0").stderr
    assert status(*tmp_path.glob("[!.]*"), exits=0)[0] == ["done", "new", "new"]
