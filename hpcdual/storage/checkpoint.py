"""A checkpoint: one file with the state of the chain and a copy of the last segment of its series.

Rank 0 writes all but the fields and reserves the space for those, so a full disk shows before the
ranks write together. The file gets its name only after it has been read back and has passed its checksums.
"""

import io
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpcdual.chain import Snapshot
from hpcdual.lattice.decomposition import Block
from hpcdual.parallel import Comm, on_all, on_root, shared_input_errors
from hpcdual.storage.atomic import partial_name, publish, writing
from hpcdual.storage.errors import NO_ROOM, DamagedFile
from hpcdual.storage.field_checksum import add_checksums
from hpcdual.storage.fields import (
    block_checksums,
    can_write_collectively,
    declare_fields,
    give_up_mpio,
    read_fields,
    stated_checksums,
    stored_checksums,
    write_fields,
)
from hpcdual.storage.hdf5 import Header, memory_file, open_checked, read_arrays, write_arrays, write_header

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
        if error.errno in NO_ROOM:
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
    # Where the file system has no fallocate, glibc imitates it, and for that it must read too.
    with path.open("w+b") as stream:
        size = stream.write(image.getbuffer())
        stream.flush()
        _reserve(stream.fileno(), size + field_bytes + SPARE_BYTES)


def _write_checked(
    path: Path, checkpoint: Checkpoint, block: Block, checksums: dict[str, int], comm: Comm
) -> None:
    """Write the whole file and read it back. If MPI-IO fails, do so again without it."""
    on_root(comm, lambda: _write_frame(path, checkpoint, block, checksums, comm.size))
    collective = can_write_collectively(path, comm)
    try:
        write_fields(path, checkpoint.snapshot.fields, block, comm, collective)
        _read_back(path, block, comm)  # MPI-IO can lose a write without a word.
    except OSError as error:
        if not collective:
            raise
        give_up_mpio(path.parent, str(error), comm)
        _write_checked(path, checkpoint, block, checksums, comm)


def write_checkpoint(
    path: Path, checkpoint: Checkpoint, block: Block, comm: Comm, check_lock: Callable[[], None]
) -> None:
    """Collective. Afterwards `path` is complete, or absent and StorageError is raised on all ranks."""
    parts = on_all(comm, lambda: block_checksums(checkpoint.snapshot.fields, block))
    partial = on_root(comm, lambda: partial_name(path))
    with writing(path, partial if comm.rank == 0 else None):
        _write_checked(partial, checkpoint, block, add_checksums(parts), comm)
        on_root(comm, check_lock)
        on_root(comm, lambda: publish(partial, path))


def read_checkpoint_header(path: Path) -> Header:
    with open_checked(path, KIND, FORMAT_VERSION) as (_, header):
        return header


def _compare(path: Path, results: list[tuple[dict[str, int], dict[str, int]]]) -> None:
    """Each rank gives the checksums that the file states, and its terms of those that it has."""
    stated = results[0][0]
    for name, checksum in add_checksums([terms for _, terms in results]).items():
        if checksum != stated[name]:
            raise DamagedFile(f"{path} is damaged: fields/{name} fails its checksum")


def _read_back(path: Path, block: Block, comm: Comm) -> None:
    def read() -> tuple[dict[str, int], dict[str, int]]:
        with open_checked(path, KIND, FORMAT_VERSION) as (file, _):
            for group in ("shared", "spare") if comm.rank == 0 else ():
                read_arrays(file, group)
            return stated_checksums(file), stored_checksums(file, block)

    _compare(path, on_all(comm, read))


def read_checkpoint(path: Path, block: Block, comm: Comm) -> Checkpoint:
    """Collective: each rank reads its block. Damage anywhere raises DamagedFile on all ranks."""
    with shared_input_errors(comm), open_checked(path, KIND, FORMAT_VERSION) as (file, header):
        snapshot = Snapshot(header["sweep"], read_fields(file, block), read_arrays(file, "shared"))
        image = read_arrays(file, "spare")["series"].tobytes() if comm.rank == 0 else b""
        stated = stated_checksums(file)
    _compare(path, comm.allgather((stated, block_checksums(snapshot.fields, block))))
    return Checkpoint(header, snapshot, image)
