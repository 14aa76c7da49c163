"""Which source files a file imports, of this package and of the user's own. Libraries are left out."""

import ast
import hashlib
import importlib.util
import os
import site
import sysconfig
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

_PACKAGE = Path(__file__).parent.parent
_LIBRARIES = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]


class Import(NamedTuple):
    """`from MODULE import NAME`, or `import MODULE` with an empty name. `level` counts the leading dots."""

    module: str
    name: str
    level: int
    for_typing: bool


class Source(NamedTuple):
    digest: str
    imports: list[Import]

    @property
    def extends_numba(self) -> bool:
        """Whether the file may teach numba types and operations, which act without being called by name."""
        return any(each.module.partition(".")[0] in ("numba", "llvmlite") for each in self.imports)


@cache
def read_source(file: Path) -> Source | None:
    """The file as it was when first asked for. None if there is none, as for the cells of a notebook."""
    try:
        text = file.read_bytes()
        return Source(hashlib.sha256(text).hexdigest(), list(_imports_in(ast.parse(text))))
    except (OSError, SyntaxError, ValueError):
        return None


def _imports_in(node: ast.AST, for_typing: bool = False) -> Iterator[Import]:
    if isinstance(node, ast.Import):
        yield from (Import(alias.name, "", 0, for_typing) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (Import(node.module or "", alias.name, node.level, for_typing) for alias in node.names)
    guarded = (
        node.body if isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING" else []
    )
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from _imports_in(child, for_typing or child in guarded)


def is_library(file: Path) -> bool:
    return not file.is_relative_to(_PACKAGE) and any(map(file.is_relative_to, _LIBRARIES))


@cache
def _file_of(module: Path) -> Path | None:
    candidates = module / "__init__.py", module.parent / f"{module.name}.py"
    return next(filter(os.path.isfile, candidates), None)


@cache
def _folder_holding(top: str) -> Path | None:
    """The folder in which Python finds the top-level module, unless that is a library."""
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return None
    places = [*(spec.submodule_search_locations or []), spec.origin] if spec else []
    place = Path(places[0] or "") if places else Path()
    return place.parent if place.is_absolute() and not is_library(place) else None


def _targets(file: Path, statement: Import) -> Iterator[Path]:
    """The files that hold what the statement asks for."""
    parts = statement.module.split(".")
    folder = file.parents[statement.level - 1] if statement.level else _folder_holding(parts[0])
    if folder is None:
        return
    module = folder.joinpath(*parts)
    if statement.name and (submodule := _file_of(module / statement.name)):
        yield submodule
    elif (target := _file_of(module)) and (source := read_source(target)):
        yield target
        # A package that exports a name lazily shows its home to the type checker only.
        for export in source.imports if target.name == "__init__.py" and target != file else []:
            if export.for_typing and export.name and statement.name in (export.name, "", "*"):
                yield from _targets(target, export)


@cache
def _imported_by(file: Path, with_packages: bool) -> list[Path]:
    source = read_source(file)
    statements = [each for each in source.imports if not each.for_typing] if source else []
    found = [target for statement in statements for target in _targets(file, statement)]
    package = (file.parent if file.name == "__init__.py" else file).parent / "__init__.py"
    return [*found, package] if with_packages and os.path.isfile(package) else found


@cache
def files_reached(file: Path, with_packages: bool = True) -> list[Path]:
    """The file, and all that it imports at any depth, also within functions.

    `with_packages` adds each `__init__.py` that Python runs on the way, even if no name is taken from it.
    """
    files = [file]
    for reached in files:
        files += [each for each in dict.fromkeys(_imported_by(reached, with_packages)) if each not in files]
    return files
