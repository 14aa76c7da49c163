import os

import pytest

from hpcdual.errors import InputError
from hpcdual.parallel.launcher import check_launcher, check_library
from tests.launch import NO_MPI, run_hpcdual, run_python


@pytest.mark.parametrize("variable", ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_a_lone_process_of_a_larger_launch_is_refused(monkeypatch, variable):
    monkeypatch.setenv(variable, "4")
    check_launcher(4, "MPICH 4")
    with pytest.raises(InputError, match="started 4 processes, but each is alone in MPICH 4"):
        check_launcher(1, "MPICH 4")


@pytest.mark.parametrize("inner", [{"OMPI_COMM_WORLD_SIZE": "1"}, {"SLURM_PTY_PORT": "1"}])
def test_one_process_inside_a_larger_slurm_step_is_accepted(monkeypatch, inner):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    with pytest.raises(InputError, match="srun started 4 processes"):
        check_launcher(1, "Open MPI 4")
    for name, value in inner.items():
        monkeypatch.setenv(name, value)
    check_launcher(1, "Open MPI 4")


def test_a_step_that_is_started_from_the_shell_of_srun_is_still_checked(monkeypatch):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    monkeypatch.setenv("SLURM_PTY_PORT", "1")
    for name, value in {"SLURM_PROCID": "1", "SLURM_TASK_PID": str(os.getpid())}.items():
        with monkeypatch.context() as patch, pytest.raises(InputError, match="srun started 4 processes"):
            patch.setenv(name, value)
            check_launcher(1, "Open MPI 4")


def test_mpi_is_asked_for_no_more_threads_than_we_use():
    code = """
        from hpcdual.parallel import world
        world()
        from mpi4py import MPI
        print(MPI.Query_thread() == MPI.THREAD_FUNNELED)
    """
    assert run_python(code).stdout == "True\n"


def test_the_mpirun_of_open_mpi_takes_no_other_library(monkeypatch):
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "1")
    check_library("Open MPI")
    with pytest.raises(InputError, match="uses MPICH: the launcher does not match"):
        check_library("MPICH")


def test_mpirun_without_its_library_exits_2_with_one_message(tmp_path):
    result = run_hpcdual("run", "--output", tmp_path / "run", ranks=2, status=2, env=NO_MPI)
    assert result.stderr.count("started 2 processes, but no MPI library loads") == 1
    assert not (tmp_path / "run").exists()


def test_importing_the_commands_starts_neither_mpi_nor_numba():
    code = """
        import sys
        from importlib import import_module
        from hpcdual.cli.analyze import ANALYSES
        from hpcdual.cli.commands import COMMANDS
        from hpcdual.cli.parser import build_parser

        for name in set(COMMANDS) - {"analyze"}:
            build_parser(name)
        for name in ANALYSES:
            import_module(f"hpcdual.cli.analyze.{name.replace('-', '_')}")
        print(sorted({"mpi4py.MPI", "numba", "pyerrors"} & set(sys.modules)))
    """
    assert run_python(code).stdout == "[]\n"
