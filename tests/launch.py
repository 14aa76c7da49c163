"""Run hpcdual or Python code in a new process, or under a real mpirun, with all traffic on loopback."""

import contextlib
import io
import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).parent.parent

MPI_ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "HYDRA_IFACE": "lo",
    "UCX_TLS": "self,sm",
    "FI_PROVIDER": "tcp",
    "FI_TCP_IFACE": "lo",
}
# With this in its environment, a process finds no MPI library.
NO_MPI = {"MPI4PY_LIBMPI": "no-such-libmpi.so"}


def python_command(*arguments, ranks=None):
    """The command line of `python ARGUMENTS`, under mpirun if `ranks` is given."""
    launcher = []
    if ranks is not None:
        search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        launcher = [shutil.which("mpirun", path=search) or "mpirun", "-n", str(ranks)]
    return [*launcher, sys.executable, *map(str, arguments)]


def on_mounted(folder, kind, options="defaults"):
    """The prefix of a command that finds a new file system in `folder`. Without one, the test is skipped."""
    import pytest

    prefix = [
        "unshare",
        "-rm",
        "sh",
        "-c",
        f'mount -t {kind} -o {options} none "$0" && exec "$@"',
        str(folder),
    ]
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"], capture_output=True).returncode:
        pytest.skip("this system lets no user mount a file system")
    return prefix


def start(command, env=None, cwd=None):
    """Start a process with piped output, in a process group of its own. It can import from `tests`."""
    # An explicit environment leaves out what MPI_Init set in this process, which would break mpirun.
    environment = {**os.environ, "PYTHONPATH": str(ROOT), **(env or {})}
    return subprocess.Popen(
        command,
        env=environment,
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def finish(process, status=0, timeout=600):
    """Wait for a process, and check its exit status unless `status` is None."""
    try:
        stdout, stderr = process.communicate(timeout=timeout)
    except BaseException:
        process.terminate()  # mpirun passes this on to its ranks
        try:
            process.communicate(timeout=10)
        finally:
            process.kill()
        raise
    return _checked(subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr), status)


def run_hpcdual(*arguments, ranks=None, status=0, timeout=600, env=None, cwd=None):
    """Run `[mpirun -n RANKS] hpcdual ARGUMENTS` and return the CompletedProcess."""
    return finish(start(python_command("-m", "hpcdual", *arguments, ranks=ranks), env, cwd), status, timeout)


def run_python(code, *arguments, ranks=None, status=0, timeout=600, env=None, cwd=None):
    """Run Python `code` with `arguments` in sys.argv[1:]. Under mpirun, an exception aborts all ranks."""
    guard = [] if ranks is None else ["-m", "mpi4py"]
    command = python_command(*guard, "-c", textwrap.dedent(code), *arguments, ranks=ranks)
    return finish(start(command, env, cwd), status, timeout)


def call_hpcdual(*arguments, status=0):
    """Like `run_hpcdual` on one rank, but in this process, which spares the start-up."""
    from hpcdual.cli.main import main

    words, stdout, stderr = list(map(str, arguments)), io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(stdout), contextlib.redirect_stderr(stderr):
        returned = main(words)
    return _checked(
        subprocess.CompletedProcess(words, returned, stdout.getvalue(), stderr.getvalue()), status
    )


def _checked(result, status):
    assert status is None or result.returncode == status, (
        f"exit status {result.returncode}, not {status}\n{result.stdout}\n{result.stderr}"
    )
    return result
