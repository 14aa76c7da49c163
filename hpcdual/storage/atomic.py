"""Files that appear whole or not at all: written under another name, synced, then renamed."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcdual.storage.errors import StorageError


def partial_name(path: Path) -> Path:
    """A name beside `path` that no other job uses and no reader looks at."""
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")


def remove_partial_files(folder: Path) -> None:
    """Remove what killed writers left, and with it the scratch files of their MPI-IO."""
    for path in folder.glob(".*.partial*"):
        path.unlink(missing_ok=True)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def publish(partial: Path, path: Path) -> None:
    """Give a complete file its name, so that a power cut leaves the old file or the new."""
    _sync(partial)
    os.replace(partial, path)
    with suppress(OSError):  # Not every file system can sync a folder.
        _sync(path.parent)


@contextmanager
def writing(path: Path, partial: Path | None) -> Iterator[None]:
    """Report a failure to write `path` as a StorageError, and leave no `partial` file."""
    try:
        yield
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        if partial is not None:
            with suppress(OSError):
                partial.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a name to write to. If the block succeeds, that file replaces `path`."""
    partial = partial_name(path)
    with writing(path, partial):
        yield partial
        publish(partial, path)


def write_atomically(path: Path, content: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(content)
