"""Compilation with numba: the decorators for kernels, in this package or in a user's own file."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from hpcdual.jit.cache import KernelCache
from hpcdual.jit.imports import files_reached

# Untyped, since numba's stubs do not know all its options.
_numba: Any = numba


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    # The sources are read now: by the first call they may have been edited.
    files_reached(Path(inspect.getfile(function)))
    return _numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)


def _compile_callee(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = _compile(function, _nrt=False, no_cpython_wrapper=True, **options)
    template = dispatcher.get_call_template
    # Left alone, numba compiles a callee anew for each constant that it is called with.
    dispatcher.get_call_template = lambda args, kws: template([numba.types.unliteral(a) for a in args], kws)
    return dispatcher


def kernel(function: Callable[..., Any]) -> Any:
    """A kernel that Python calls. It may allocate, and its machine code is cached."""
    dispatcher = _compile(function)
    KernelCache(dispatcher).install()
    return dispatcher


def routine(function: Callable[..., Any]) -> Any:
    """A function that kernels call. It cannot allocate, which spares all reference counting."""
    return _compile_callee(function)


def inline(function: Callable[..., Any]) -> Any:
    """A small `routine` that is merged into its callers."""
    return _compile_callee(function, forceinline=True)
