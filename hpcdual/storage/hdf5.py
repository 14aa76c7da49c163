"""What all our HDF5 files share: a header, checksummed arrays, and a safe way to write and open them.

Files are built in memory, because HDF5 does not recover from a failed write. They use the format of
HDF5 1.10, whose metadata carry checksums. Variable-length strings have none, so they are not used.
"""

import errno
import io
import json
import os
import platform
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpcdual.chain import Arrays
from hpcdual.errors import InputError
from hpcdual.storage.atomic import write_atomically
from hpcdual.storage.errors import DamagedFile, StorageError
from hpcdual.version import __version__

Header = dict[str, Any]

LIBVER = ("v110", "v110")
CHUNK_BYTES = 1 << 20
# Failures to read that say nothing about the file.
_NOT_DAMAGE = {errno.EACCES, errno.EPERM, errno.EMFILE, errno.ENFILE, errno.ENOMEM}


@cache
def versions() -> dict[str, str]:
    """Of the program and the libraries that shape its results."""
    found = {"hpcdual": __version__, "python": platform.python_version(), "hdf5": h5py.version.hdf5_version}
    for package in ("h5py", "mpi4py", "numba", "numpy"):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "unknown"
    return found


def memory_file(image: io.BytesIO) -> h5py.File:
    return h5py.File(image, "w", libver=LIBVER)


@contextmanager
def new_file(path: Path) -> Iterator[h5py.File]:
    """An HDF5 file in memory that replaces `path`, atomically, when the block succeeds."""
    image = io.BytesIO()
    with memory_file(image) as file:
        yield file
    write_atomically(path, image.getvalue())


def write_header(file: h5py.File, kind: str, version: int, **entries: Any) -> None:
    """Store the format's name and version, and `entries`: numbers as they are, all else as JSON."""
    file.attrs["format"] = np.bytes_(f"hpcdual {kind}")
    written = datetime.now(UTC).isoformat(timespec="seconds")
    for name, value in (
        entries | {"format_version": version, "versions": versions(), "written": written}
    ).items():
        file.attrs[name] = value if isinstance(value, int | float) else np.bytes_(json.dumps(value))


def _read_header(file: h5py.File, path: Path, kind: str, version: int) -> Header:
    stored = dict(file.attrs)
    if stored.pop("format", None) != f"hpcdual {kind}".encode():
        raise ValueError(f"it is no hpcdual {kind} file")
    if stored["format_version"] > version:
        raise InputError(
            f"{path} has format version {stored['format_version']}, and hpcdual {__version__} "
            f"reads up to {version}: upgrade hpcdual"
        )
    plain = {name: np.asarray(value).tolist() for name, value in stored.items()}
    return {name: json.loads(value) if isinstance(value, bytes) else value for name, value in plain.items()}


@contextmanager
def open_checked(
    path: Path, kind: str, version: int, image: bytes | None = None
) -> Iterator[tuple[h5py.File, Header]]:
    """Open `path`, or its `image`, for reading. Any sign of damage in the block raises DamagedFile."""
    try:
        # Given a stream, HDF5 takes no lock, which some file systems refuse and published files do not need.
        # Nor does it compare our settings with those of a notebook that has the same file open.
        with (
            path.open("rb") if image is None else io.BytesIO(image) as stream,
            h5py.File(stream, "r", locking=False) as file,
        ):
            yield file, _read_header(file, path, kind, version)
    except (InputError, StorageError):
        raise
    except FileNotFoundError as error:
        raise DamagedFile(f"{path} is missing") from error
    except (OSError, KeyError, OverflowError, RuntimeError, TypeError, ValueError) as error:
        if isinstance(error, OSError) and error.errno in _NOT_DAMAGE:
            raise StorageError(f"cannot read {path}: {os.strerror(error.errno).lower()}") from error
        raise DamagedFile(f"{path} is damaged: {error}") from error


def _crc32(array: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)


def write_arrays(file: h5py.File, name: str, arrays: Arrays, compress: bool = True) -> h5py.Group:
    """Store `arrays` in a new group. HDF5 checks Fletcher-32 for any reader; we check CRC-32 too.

    An array that is mostly zeros is compressed in any case: that is hardly slower than writing it.
    """
    group = file.create_group(name, track_order=True)
    for key, value in arrays.items():
        array = np.asarray(value)
        options: dict[str, Any] = {}
        if array.ndim and array.size:
            rows = min(len(array), max(1, CHUNK_BYTES * len(array) // array.nbytes))
            options = {"chunks": (rows, *array.shape[1:]), "fletcher32": True}
            if compress or 4 * np.count_nonzero(array) < array.size:
                options |= {"shuffle": True, "compression": "gzip", "compression_opts": 1}
        group.create_dataset(key, data=array, **options).attrs["crc32"] = _crc32(array)
    return group


def read_arrays(file: h5py.File, name: str, keys: Collection[str] | None = None) -> Arrays:
    """The arrays of a group, or those of them in `keys`. Call it inside `open_checked`."""
    group = file[name]
    arrays = {key: np.asarray(group[key][()]) for key in group if keys is None or key in keys}
    for key, array in arrays.items():
        if _crc32(array) != group[key].attrs["crc32"]:
            raise ValueError(f"{name}/{key} fails its checksum")
    return arrays
