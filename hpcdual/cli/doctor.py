"""`hpcdual doctor`: the MPI library, launcher, HDF5 mode and caches. Exits 1 if it finds a problem."""

import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from hpcdual.cache_folder import cache_folder
from hpcdual.cli.options import Options, Parser, add_json_argument
from hpcdual.cli.report import count
from hpcdual.parallel import Comm, mpi_library, world
from hpcdual.parallel.launcher import find_launch
from hpcdual.production.progress import format_bytes
from hpcdual.tested_versions import TESTED, is_newer_than_tested, is_too_old
from hpcdual.version import __version__


class Finding(NamedTuple):
    topic: str
    text: str
    problem: str | None = None


def add_arguments(parser: Parser) -> None:
    add_json_argument(parser)


def execute(options: Options) -> int:
    comm = world()
    hosts = set(comm.allgather(platform.node()))
    if comm.rank > 0:
        return 0
    findings = [*_software(), *_mpi(comm, hosts), _hdf5(comm), *_caches()]
    problems = [finding.problem for finding in findings if finding.problem]
    if options.json:
        print(
            json.dumps(
                {finding.topic: finding.text for finding in findings} | {"problems": problems}, indent=2
            )
        )
    else:
        print(*(f"{finding.topic:<12} {finding.text}" for finding in findings), "", sep="\n")
        print("\n".join(f"Problem: {problem}" for problem in problems) or "No problem found.")
    return 1 if problems else 0


def _software() -> Iterator[Finding]:
    yield Finding("hpcdual", f"{__version__} in {Path(__file__).parents[1]}")
    yield Finding("python", f"{platform.python_version()}, {sys.executable}")
    installed = {name: _installed_version(name) for name in TESTED}
    yield Finding("packages", ", ".join(f"{name} {installed[name]}" for name in ("numpy", "numba", "mpi4py")))
    untested = {name: found for name, found in installed.items() if not found or is_too_old(name, found)}
    newer = {name: found for name, found in installed.items() if found and is_newer_than_tested(name, found)}
    for name, found in (untested | newer).items():
        oldest, newest = TESTED[name]
        text = f"{found} is untested" if found else "is missing"
        # Later releases of the others should work, but we use the internals of numba.
        harmless = name in newer and name != "numba"
        cure = f"{name} {text}: install a release from {oldest} to {newest}"
        yield Finding(
            name, f"{text}; the tested releases are {oldest} to {newest}", None if harmless else cure
        )


def _installed_version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def _mpi(comm: Comm, hosts: set[str]) -> Iterator[Finding]:
    library, launch = mpi_library(), find_launch()
    yield Finding("mpi", library or "no library loads, so hpcdual runs as one process")
    yield Finding("ranks", f"{comm.size} on {count(len(hosts), 'host')}")
    if comm.size > 1:
        yield Finding("launcher", f"{launch.launcher if launch else 'unknown'}, which matches the library")
    else:
        yield _launcher_on_path(library)
    job = os.environ.get("SLURM_JOB_ID")
    yield Finding("slurm", f"inside job {job}" if job else shutil.which("sbatch") or "not found")


def _launcher_on_path(library: str | None) -> Finding:
    path = shutil.which("mpirun") or shutil.which("mpiexec")
    if path is None:
        return Finding("launcher", "no mpirun or mpiexec on PATH")
    try:
        banner = subprocess.run([path, "--version"], capture_output=True, text=True, timeout=30).stdout
    except (OSError, subprocess.TimeoutExpired) as error:
        return Finding("launcher", path, f"{path} does not start: {error}")
    open_mpi = "Open MPI" in banner or "OpenRTE" in banner
    family = "Open MPI" if open_mpi else "MPICH family" if "HYDRA" in banner or "Intel" in banner else None
    problem = None
    if library is None:
        problem = f"{path} is on PATH, but no MPI library loads: add its lib folder to LD_LIBRARY_PATH"
    elif family and open_mpi != library.startswith("Open MPI"):
        problem = f"{path} ({family}) does not match the library, {library}: put that one's bin first on PATH"
    return Finding("launcher", f"{path} ({family or 'unknown kind'})", problem)


def _hdf5(comm: Comm) -> Finding:
    try:
        import h5py

        from hpcdual.storage import hdf5_mode
    except ImportError as error:
        return Finding("hdf5", "h5py does not load", f"{error}: load the modules that h5py was built with")
    build = f"{'parallel' if h5py.get_config().mpi else 'serial'} HDF5 {h5py.version.hdf5_version}"
    return Finding("hdf5", f"h5py {h5py.__version__} with {build}; this job would write {hdf5_mode(comm)}")


def _free_space(folder: Path) -> str:
    try:
        return f", {format_bytes(shutil.disk_usage(folder).free)} free"
    except OSError:  # Not every file system tells.
        return ""


def _caches() -> Iterator[Finding]:
    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as trial:
            trial.write(b"room")
        yield Finding("cache", f"{folder}{_free_space(folder)}")
    except OSError as error:
        yield Finding(
            "cache",
            f"{folder}, not writable",
            f"cannot write to {folder} ({error.strerror}), so each start builds what is missing there anew: "
            "set HPCDUAL_CACHE to another folder",
        )
    for kind in ("kernels", "tensors"):
        sizes = []
        for path in (folder / kind).rglob("*"):
            with suppress(OSError):  # Running jobs rename their drafts.
                sizes += [path.stat().st_size] if path.is_file() else []
        yield Finding(
            kind, f"{count(len(sizes), 'file')}, {format_bytes(sum(sizes))}" if sizes else "none yet"
        )
