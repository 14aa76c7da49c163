"""The public names, arguments and flags of the installed hpcdual.

To record those of a release: python tests/releases/interface.py > tests/releases/VERSION.json
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import runpy
from importlib import import_module
from pathlib import Path

import hpcdual
from hpcdual.cli.commands import COMMANDS
from hpcdual.cli.main import main

PACKAGES = (
    "",
    ".analysis",
    ".statistics",
    ".storage",
    ".exact",
    ".hmc",
    ".tensors",
    ".counting",
    ".groups",
    ".sampling",
)


def arguments(function):
    """Positional ones in their order, then `*` and those given by keyword. A `=` marks a default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    named = [
        (each.kind == each.KEYWORD_ONLY, each.name + "=" * (each.default is not each.empty))
        for each in parameters
        if each.kind != each.VAR_KEYWORD
    ]
    return " ".join(
        [
            *(name for keyword, name in named if not keyword),
            "*",
            *(name for keyword, name in named if keyword),
        ]
    )


def members(kind):
    own = {name for base in kind.__mro__ if base.__module__.startswith("hpcdual") for name in vars(base)}
    fields = {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    return sorted(name for name in own | fields if not name.startswith("_"))


def python_names():
    found = {}
    for package in (import_module(f"hpcdual{suffix}") for suffix in PACKAGES):
        for name in package.__all__:
            path, thing = f"{package.__name__}.{name}", getattr(package, name)
            found[path] = arguments(thing)
            for member in members(thing) if inspect.isclass(thing) else ():
                method = getattr(thing, member, None)
                found[f"{path}.{member}"] = arguments(method) if inspect.isroutine(method) else None
    return found


def flags(main, *words):
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.suppress(SystemExit):
        main([*words, "--help"])
    return sorted(set(re.findall(r"^ +(?:-\w[^,\n]*, )?(--[\w-]+)", printed.getvalue(), re.MULTILINE)))


def program_flags():
    found = {f"hpcdual {name}": flags(main, name) for name in COMMANDS}
    for script in sorted((Path(hpcdual.__file__).parents[1] / "analysis").glob("*.py")):
        found[script.name] = flags(runpy.run_path(str(script))["main"])
    return found


if __name__ == "__main__":
    print(
        json.dumps(
            {
                "python": python_names(),
                "flags": {name: " ".join(each) for name, each in program_flags().items()},
            },
            indent=0,
        )
    )
