"""Lattice arrays, written from and read into the blocks of any grid of ranks.

A field is one contiguous dataset of shape `lattice + trailing axes`.
"""

import fcntl
import io
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpcdual.chain import Arrays
from hpcdual.lattice.decomposition import Block
from hpcdual.parallel import Comm, on_all, on_root
from hpcdual.storage.errors import UNSUPPORTED
from hpcdual.storage.field_checksum import Region, region_checksum
from hpcdual.storage.hdf5 import LIBVER

PIECE_BYTES = 1 << 22

_folders_without_mpio: set[Path] = set()


def _uses_mpio() -> bool:
    return bool(h5py.get_config().mpi) and os.environ.get("HPCDUAL_HDF5") != "serial"


def hdf5_mode(comm: Comm | None = None) -> str:
    """In words, how the ranks of `comm` write a configuration, unless MPI-IO turns out to fail."""
    if comm is None or comm.size == 1:
        return "serial HDF5 from one process"
    return "parallel HDF5 (collective mpio)" if _uses_mpio() else "serial HDF5 through rank 0"


def give_up_mpio(folder: Path, reason: str, comm: Comm) -> None:
    """From now on, write to `folder` through rank 0."""
    _folders_without_mpio.add(folder)
    if comm.rank == 0:
        print(f"warning: MPI-IO fails in {folder} ({reason}): writing through rank 0", file=sys.stderr)


def can_write_collectively(path: Path, comm: Comm) -> bool:
    """Whether MPI-IO is to be tried on the existing file `path`. Collective."""

    def refusal_of_locks() -> str | None:
        with path.open("r+b") as file:
            try:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                return f"it needs file locks: {error.strerror}"
        return None

    if comm.size == 1 or not all(
        on_all(comm, lambda: _uses_mpio() and path.parent not in _folders_without_mpio)
    ):
        return False
    # This cannot be left to a trial: without locks, the MPI-IO of MPICH aborts the job.
    if refusal := on_root(comm, refusal_of_locks):
        give_up_mpio(path.parent, refusal, comm)
    return not refusal


def _pieces(dataset: h5py.Dataset, block: Block) -> Iterator[tuple[Region, Region]]:
    """Cut a block into time slices, or finer if those are large: each within the block and the lattice."""
    depth, site_bytes = 1, dataset.nbytes // block.lattice.volume
    while depth < block.lattice.dimension - 1 and math.prod(block.shape[depth:]) * site_bytes > PIECE_BYTES:
        depth += 1
    for index in np.ndindex(block.shape[:depth]):
        placed = tuple(slice(low + x, low + x + 1) for x, low in zip(index, block.origin, strict=False))
        yield tuple(slice(x, x + 1) for x in index), placed + block.slices[depth:]


def declare_fields(file: h5py.File, fields: Arrays, block: Block, checksums: dict[str, int]) -> None:
    """Create the datasets. They take no space until they are written."""
    group = file.create_group("fields", track_order=True)
    for name, values in fields.items():
        shape = block.lattice.shape + values.shape[block.lattice.dimension :]
        group.create_dataset(name, shape, values.dtype).attrs["checksum"] = np.uint64(checksums[name])


def write_fields(path: Path, fields: Arrays, block: Block, comm: Comm, collective: bool) -> None:
    """Fill the declared datasets, through MPI-IO if `collective`. A failure is raised on all ranks."""
    filled = {name: values for name, values in fields.items() if values.size}
    write = _write_collectively if collective else _write_through_root

    def attempt() -> None:
        try:
            write(path, filled, block, comm)
        except RuntimeError as error:  # How h5py reports a failed flush or close.
            raise OSError(str(error)) from error

    on_all(comm, attempt)


def _write_collectively(path: Path, fields: Arrays, block: Block, comm: Comm) -> None:
    failures = []
    with h5py.File(path, "r+", driver="mpio", comm=comm, libver=LIBVER) as file:
        for name, values in fields.items():
            dataset = file["fields"][name]
            try:
                with dataset.collective:
                    dataset[block.slices] = values
            except OSError as error:  # Stay in step with the other ranks until the file is closed.
                failures.append(error)
        file.flush()
    if failures:
        raise failures[0]


class _DeferredFailure(io.FileIO):
    """A file that keeps a failed write from HDF5, which would crash on it, and raises it when closed."""

    _failure: OSError | None = None

    def write(self, content: Any) -> int:
        whole = rest = memoryview(content).cast("B")
        try:
            while rest and not self._failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            if error.errno not in UNSUPPORTED:  # Spare bytes at the end do no harm.
                self._failure = self._failure or error
            return 0

    def __exit__(self, *_: object) -> None:
        self.close()
        if self._failure:
            raise self._failure


def _write_through_root(path: Path, fields: Arrays, block: Block, comm: Comm) -> None:
    """Rank 0 asks for one piece at a time, so it holds its own block and that piece."""
    if comm.rank != 0:
        while request := comm.recv(source=0):
            name, piece = request
            comm.send(fields[name][piece], dest=0)
        return
    try:
        with _DeferredFailure(path, "r+") as stream, h5py.File(stream, "r+", libver=LIBVER) as file:
            for name, values in fields.items():
                dataset = file["fields"][name]
                dataset[block.slices] = values
                for rank in range(1, comm.size):
                    for piece, region in _pieces(dataset, Block(block.lattice, block.grid, rank)):
                        comm.send((name, piece), dest=rank)
                        dataset[region] = comm.recv(source=rank)
    finally:
        for rank in range(1, comm.size):
            comm.send(None, dest=rank)


def read_fields(file: h5py.File, block: Block) -> Arrays:
    """This rank's blocks, unchecked."""
    return {name: dataset[block.slices] for name, dataset in file["fields"].items()}


def stated_checksums(file: h5py.File) -> dict[str, int]:
    return {name: int(dataset.attrs["checksum"]) for name, dataset in file["fields"].items()}


def block_checksums(fields: Arrays, block: Block) -> dict[str, int]:
    """This rank's terms of the checksums of `fields`."""
    return {
        name: region_checksum(values, block.slices, block.lattice.shape) for name, values in fields.items()
    }


def stored_checksums(file: h5py.File, block: Block) -> dict[str, int]:
    """The same of the fields in `file`, with one piece in memory at a time."""
    return {
        name: sum(
            region_checksum(dataset[region], region, block.lattice.shape)
            for _, region in _pieces(dataset, block)
        )
        for name, dataset in file["fields"].items()
    }
