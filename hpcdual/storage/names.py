"""The numbered files in a run's folder."""

import re
from pathlib import Path


def numbered_path(folder: Path, stem: str, number: int) -> Path:
    return folder / f"{stem}-{number:06d}.h5"


def numbered(folder: Path, stem: str) -> dict[int, Path]:
    """The files `stem-N` or `stem-N.h5` by N, in rising order."""
    matches = (re.fullmatch(rf"{stem}-([0-9]+)(\.h5)?", path.name) for path in folder.glob(f"{stem}-*"))
    return dict(sorted((int(match[1]), folder / match[0]) for match in matches if match))


def is_part_of_run(path: Path) -> bool:
    return path.match("series-*.h5") or path.match("checkpoint-*.h5")
