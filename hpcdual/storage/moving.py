"""Moving a chain to a deeper folder of its output. At every instant one folder holds all of it.

A replica's folder is renamed. The files of a chain that lies in the output itself are first copied to a
hidden folder, which is renamed when it is complete; only then are the old ones removed, the latest first.
"""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from hpcdual.storage.atomic import discard, replacing, sync_folder, writing
from hpcdual.storage.errors import StorageError
from hpcdual.storage.lock import FolderLock
from hpcdual.storage.names import numbered
from hpcdual.storage.series import read_segment


def move_chain(old: Path, new: Path) -> bool:
    """Whether there was anything to move. Raises OutputBusy if a job is running the chain."""
    try:
        return old.is_dir() and _move(old, new)
    except StorageError:
        if numbered(old, "series") or numbered(old, "checkpoint"):
            raise
        return False  # The job whose lock this one waited for has moved it.


def _move(old: Path, new: Path) -> bool:
    with FolderLock(old), writing(new, None):
        files = [*numbered(old, "checkpoint").values(), *reversed(numbered(old, "series").values())]
        if files and numbered(new, "series"):
            _require_copy(old, new)
        elif files and old in new.parents:
            _rename(_copies(files, old / ".moving"), new)
        elif files:
            _rename(old, new)
            for lock in numbered(new, "lock").values():
                discard(lock)
            return True
        for path in files:
            path.unlink()
    with suppress(OSError):
        old.rmdir()
    return bool(files)


def _copies(files: list[Path], folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for path in reversed(files):
        try:
            os.link(path, folder / path.name)  # No published file is ever modified.
        except OSError:
            with replacing(folder / path.name) as partial:
                shutil.copyfile(path, partial)
    sync_folder(folder)
    return folder


def _rename(old: Path, new: Path) -> None:
    new.parent.mkdir(exist_ok=True)
    with suppress(FileNotFoundError):
        new.rmdir()
    old.rename(new)
    sync_folder(new.parent)
    sync_folder(old.parent)


def _require_copy(old: Path, new: Path) -> None:
    """What a killed move left behind may go only if the new folder has all of it."""
    headers = [
        read_segment(files[max(files)], ()).header
        for files in (numbered(old, "series"), numbered(new, "series"))
        if files
    ]
    if (
        len(headers) < 2
        or headers[0]["run_id"] != headers[1]["run_id"]
        or headers[0]["sweep"] > headers[1]["sweep"]
    ):
        raise StorageError(f"{old} holds the same chain, but is no mere copy: move one of the two away")
