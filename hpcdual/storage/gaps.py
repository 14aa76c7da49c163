"""What a result lacks. Readers report it here and go on, so that one bad part does not hold up the rest."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from hpcdual.errors import UnsuitedRun


@dataclass(frozen=True)
class Gap:
    """A chain that a result lacks, wholly or in part.

    A `damaged` one could not be read. A `mended` one has a damaged file, but all its rows were recovered.
    """

    path: Path
    state: Literal["not begun", "unfinished", "removed", "unsuited", "damaged", "mended"]
    reason: str

    @property
    def is_damage(self) -> bool:
        return self.state in ("damaged", "mended")

    def __str__(self) -> str:
        return f"{self.path} {self.reason}"

    def to_json(self) -> dict[str, str]:
        return {"path": str(self.path), "state": self.state, "reason": self.reason}

    @staticmethod
    def of_error(path: Path, error: object) -> "Gap":
        return Gap(path, "unsuited" if isinstance(error, UnsuitedRun) else "damaged", f"is left out: {error}")


class MissingData(UserWarning):
    """A chain is damaged or has not begun, and the result is that of the others."""


_collected: ContextVar[list[Gap] | None] = ContextVar("gaps", default=None)


@contextmanager
def collect_gaps() -> Iterator[list[Gap]]:
    """The gaps that are reported in the block. They give no warning then."""
    gaps: list[Gap] = []
    token = _collected.set(gaps)
    try:
        yield gaps
    finally:
        _collected.reset(token)


def collected_gaps() -> list[Gap]:
    """Those of the enclosing `collect_gaps` so far."""
    return list(_collected.get() or ())


def report_gap(gap: Gap) -> None:
    """Outside of `collect_gaps` it is a warning, unless the result itself says `finished = False`."""
    if (gaps := _collected.get()) is None:
        if gap.state != "unfinished":
            warnings.warn(str(gap), MissingData, stacklevel=2)
    elif gap not in gaps:
        gaps.append(gap)
