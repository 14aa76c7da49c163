"""A result says what it lacks, and a bad chain does not hold up the others."""

import json
import os
import shutil

import numpy as np
import pytest

from hpcdual import find_runs, summarize_folders
from hpcdual.storage import DamagedFile, MissingData
from tests.launch import call_hpcdual
from tests.marks import quick
from tests.statistics.stored import store

POINT = ("--group", "SU3", "--lattice", "2x2", "--beta", 1, "--mass", 0.2, "--sweeps", 2000)
SERIES = "series-000000.h5"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Three points of two replicas. The last point has not begun."""
    folder = tmp_path_factory.mktemp("gaps") / "s"
    for point in (0, 1):
        flags = ("--mu-q", "0.1,0.2,0.3", "--worm", "on", "--replicas", 2, "--point", point)
        call_hpcdual("run", *POINT, *flags, "--output", folder)
    return folder


@pytest.fixture
def scan(made, tmp_path):
    return shutil.copytree(made, tmp_path / "s")


def summary(*words, status=0):
    printed = call_hpcdual("summary", *words, "--json", status=status)
    return json.loads(printed.stdout), printed.stderr


def states(found):
    return sorted(gap["state"] for gap in found["missing"])


def values(found):
    return [point["observables"] for point in found["points"]]


def flip_a_row(path):
    """Damage that the header does not show."""
    import h5py

    with h5py.File(path) as file:
        place = file["series/monomers"].id.get_chunk_info(0).byte_offset
    data = bytearray(path.read_bytes())
    data[place + 9] ^= 0xFF
    path.write_bytes(data)


def ruin(chain):
    for path in chain.glob("checkpoint-*"):
        path.unlink()
    flip_a_row(chain / SERIES)


def test_points_that_have_not_begun_are_named(scan):
    found, _ = summary(scan)
    assert states(found) == ["not begun"] * 2 and all("mu0.3" in gap["path"] for gap in found["missing"])
    assert [(point["finished"], point["missing"]) for point in found["points"]] == [(True, [])] * 2
    text = call_hpcdual("summary", scan).stdout
    assert "2 chains not begun" in text and "mu0.3/replica-1 has not begun" in text
    with pytest.warns(MissingData, match="mu0.3"):
        assert len(summarize_folders(scan)) == 2


def test_a_point_knows_of_its_missing_replicas(scan):
    chain = find_runs(scan)[1]
    shutil.rmtree(chain)
    (scan / ".begun").unlink(missing_ok=True)
    found, _ = summary(chain.parent)
    assert not found["finished"] and [gap["path"] for gap in found["missing"]] == [str(chain)]
    (scan / ".begun").write_text(f"{chain.relative_to(scan)}\n")
    assert states(summary(chain.parent)[0]) == ["removed"]
    chain.mkdir()
    assert "vanished" in summary(chain.parent, status=1)[1]


def test_an_unfinished_chain_is_named(tmp_path):
    store(tmp_path / "a", target=1000)
    found, text = summary(tmp_path)
    assert states(found) == ["unfinished"] and f"{tmp_path / 'a'} has 600 of 1000 sweeps" in text


def refuse(chain, monkeypatch):
    """As if it had no permissions, which would not stop root."""
    scandir = os.scandir

    def refusing(path):
        if str(path) == str(chain):
            raise PermissionError(13, "Permission denied", path)
        return scandir(path)

    monkeypatch.setattr(os, "scandir", refusing)


def cut_short(chain, _):
    for path in chain.glob("*.h5"):
        path.write_bytes(path.read_bytes()[:500])


def dangle(chain, _):
    shutil.rmtree(chain)
    chain.symlink_to(chain.with_name("unmounted"))


def upgrade(chain, _):
    import h5py

    with h5py.File(chain / SERIES, "r+") as file:
        file.attrs["format_version"] = 99


@pytest.mark.parametrize(
    "harm", quick([lambda chain, _: ruin(chain), cut_short, refuse, dangle, upgrade], 0, 2)
)
def test_a_bad_chain_is_named_and_the_others_are_served(scan, monkeypatch, harm):
    chains, intact = find_runs(scan), summary(scan)[0]
    harm(chains[0], monkeypatch)
    found, text = summary(scan, status=1)
    assert f"error: {chains[0]} is left out" in text and states(found) == ["damaged", *["not begun"] * 2]
    assert [(point["replicas"], point["finished"]) for point in found["points"]] == [(1, False), (2, True)]
    assert values(found)[1] == values(intact)[1]


def test_a_point_that_cannot_be_analysed_does_not_hold_up_the_others(tmp_path):
    store(tmp_path / "good")
    store(tmp_path / "nan", mass=0.5, series={"plaquette_states": np.full((600, 2, 3), np.nan)})
    found, text = summary(tmp_path, status=1)
    assert found["parameters"]["mass"] == 0.25 and "nan is left out: the run's measurements" in text


def test_with_nothing_to_serve_the_damage_is_the_error(scan):
    ruin(chain := find_runs(scan)[0])
    assert f"{chain / SERIES} is damaged" in call_hpcdual("summary", chain, status=1).stderr
    with pytest.raises(DamagedFile):
        summarize_folders(chain)


@pytest.mark.parametrize("harm", [flip_a_row, os.unlink])
def test_the_last_series_file_is_read_from_the_checkpoint_without_writing(scan, harm):
    chain, intact = find_runs(scan)[0], summary(scan)[0]
    harm(chain / SERIES)
    before = {path: path.read_bytes() for path in chain.iterdir()}
    found, text = summary(scan, status=1)
    assert values(found) == values(intact) and found["points"][0]["finished"]
    assert "mended" in states(found) and f"{chain} is read with the spare copy" in text
    assert before == {path: path.read_bytes() for path in chain.iterdir()}


def test_a_damaged_plan_costs_no_result(scan):
    intact = summary(scan)[0]
    (scan / "scan.json").write_text("{")
    found, text = summary(scan)
    assert values(found) == values(intact) and "scan.json is damaged" in text


def test_a_pattern_gives_what_its_folder_gives(scan):
    whole = summary(scan)[0]
    (scan / "slurm-1.out").write_text("log")
    (scan / "z.h5").write_text("an enumeration")
    (scan / "figures").mkdir()
    (scan / "0-latest").symlink_to(find_runs(scan)[0].parent)
    found, text = summary(*sorted(scan.glob("[!.]*")))
    assert found == whole and "slurm-1.out holds no run, and is passed over" in text
    assert summary(scan, find_runs(scan)[0], scan)[0] == whole


@pytest.mark.parametrize("place", ["replica-0", "point/replica-0"])
def test_a_chain_on_its_way_into_a_replica_counts_once(tmp_path, place):
    store(tmp_path / "a")
    os.renames(shutil.copytree(tmp_path / "a", tmp_path / "copy"), tmp_path / "a" / place)
    found, _ = summary(tmp_path / "a")
    assert found["replicas"] == 1 and not found["warnings"]


COMMANDS = [
    ["correlator"],
    ["analyze", "scan", "--observables", "sign"],
    ["analyze", "health", "--skip", 1950],
    ["analyze", "convergence", "--observables", "sign"],
]


@pytest.mark.parametrize("command", COMMANDS, ids=lambda words: words[len(words) > 1])
def test_every_command_serves_the_rest_of_a_pattern(scan, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    chains = find_runs(scan)
    ruin(chains[0])
    flip_a_row(chains[1] / SERIES)
    (scan / "notes.txt").write_text("stray")
    printed = call_hpcdual(*command[:2], *scan.glob("[!.]*"), *command[2:], "--json", status=1)
    assert states(json.loads(printed.stdout)) == ["damaged", "mended", "not begun", "not begun"]
    assert f"error: {chains[0]} is left out" in printed.stderr


def test_calibrate_serves_the_rest(tmp_path):
    for gamma, spread in ((1.0, 2), (1.2, 3), (1.4, 4), (1.6, 5)):
        current = np.random.default_rng(spread).normal(0, [spread, 5, 5], (600, 3))
        store(tmp_path / str(gamma), gamma=gamma, series={"chiral_current": current})
    ruin(tmp_path / "1.6")
    found = json.loads(call_hpcdual("calibrate", tmp_path, "--json", status=1).stdout)
    assert len(found["calibrations"][0]["points"]) == 3 and states(found) == ["damaged"]
