import json
import shutil

import pytest

from hpcdual.storage import StorageError, read_run
from hpcdual.storage.plan import PLAN_NAME, PlannedChain, find_planned, read_plan, write_plan
from tests.launch import ROOT

FIXTURE = ROOT / "tests/production/scan-version-1"
BEGUN, PLANNED = "4x2_beta1_m0.1_mu0/replica-0", "4x2_beta1_m0.1_mu0.5/replica-0"


def test_a_plan_of_the_first_release_is_read():
    assert read_plan(FIXTURE) == dict.fromkeys([FIXTURE / BEGUN, FIXTURE / PLANNED], PlannedChain([4, 2], 4))


@pytest.mark.parametrize(
    "text", ["", "{", "[]", '{"format": "hpcdual scan", "format_version": 1, "chains": {"../a": {}}}']
)
def test_a_damaged_plan_is_rebuilt_from_the_folders(tmp_path, text, capsys):
    output = shutil.copytree(FIXTURE, tmp_path / "scan")
    (output / PLAN_NAME).write_text(text)
    assert read_plan(output) == {output / BEGUN: PlannedChain([4, 2], 4, read_run(output / BEGUN).parameters)}
    assert "scan.json is damaged" in capsys.readouterr().err


def test_a_newer_plan_is_refused(tmp_path):
    (tmp_path / PLAN_NAME).write_text(json.dumps({"format": "hpcdual scan", "format_version": 2}))
    with pytest.raises(StorageError, match="newer hpcdual"):
        read_plan(tmp_path)


def test_the_plan_is_found_from_above_and_from_the_folder_of_a_point(tmp_path):
    plan = {tmp_path / "s" / name: PlannedChain([4, 2], 4, {"seed": 1}, "/a") for name in (BEGUN, PLANNED)}
    write_plan(tmp_path / "s", plan)
    assert find_planned(tmp_path) == plan
    assert list(find_planned((tmp_path / "s" / PLANNED).parent)) == [tmp_path / "s" / PLANNED]
