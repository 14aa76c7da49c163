"""Whether two sets of parameters belong to the same run."""

import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from hpcdual.errors import InputError

# These fix what a stored configuration means. A run can start from another's if they agree,
# and if its chain finds that the configuration fits its order and couplings.
CONFIGURATION_SPACE = ("method", "group", "lattice", "expansion", "truncation", "quarks")


def _show(parameters: Mapping[str, Any], name: str) -> str:
    if name not in parameters:
        return "not set"
    value = parameters[name]
    return (
        ("x" if name == "lattice" else ",").join(map(str, value)) if isinstance(value, list) else str(value)
    )


def changes(
    stored: Mapping[str, Any],
    given: Mapping[str, Any],
    defaults: Mapping[str, Any] | None = None,
    names: Collection[str] | None = None,
) -> str:
    """Name each parameter that differs, or each of `names` that does; empty if none.

    A parameter that one side lacks, because its release did not have it, counts as its default there.
    So the default of a new parameter must be the behaviour of the releases before it.
    """
    old, new = (json.loads(json.dumps({**(defaults or {}), **side})) for side in (stored, given))
    return "; ".join(
        f"{name} is {_show(old, name)} there and {_show(new, name)} here"
        for name in names or old | new
        if old.get(name) != new.get(name)
    )


def refuse_changes(
    folder: Path, stored: Mapping[str, Any], given: Mapping[str, Any], defaults: Mapping[str, Any] | None
) -> None:
    if different := changes(stored, given, defaults):
        raise InputError(
            f"{folder} holds a run with other parameters: {different}. "
            "Give the same ones to continue it, or choose another output"
        )
