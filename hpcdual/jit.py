"""Compilation of kernels with numba, and where the machine code is kept.

numba's own cache misses a change in a callee from another file, and wants to write beside the source.
So each module caches in a folder of the user's, named after a hash of its source and of all that it imports
from this package.
"""

import hashlib
import inspect
import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba

from hpcdual.cache_folder import cache_folder

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from hpcdual\.([\w.]+) import (?:([a-z_]+)$)?", re.MULTILINE)


@cache
def _source_and_imports(file: Path) -> tuple[bytes, list[Path]]:
    source = file.read_bytes()
    modules = [
        _PACKAGE.joinpath(*name.split("."), member) for name, member in _IMPORT.findall(source.decode())
    ]
    files = [path.with_suffix(".py") for module in modules for path in (module, module.parent)]
    return source, [path for path in files if path.is_file()]


@cache
def _kernel_folder(file: Path) -> str | None:
    # Nodes of different kinds get a folder each: numba's index is not safe against two writers.
    target = numba.__version__, sys.version, llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    digest, files = hashlib.sha256(repr(target).encode()), [file]
    for reached in files:
        source, imports = _source_and_imports(reached)
        digest.update(source)
        files += [path for path in dict.fromkeys(imports) if path not in files]
    folder = cache_folder() / "kernels" / f"{file.stem}-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return os.fspath(folder)


# Untyped, since numba's stubs know neither its configuration nor all its options.
_numba: Any = numba


def _compile(function: Callable[..., Any], cached: bool, **options: Any) -> Any:
    folder = _kernel_folder(Path(inspect.getfile(function))) if cached else None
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
