"""Compilation of kernels with numba, and where the machine code is kept.

numba's own cache misses a change in a callee from another file, and wants to write beside the source.
So each subpackage caches in a folder of the user's, named after a hash of all the subpackage's source.
"""

import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

from hpcdual.cache_folder import cache_folder


@cache
def _kernel_folder(package: Path) -> str | None:
    digest = hashlib.sha256(numba.__version__.encode())
    for source in [Path(__file__), *sorted(package.glob("*.py"))]:
        digest.update(source.read_bytes())
    folder = cache_folder() / "kernels" / f"{package.name}-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return os.fspath(folder)


# Untyped, since numba's stubs know neither its configuration nor all its options.
_numba: Any = numba


def _compile(function: Callable[..., Any], cached: bool, **options: Any) -> Any:
    folder = _kernel_folder(Path(inspect.getfile(function)).parent) if cached else None
    # numba fixes a function's cache folder when it is decorated.
    previous, _numba.config.CACHE_DIR = _numba.config.CACHE_DIR, folder or ""
    try:
        return _numba.njit(cache=bool(folder), error_model="numpy", no_cfunc_wrapper=True, **options)(
            function
        )
    finally:
        _numba.config.CACHE_DIR = previous


def _compile_callee(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = _compile(function, cached=False, _nrt=False, no_cpython_wrapper=True, **options)
    template = dispatcher.get_call_template
    # Left alone, numba compiles a callee anew for each constant that it is called with.
    dispatcher.get_call_template = lambda args, kws: template([numba.types.unliteral(a) for a in args], kws)
    return dispatcher


def kernel(function: Callable[..., Any]) -> Any:
    """A kernel that Python calls. It may allocate, and its machine code is cached."""
    return _compile(function, cached=True)


def routine(function: Callable[..., Any]) -> Any:
    """A function that kernels call. It cannot allocate, which spares all reference counting."""
    return _compile_callee(function)


def inline(function: Callable[..., Any]) -> Any:
    """A small `routine` that is merged into its callers."""
    return _compile_callee(function, forceinline=True)
