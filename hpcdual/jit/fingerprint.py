"""A hash of all that decides a kernel's machine code, and of little else.

Compiled functions enter with their bytecode and the values of the globals that they read, so that paths,
dates, comments and the Python code around them do not matter. Files that extend numba enter with their whole
source and that of their imports. So does the file of a function that reads a value of an unknown kind.
"""

import enum
import hashlib
import inspect
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

from hpcdual.jit.imports import files_reached, is_library, read_source

# Of the compiler's own files, only that of the decorators has a say in the machine code.
_DECORATORS = Path(__file__).with_name("__init__.py")
_BOOKKEEPING = set(files_reached(_DECORATORS, False))


class NoSource(Exception):
    """The kernel depends on code that is in no file, so that a change could not be noticed."""


def fingerprint(dispatcher: Any, argument_types: tuple[Any, ...]) -> str:
    """The name of the machine code for these types of arguments, on this kind of processor."""
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    names = [name for name in os.environ if name.startswith("NUMBA_") and "HIGHLIGHTING" not in name]
    settings = sorted((name, os.environ[name]) for name in names)
    walk = _Walk()
    code = walk.describe((dispatcher, argument_types), Path(inspect.getfile(dispatcher.py_func)), [])
    processor = dispatcher.targetctx.codegen().magic_tuple()
    return hashlib.sha256(repr((versions, settings, processor, code, walk.digests())).encode()).hexdigest()


def _home(value: Any) -> Path | None:
    """The file of a module, or of the module that defines the value."""
    module = value if isinstance(value, ModuleType) else sys.modules.get(getattr(value, "__module__", ""))
    file = vars(module).get("__file__") if module else None
    return Path(file) if file else None


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


class _Walk:
    """Turns values into nested lists of plain data, and collects the files that enter as a whole."""

    def __init__(self) -> None:
        self._visited: dict[Any, int] = {}
        self._function_files: set[Path] = set()
        self._whole_files: set[Path] = set()

    def digests(self) -> list[str]:
        reached = {each for file in self._function_files for each in files_reached(file)}
        extensions = {file for file in reached if (source := read_source(file)) and source.extends_numba}
        roots = (extensions - _BOOKKEEPING) | self._whole_files
        files = {each for file in roots for each in files_reached(file, False)} - _BOOKKEEPING | {_DECORATORS}
        if None in map(read_source, files | self._function_files):
            raise NoSource
        return sorted(source.digest for source in map(read_source, files) if source)

    def describe(self, value: Any, user: Path, names: list[str]) -> Any:
        """`user` is the file of the function that reads the value, and `names` are all that it mentions."""

        def each(values: Any) -> list[Any]:
            return [self.describe(item, user, names) for item in values]

        match value:
            case enum.Enum():
                return each([type(value), value.value])
            case None | bool() | int() | float() | complex() | str() | bytes() | np.dtype():
                return repr(value)
            case np.ndarray() | np.generic():
                return repr(value.dtype), value.shape, value.strides, hashlib.sha256(value.tobytes()).digest()
            case tuple() | list():
                return each([type(value), *value])
            case frozenset():
                return sorted(map(repr, each(value)))
            case enum.EnumMeta():
                return [(name, each([member.value])) for name, member in vars(value)["_member_map_"].items()]
            case type() if issubclass(value, tuple) and hasattr(value, "_fields"):
                defaults = each(vars(value).get("_field_defaults", {}).items())
                return value.__module__, value.__qualname__, value._fields, defaults
            case CodeType():
                shape = value.co_argcount, value.co_kwonlyargcount, value.co_varnames, value.co_exceptiontable
                return value.co_code, value.co_names, shape, each(value.co_consts)
            case Dispatcher():
                return sorted(value.targetoptions.items()), self._function(value.py_func)
            case numba.types.Dispatcher():
                return each([value.dispatcher])
            case numba.types.Type():
                return value.name, each([type(value), value.key])
            case ModuleType() if (file := _home(value)) and not is_library(file):
                attributes = [name for name in names if hasattr(value, name)]
                return [(name, self._attribute(value, name, user, names)) for name in attributes]
            case ModuleType():
                return value.__name__, str(vars(value).get("__version__"))
        return self._by_source(value, user)

    def _attribute(self, module: ModuleType, name: str, user: Path, names: list[str]) -> Any:
        value = getattr(module, name)
        # Modules may import each other: a name leads to a module once.
        left = [other for other in names if other != name] if isinstance(value, ModuleType) else names
        return self.describe(value, user, left)

    def _function(self, function: FunctionType) -> Any:
        if function in self._visited:
            return self._visited[function]
        self._visited[function] = len(self._visited)
        file, names = Path(inspect.getfile(function)), list(dict.fromkeys(_names(function.__code__)))
        self._function_files.add(file)
        used = [(name, function.__globals__[name]) for name in names if name in function.__globals__]
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        defaults = function.__defaults__, list((function.__kwdefaults__ or {}).items())
        parts = function.__module__, function.__qualname__, function.__code__, defaults, cells, used
        return self.describe(parts, file, names)

    def _by_source(self, value: Any, user: Path) -> Any:
        """An intrinsic, a class or the like: the name that its module gives it, and the source of that."""
        module, home = sys.modules.get(getattr(value, "__module__", "")), _home(value)
        own_names = [name for name, held in vars(module).items() if held is value] if module else []
        if module is None or not own_names or (home is None and module.__name__ == "__main__"):
            self._whole_files.add(user)
            return type(value).__name__, getattr(value, "__qualname__", "")
        if home and not is_library(home):
            self._whole_files.add(home)
        return module.__name__, own_names[0]
