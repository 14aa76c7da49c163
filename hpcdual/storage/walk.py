"""The folders under a path that hold a chain."""

import os
from collections.abc import Callable
from pathlib import Path

from hpcdual.storage.names import numbered


def walk(top: Path, stems: tuple[str, ...], unreadable: Callable[[Path, str], None]) -> list[Path]:
    """Those with a numbered file of one of `stems`, sorted. Each is listed once, and hidden ones never.

    Links are followed, after the folders themselves. `unreadable` is told where that fails, and why.
    """
    found, seen, folders, links = [], set(), [top], list[Path]()
    while folders or links:
        folder = (folders or links).pop()
        if (place := os.path.realpath(folder)) in seen:
            continue
        seen.add(place)
        try:
            entries = sorted(os.scandir(folder), key=lambda entry: entry.name, reverse=True)
            # A folder may let its names be listed, and yet refuse to be entered.
            os.stat(f"{folder}/.")
        except NotADirectoryError:
            continue
        except OSError as error:
            if not isinstance(error, FileNotFoundError):
                unreadable(folder, f"cannot read {folder}: {error.strerror}")
            elif os.path.islink(folder):
                unreadable(folder, f"{folder} is a link to {place}, which does not exist")
            continue
        for entry in entries:
            if not entry.name.startswith(".") and (entry.is_symlink() or entry.is_dir()):
                (links if entry.is_symlink() else folders).append(folder / entry.name)
        if any(numbered(folder, stem) for stem in stems):
            found.append(folder)
    return sorted(found)
