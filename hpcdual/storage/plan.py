"""The plan of an output: the chains that have been asked for, including those that have not begun.

OUTPUT/scan.json lists them by folder. Beside it, OUTPUT/.begun gains a line for each chain that has stored
something, so that a folder which has vanished can be told from one that was never made.
"""

import json
import re
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from hpcdual.errors import InputError
from hpcdual.storage.atomic import discard, write_atomically
from hpcdual.storage.errors import StorageError
from hpcdual.storage.hdf5 import Header
from hpcdual.storage.names import numbered
from hpcdual.storage.series import read_segment

PLAN_NAME, BEGUN_NAME = "scan.json", ".begun"
PLAN_FORMAT = "hpcdual scan"
PLAN_VERSION = 1
# The folder of a chain, seen from its output.
_CHAIN_FOLDER = re.compile(r"([0-9x]+_beta[^/]+/)?replica-[0-9]+")


@dataclass(frozen=True)
class PlannedChain:
    """`sweeps` is the target. Plans of the first release have only that and the lattice.

    `job_keys` are those of its last job. They are no part of the chain, but a bare continuation repeats them.
    """

    lattice: list[int]
    sweeps: int
    parameters: dict[str, Any] | None = None
    start_from: str | None = None
    job_keys: dict[str, Any] | None = None

    @classmethod
    def of_run(cls, header: Header) -> "PlannedChain":
        parameters, origin = header["parameters"], header["origin"]
        start_from, job_keys = origin and origin["path"], header.get("job_keys")
        return cls(parameters["lattice"], header["target_sweeps"], parameters, start_from, job_keys)


Plan = dict[Path, PlannedChain]


def read_plan(output: Path) -> Plan:
    """The planned chains by folder; none if `output` has no plan.

    A damaged plan is rebuilt in memory from the folders, with a word on stderr.
    """
    try:
        return _parse(output)
    except ValueError:
        print(
            f"warning: {output / PLAN_NAME} is damaged, and is rebuilt from the folders: "
            "it now lacks the chains that had not begun",
            file=sys.stderr,
        )
        return _rebuild(output)


def find_planned(top: Path) -> Plan:
    """The chains at or under `top` of all plans that can list one: those below it, and the two above."""
    inside = top.resolve()
    chains = {
        top / folder.relative_to(inside): chain
        for output in list(inside.parents)[:2]
        for folder, chain in intact_plan(output).items()
        if folder.is_relative_to(inside)
    }
    for path in sorted(top.rglob(PLAN_NAME)):
        chains |= read_plan(path.parent)
    return chains


def write_plan(output: Path, chains: Mapping[Path, PlannedChain]) -> None:
    """Replace the plan, unless it says the same. The tasks of an array may all do so at once."""
    if intact_plan(output) == chains:
        return
    named = {
        folder.relative_to(output).as_posix(): {
            name: value for name, value in asdict(chain).items() if value is not None
        }
        for folder, chain in chains.items()
    }
    plan = {"format": PLAN_FORMAT, "format_version": PLAN_VERSION, "chains": named}
    output.mkdir(parents=True, exist_ok=True)
    if not (output / PLAN_NAME).exists():  # `rm -r OUTPUT/*` leaves the hidden file.
        discard(output / BEGUN_NAME)
    try:
        write_atomically(output / PLAN_NAME, json.dumps(plan).encode())
    except StorageError:  # A job that locks a chain in `output` itself clears away our partial file.
        write_atomically(output / PLAN_NAME, json.dumps(plan).encode())


def chain_folders(output: Path) -> list[Path]:
    """The folders in `output` that are named like those of its chains."""
    found = [*output.glob("replica-*"), *output.glob("*/replica-*")]
    named = [path for path in found if _CHAIN_FOLDER.fullmatch(path.relative_to(output).as_posix())]
    return sorted(named, key=lambda path: (path.parent, int(path.name.removeprefix("replica-"))))


def note_begun(output: Path, folders: Iterable[Path]) -> None:
    """Record that these chains have stored something. Failing to do so is no reason to stop a run."""
    lines = "".join(f"{folder.relative_to(output).as_posix()}\n" for folder in folders if folder != output)
    if lines:
        with suppress(OSError), (output / BEGUN_NAME).open("a") as stream:
            stream.write(lines)


def begun_chains(output: Path) -> set[Path]:
    """The chains of `output` that are known to have stored something, whether or not it is still there."""
    if not (output / PLAN_NAME).exists():
        return set()
    try:
        return {output / line for line in (output / BEGUN_NAME).read_text(errors="replace").split()}
    except OSError:
        return set()


def _parse(output: Path) -> Plan:
    """Raises ValueError if the file is damaged."""
    path = output / PLAN_NAME
    try:
        chains = _decode(output, path.read_bytes()) if path.is_file() else {}
    except (KeyError, TypeError, AttributeError, OSError) as error:
        raise ValueError(path) from error
    if chains is None:
        raise StorageError(f"{path} is of a newer hpcdual: upgrade, or delete it, since it holds no data")
    return dict(chains)


@lru_cache(maxsize=1)  # A job looks at its plan before each chain.
def _decode(output: Path, content: bytes) -> Plan | None:
    plan = json.loads(content)
    if plan["format"] != PLAN_FORMAT:  # A table of results may have this name too.
        return {}
    if plan["format_version"] > PLAN_VERSION:
        return None
    return {output / name: _entry(name, entry) for name, entry in plan["chains"].items()}


def _entry(name: str, entry: Mapping[str, Any]) -> PlannedChain:
    if not (name == "." or _CHAIN_FOLDER.fullmatch(name)):
        raise ValueError(name)
    parameters, job_keys = (
        dict(entry[name]) if name in entry else None for name in ("parameters", "job_keys")
    )
    lattice = list(map(int, entry["lattice"]))
    return PlannedChain(lattice, int(entry["sweeps"]), parameters, entry.get("start_from"), job_keys)


def intact_plan(output: Path) -> Plan:
    """The plan as it stands, or none if it cannot be read."""
    try:
        return _parse(output)
    except (ValueError, OSError):
        return {}


def _rebuild(output: Path) -> Plan:
    chains = {}
    for folder in chain_folders(output):
        with suppress(OSError, InputError):  # Whoever reads that chain names its damage.
            if files := numbered(folder, "series"):
                chains[folder] = PlannedChain.of_run(read_segment(files[max(files)], ()).header)
    return chains
