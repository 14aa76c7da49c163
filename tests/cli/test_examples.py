import json
import os

import pytest

from tests.launch import ROOT, call_hpcdual


def files(top):
    found = [path for name in ("inputs", "jobscripts") for path in (top / name).rglob("*") if path.is_file()]
    return {path.relative_to(top): (path.read_bytes(), os.access(path, os.X_OK)) for path in found}


def assert_has_the_examples(folder):
    assert files(folder) == files(ROOT)


def test_examples_writes_all_inputs_and_jobscripts_and_keeps_edits(tmp_path):
    folder = tmp_path / "new" / "study"
    call_hpcdual("examples", folder)
    assert_has_the_examples(folder)
    site, demo = folder / "jobscripts" / "site.sh", folder / "inputs" / "demo.ini"
    site.write_text("mine")
    demo.unlink()
    again = call_hpcdual("examples", folder, "--json")
    report = json.loads(again.stdout)
    assert (report["kept"], report["written"]) == ([str(site)], [str(demo)])
    assert f"kept {site}" in again.stderr and site.read_text() == "mine"
    call_hpcdual("examples", folder, "--overwrite")
    assert_has_the_examples(folder)


@pytest.mark.parametrize("name", ["study", "study/inputs"])
def test_a_file_in_the_way_is_refused(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    assert "a file is in its way" in call_hpcdual("examples", tmp_path / "study", status=2).stderr
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["mine"]
