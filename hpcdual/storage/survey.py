"""All chains at or under a folder: those that are stored, those that are planned, and the damaged ones."""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from hpcdual.chain import RunData
from hpcdual.errors import InputError
from hpcdual.storage.errors import DamagedFile, StorageError
from hpcdual.storage.hdf5 import Header
from hpcdual.storage.lock import lock_holder
from hpcdual.storage.names import is_part_of_run, numbered
from hpcdual.storage.plan import PLAN_NAME, Plan, PlannedChain, begun_chains, find_planned
from hpcdual.storage.reader import RunStatus, join_segments, status_of
from hpcdual.storage.series import twice
from hpcdual.storage.spare import mended_segments
from hpcdual.storage.walk import walk


@dataclass(frozen=True)
class Entry:
    """The folder of a chain.

    Attributes
    ----------
    planned
        What a plan says of it, if one does.
    run, header
        Its series, which stay in their files, and the header of the last one. None if it has none.
    error
        Why it cannot be read.
    mended
        What is wrong with a file that a spare copy stands in for.
    removed
        Whether it had begun, and its whole folder is gone. That may have been meant.
    """

    folder: Path
    status: RunStatus = field(default_factory=lambda: RunStatus("new"))
    planned: PlannedChain | None = None
    run: RunData | None = None
    header: Header = field(default_factory=dict)
    error: Exception | None = None
    mended: str = ""
    removed: bool = False


def survey(top: Path, verify: bool = False) -> list[Entry]:
    """An entry for each chain, and for each folder that cannot be read. `verify` checks all rows."""
    unreadable: dict[Path, str] = {}
    stored = walk(top, ("series", "checkpoint", "lock"), unreadable.__setitem__)
    plan, begun = _planned(top), cache(begun_chains)
    entries = {folder: _inspect(folder, verify) for folder in stored}
    entries |= {folder: Entry(folder, error=StorageError(why)) for folder, why in unreadable.items()}
    listed = {os.path.realpath(folder) for folder in entries}
    for folder in plan:
        if (place := os.path.realpath(folder)) in listed or not unreadable.keys().isdisjoint(folder.parents):
            continue
        vanished = any(Path(place) in begun(output) for output in Path(place).parents[:2])
        error = DamagedFile(f"the files of {folder} have vanished") if vanished else None
        entries[folder] = Entry(folder, error=error, removed=vanished and not os.path.lexists(folder))
    found = [replace(entry, planned=plan.get(folder)) for folder, entry in sorted(entries.items())]
    below: dict[Path, list[Header]] = {}
    for entry in found:
        for folder in entry.folder.parents[:2] if entry.run else ():
            below.setdefault(folder, []).append(entry.header)
    return [entry for entry in found if not _has_moved(entry, below.get(entry.folder, []))]


def survey_paths(paths: Sequence[Path], verify: bool = False) -> list[Entry]:
    """The `survey` of all `paths`, with each chain once. A plan stands for its folder.

    A pattern such as `scan/*` brings other things along. They are passed over, with a word.
    """
    if not paths:
        raise InputError("no folder is given")
    for path in paths:
        if not os.path.islink(path) and _is_absent(path):
            raise InputError(f"{path} does not exist")
    tops = {path: path.parent if path.name == PLAN_NAME else path for path in paths}
    entries: dict[str, Entry] = {}
    listed: set[Path] = set()
    idle = []
    # Folders come before those in them, and before links, so that a chain is read once and by its own name.
    for path in sorted(tops, key=lambda path: (os.path.islink(path), len(tops[path].absolute().parts))):
        if Path(os.path.realpath(tops[path])) in listed:
            continue
        if not (found := survey(tops[path], verify)):
            idle.append(path)
        for entry in found:
            place = Path(os.path.realpath(entry.folder))
            entries.setdefault(str(place), entry)
            listed |= {place, *(each for each in place.parents if _is_within(each, tops[path]))}
    if not entries and is_part_of_run(paths[0]):
        raise InputError(f"{paths[0]} is a part of a run: give its folder, {paths[0].parent}")
    if not entries:
        raise InputError(f"{paths[0]} holds no run")
    for path in idle:
        print(f"note: {path} holds no run, and is passed over", file=sys.stderr)
    return sorted(entries.values(), key=lambda entry: entry.folder)


def _is_absent(path: Path) -> bool:
    try:
        return not path.exists()
    except OSError:  # The survey says that it cannot be read.
        return False


def _is_within(folder: Path, top: Path) -> bool:
    return folder.is_relative_to(os.path.realpath(top))


def _planned(top: Path) -> Plan:
    try:
        return find_planned(top)
    except OSError as error:
        print(f"warning: chains that have not begun cannot be listed: {error}", file=sys.stderr)
        return {}


def _inspect(folder: Path, verify: bool) -> Entry:
    def read() -> Entry:
        holder = lock_holder(folder)
        if not (numbered(folder, "series") or numbered(folder, "checkpoint")):
            return Entry(folder, RunStatus("running" if holder else "new", holder=holder))
        damage: list[str] = []
        run, header = join_segments(mended_segments(folder, None if verify else (), damage))
        return Entry(folder, status_of(header, holder), run=run, header=header, mended="".join(damage))

    try:
        entry = twice(read)
        return read() if entry.mended else entry
    except (OSError, InputError) as error:
        return Entry(folder, RunStatus("stopped"), error=error)


def _has_moved(entry: Entry, below: list[Header]) -> bool:
    """A chain that gains replicas or points moves to a folder below, and lies in both for a moment."""
    if not entry.run:
        return bool(below) and not entry.error
    own = entry.header
    return any(each["run_id"] == own["run_id"] and each["sweep"] >= own["sweep"] for each in below)
