import json
from pathlib import Path

import pytest

from hpcdual.errors import InputError
from hpcdual.groups.gauge_group import Group
from hpcdual.lattice.geometry import Lattice
from hpcdual.production.scan import plan_tasks, record_plan
from hpcdual.sampling.settings import ChainSettings
from hpcdual.storage import StorageError
from hpcdual.storage.plan import PLAN_NAME, PlannedChain, find_planned, read_plan
from hpcdual.theory import Couplings, Theory
from tests.production.toy_scan import run_toy_task

FIXTURE = Path(__file__).parent / "scan-version-1"


def plan(output, mus=(0.0,), replicas=1, order=2, sweeps=4):
    theory = Theory(Group(3, True), Lattice((4, 2)), order=order)
    points = [(theory, Couplings(1, 1, 0.1, mu)) for mu in mus]
    return plan_tasks("toy", points, ChainSettings(thermalization=1), replicas, sweeps, output)


def folders(tasks, output):
    return [task.folder.relative_to(output).as_posix() for task in tasks]


def test_folders_follow_what_is_asked_for(tmp_path):
    assert folders(plan(tmp_path), tmp_path) == ["."]
    assert folders(plan(tmp_path, replicas=2), tmp_path) == ["replica-0", "replica-1"]
    scan = plan(tmp_path, (0, -0.25), 2)
    assert folders(scan, tmp_path)[1:3] == [
        "4x2_beta1_m0.1_mu0/replica-1",
        "4x2_beta1_m0.1_mu-0.25/replica-0",
    ]
    assert [(task.point, task.parameters["replica"]) for task in scan] == [(0, 0), (0, 1), (1, 0), (1, 1)]


def test_each_coupling_tells_points_apart(tmp_path):
    theory = Theory(Group(3, True), Lattice((4, 2)))
    points = [(theory, Couplings(*[2 if i == j else 1 for j in range(5)])) for i in range(6)]
    assert len({task.folder for task in plan_tasks("toy", points, ChainSettings(), 1, 1, tmp_path)}) == 6
    with pytest.raises(InputError, match="share a folder"):
        plan(tmp_path, (0.1, 0.1 + 1e-13))


def test_a_chain_keeps_its_folder_as_the_scan_grows_and_shrinks(tmp_path):
    first = plan(tmp_path, (0, 0.5))
    record_plan(tmp_path, first)
    assert plan(tmp_path, (0.5,))[0].folder == first[1].folder
    grown = plan(tmp_path, (0.25, 0.5), replicas=2, sweeps=9)
    assert grown[2].folder == first[1].folder
    record_plan(tmp_path, grown)
    assert [chain.sweeps for chain in read_plan(tmp_path).values()] == [4, 9, 9, 9, 9]


def test_an_output_of_another_layout_or_theory_is_refused(tmp_path):
    run_toy_task(plan(tmp_path / "one")[0])
    with pytest.raises(InputError, match="holds one chain, and cannot take replicas"):
        plan(tmp_path / "one", replicas=2)
    record_plan(tmp_path / "replicas", plan(tmp_path / "replicas", replicas=2))
    with pytest.raises(InputError, match="holds replicas of one point, and cannot take a scan"):
        plan(tmp_path / "replicas", (0, 1))
    run_toy_task(plan(tmp_path / "scan", (0, 1))[0])
    with pytest.raises(InputError, match="order = 2, not 3"):
        plan(tmp_path / "scan", (2, 3), order=3)


def test_a_plan_of_version_1_is_read():
    chains = read_plan(FIXTURE)
    assert chains[FIXTURE / "4x2_beta1_m0.1_mu0.5" / "replica-0"] == PlannedChain([4, 2], 4)


@pytest.mark.parametrize(
    "text", ["", "{", "[]", '{"format": "hpcdual scan", "format_version": 1, "chains": {"a": 1}}']
)
def test_a_damaged_plan_is_rebuilt_from_the_folders(tmp_path, text, capsys):
    tasks = plan(tmp_path, (0, 1))
    run_toy_task(tasks[1])
    (tmp_path / PLAN_NAME).write_text(text)
    assert read_plan(tmp_path) == {tasks[1].folder: PlannedChain([4, 2], 4, tasks[1].parameters)}
    assert "scan.json is damaged" in capsys.readouterr().err


def test_a_newer_plan_is_refused(tmp_path):
    (tmp_path / PLAN_NAME).write_text(json.dumps({"format": "hpcdual scan", "format_version": 2}))
    with pytest.raises(StorageError, match="newer hpcdual"):
        read_plan(tmp_path)


def test_the_plan_is_found_from_above_and_from_the_folder_of_a_point(tmp_path):
    tasks = plan(tmp_path / "s", (0, 1), replicas=2)
    record_plan(tmp_path / "s", tasks)
    assert list(find_planned(tmp_path)) == [task.folder for task in tasks]
    assert list(find_planned(tasks[2].folder.parent)) == [task.folder for task in tasks[2:]]
