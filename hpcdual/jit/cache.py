"""The machine code of kernels on disk: one file for each fingerprint, with a checksum, and no index.

numba's own cache misses a change in a callee from another file, and its index is not safe against two
writers. Whatever goes wrong here, the kernel is compiled and the run goes on.
"""

import contextlib
import hashlib
import pickle
from pathlib import Path
from typing import Any

from numba.core import compiler, serialize, sigutils
from numba.core.caching import NullCache

from hpcdual.cache_folder import building, cache_folder, storing
from hpcdual.jit.fingerprint import fingerprint

_CHECKSUM_BYTES = hashlib.sha256().digest_size
# Longer than any kernel takes to compile.
_PATIENCE_SECONDS = 120


class KernelCache(NullCache):
    """Takes the place of numba's cache in one dispatcher."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._compile = dispatcher, dispatcher.compile
        self._files: dict[tuple[Any, ...], Path] = {}

    def install(self) -> None:
        self._dispatcher._cache, self._dispatcher.compile = self, self._compile_in_turn

    def _compile_in_turn(self, signature: Any) -> Any:
        """Of the processes that miss a kernel at the same time, one compiles it and the others load it."""
        types = _argument_types(signature)
        if types in self._dispatcher.overloads:
            return self._compile(signature)
        try:
            name = f"{self._dispatcher.__name__}-{fingerprint(self._dispatcher, types)[:32]}.kernel"
        except Exception:  # Without a fingerprint, as in a notebook, the kernel is compiled each time.
            return self._compile(signature)
        self._files[types] = file = cache_folder() / "kernels" / name
        with building(file, _PATIENCE_SECONDS):
            return self._compile(signature)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        types = _argument_types(signature)
        with contextlib.suppress(Exception):  # Unpickling can raise anything.
            stored = self._files[types].read_bytes()
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(content).digest() == checksum:
                result = compiler.CompileResult._rebuild(context, *pickle.loads(content))
                return result if result.signature.args == types else None
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        file = self._files.get(_argument_types(signature))
        # Code that holds addresses of this process is of no use to another.
        if file is None or result.lifted or result.library.has_dynamic_globals:
            return
        with storing(file) as draft:
            content = serialize.dumps(result._reduce())
            draft.write_bytes(hashlib.sha256(content).digest() + content)


def _argument_types(signature: Any) -> tuple[Any, ...]:
    return tuple(sigutils.normalize_signature(signature)[0])
