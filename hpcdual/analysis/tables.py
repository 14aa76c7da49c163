"""Tables as CSV and JSON files, each with the version of its format."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hpcdual.errors import InputError

FORMAT, FORMAT_VERSION = "hpcdual table", 1
HEADER = {"format": FORMAT, "format_version": FORMAT_VERSION}


def prepared(path: str | Path) -> Path:
    """`path`, with its folder made."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    return Path(path)


def format_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, [*(rows[0] if rows else ()), "format_version"], lineterminator="\n")
    writer.writeheader()
    writer.writerows({**row, "format_version": FORMAT_VERSION} for row in rows)
    return text.getvalue()


def write_csv(path: str | Path, rows: Sequence[Mapping[str, Any]]) -> Path:
    prepared(path).write_text(format_csv(rows), encoding="utf-8", newline="")
    return Path(path)


def write_json(path: str | Path, content: Mapping[str, Any]) -> Path:
    """It replaces an earlier table only, since the folder of a scan has a scan.json of its own."""
    path = prepared(path)
    if path.is_file() and path.stat().st_size and FORMAT.encode() not in path.read_bytes()[:100]:
        raise InputError(f"{path} is no table of an earlier analysis, and is kept: choose another output")
    path.write_text(json.dumps(HEADER | dict(content), indent=1, allow_nan=False) + "\n")
    return path
