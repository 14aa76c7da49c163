"""A checkpoint: one file with the state of the chain and a copy of the last segment of its series.

Rank 0 writes all but the fields and reserves the space for those, so a full disk shows before the
ranks write together. The file gets its name only after it has been read back and has passed its checksums.
"""

from __future__ import annotations

import errno
import io
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hpcdual.chain import Snapshot
from hpcdual.lattice.decomposition import Block
from hpcdual.storage.atomic import partial_name, publish, writing
from hpcdual.storage.collective import count_ranks, is_root, on_all, on_root
from hpcdual.storage.errors import DamagedFile
from hpcdual.storage.fields import (
    Checksums,
    add_checksums,
    block_checksum,
    declare_fields,
    read_fields,
    write_fields,
)
from hpcdual.storage.hdf5 import Header, memory_file, open_checked, read_arrays, write_arrays, write_header

if TYPE_CHECKING:
    from hpcdual.parallel import Comm

KIND = "checkpoint"
FORMAT_VERSION = 1
SPARE_BYTES = 1 << 14  # For the metadata that HDF5 may add with the fields.


@dataclass(frozen=True)
class Checkpoint:
    """`segment_image` is the content of the last series file. Only rank 0 has it."""

    header: Header
    snapshot: Snapshot
    segment_image: bytes


def _reserve(descriptor: int, size: int) -> None:
    """Claim `size` bytes of the disk, where the system can."""
    if not hasattr(os, "posix_fallocate"):
        return
    try:
        os.posix_fallocate(descriptor, 0, size)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP, errno.ENOSYS):
            raise


def _write_frame(
    path: Path, checkpoint: Checkpoint, block: Block, checksums: dict[str, int], ranks: int
) -> None:
    """Everything but the values of the fields."""
    image, snapshot = io.BytesIO(), checkpoint.snapshot
    with memory_file(image) as file:
        write_header(file, KIND, FORMAT_VERSION, **checkpoint.header)
        write_arrays(file, "shared", snapshot.shared)
        write_arrays(
            file, "spare", {"series": np.frombuffer(checkpoint.segment_image, np.uint8)}, compress=False
        )
        declare_fields(file, snapshot.fields, block, checksums)
    field_bytes = ranks * sum(values.nbytes for values in snapshot.fields.values())
    with path.open("wb") as stream:
        size = stream.write(image.getbuffer())
        stream.flush()
        _reserve(stream.fileno(), size + field_bytes + SPARE_BYTES)


def write_checkpoint(
    path: Path, checkpoint: Checkpoint, block: Block, comm: Comm | None, check_lock: Callable[[], None]
) -> None:
    """Collective. Afterwards `path` is complete, or absent and StorageError is raised on all ranks."""
    fields = checkpoint.snapshot.fields
    parts = on_all(comm, lambda: {name: block_checksum(values, block) for name, values in fields.items()})
    partial = on_root(comm, lambda: partial_name(path))
    with writing(path, partial if is_root(comm) else None):
        on_root(
            comm, lambda: _write_frame(partial, checkpoint, block, add_checksums(parts), count_ranks(comm))
        )
        write_fields(partial, fields, block, comm)
        read_checkpoint(partial, block, comm)  # MPI-IO can lose a write without a word.
        on_root(comm, check_lock)
        on_root(comm, lambda: publish(partial, path))


def read_checkpoint_header(path: Path) -> Header:
    with open_checked(path, KIND, FORMAT_VERSION) as (_, header):
        return header


def read_checkpoint(path: Path, block: Block, comm: Comm | None) -> Checkpoint:
    """Collective: each rank reads its block. Damage anywhere raises DamagedFile on all ranks."""
    loaded = []

    def read() -> Checksums:
        with open_checked(path, KIND, FORMAT_VERSION) as (file, header):
            fields, checksums = read_fields(file, block)
            snapshot = Snapshot(header["sweep"], fields, read_arrays(file, "shared"))
            image = read_arrays(file, "spare")["series"].tobytes() if is_root(comm) else b""
            loaded.append(Checkpoint(header, snapshot, image))
            return checksums

    results = on_all(comm, read)
    for name, checksum in add_checksums([result.part for result in results]).items():
        if checksum != results[0].stated[name]:
            raise DamagedFile(f"{path} is damaged: fields/{name} fails its checksum")
    return loaded[0]
