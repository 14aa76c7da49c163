"""The releases of each library that hpcdual has been tested with."""

import re

# The oldest, which is the floor in pyproject.toml, and the newest series.
TESTED = {
    "ConfigArgParse": ("1.10.2", "1.10"),
    "h5py": ("3.11", "3.16"),
    "matplotlib": ("3.9", "3.11"),
    "mpi4py": ("4.1", "4.1"),
    "numba": ("0.61", "0.68"),
    "numpy": ("2.0", "2.4"),
    "opt_einsum": ("3.4", "3.4"),
    "pyerrors": ("2.14", "2.17"),
    "python-flint": ("0.8", "0.9"),
    "scipy": ("1.13", "1.17"),
    "tqdm": ("4.66", "4.70"),
}


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


def is_too_old(name: str, version: str) -> bool:
    return _numbers(version) < _numbers(TESTED[name][0])


def is_newer_than_tested(name: str, version: str) -> bool:
    return _numbers(version)[:2] > _numbers(TESTED[name][1])
