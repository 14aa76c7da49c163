"""The file of finished shards: their sums, and which they are."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcdual.errors import InputError
from hpcdual.production.progress import say
from hpcdual.storage import DamagedFile
from hpcdual.storage.hdf5 import new_file, open_checked, read_arrays, write_arrays, write_header

FORMAT, VERSION = "enumeration checkpoint", 1


class Partial(NamedTuple):
    """`sums` [class, pass, lane] over the shards that are `done` [task, pass]."""

    sums: np.ndarray
    done: np.ndarray


def check_parameters(path: Path, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
    """Refuse to go on with another enumeration's file."""
    for name, value in wanted.items():
        if stored.get(name) != value:
            raise InputError(
                f"{path} belongs to an enumeration with {name} = {stored.get(name)}, not {value}: "
                "choose another output, or remove it"
            )


def save_partial(path: Path, parameters: dict[str, Any], digest: str, partial: Partial) -> None:
    with new_file(path) as file:
        write_header(file, FORMAT, VERSION, parameters=parameters, plan=digest)
        write_arrays(file, "shards", partial._asdict())


def load_partial(path: Path, parameters: dict[str, Any], digest: str) -> Partial | None:
    """What `path` holds of this enumeration; None if there is nothing that can be trusted."""
    if not path.exists():
        return None
    try:
        with open_checked(path, FORMAT, VERSION) as (file, header):
            check_parameters(path, header["parameters"], parameters)
            if header["plan"] == digest:
                return Partial(**read_arrays(file, "shards"))
        say(f"warning: {path} is of a release with other shards; starting afresh")
    except DamagedFile as error:
        say(f"warning: {error}; starting afresh")
    return None
