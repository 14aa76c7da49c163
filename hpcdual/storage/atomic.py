"""Files that appear whole or not at all: written under another name, synced, then renamed."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcdual.storage.errors import UNSUPPORTED, StorageError


def partial_name(path: Path) -> Path:
    """A name beside `path` that no other job uses and no reader looks at."""
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")


def discard(path: Path) -> None:
    """Remove a file that is of no more use. If that is refused, as for a file in use on SMB, it may stay."""
    with suppress(OSError):
        path.unlink()


def remove_partial_files(folder: Path) -> None:
    """Remove what killed writers left, and with it the scratch files of their MPI-IO."""
    for path in folder.glob(".*.partial*"):
        discard(path)


def sync(descriptor: int) -> None:
    """Write through to the disk, where the file system can. NFS tells of a full disk only now."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in UNSUPPORTED:
            raise


def _sync_path(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        sync(descriptor)
    finally:
        os.close(descriptor)


def _rename(partial: Path, path: Path) -> None:
    try:
        os.replace(partial, path)
    except OSError as error:
        if error.errno not in {errno.EEXIST, errno.EACCES, *UNSUPPORTED} or not path.is_file():
            raise
        # Some mounts of SMB and SFTP rename only to a free name. A kill between these two steps leaves no
        # file: a run then restores its series from its checkpoint, whose names are never used twice.
        old = partial_name(path)
        os.replace(path, old)
        try:
            os.replace(partial, path)
        except OSError:
            os.replace(old, path)
            raise
        discard(old)


def publish(partial: Path, path: Path) -> None:
    """Give a complete file its name, so that a power cut leaves the old file or the new."""
    _sync_path(partial, os.O_RDWR)
    _rename(partial, path)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Not every file system can.
        _sync_path(folder, os.O_RDONLY)


@contextmanager
def writing(path: Path, partial: Path | None) -> Iterator[None]:
    """Report a failure to write `path` as a StorageError, and leave no `partial` file."""
    try:
        yield
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        if partial is not None:
            discard(partial)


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
