"""Lattice arrays, written from and read into the blocks of any grid of ranks.

A field is one contiguous dataset of shape `lattice + trailing axes`. Its checksum is a sum over sites,
so each rank adds its part. With w_i the i-th word of the field in C order, from i = 1,

    checksum = Σ_i mix(w_i + i K) mod 2^64,      mix(z) = y xor (y >> 32),  y = (z xor (z >> 32)) K,

where K = 0x9E3779B97F4A7C15 and a word is an element read as an unsigned integer (two, if it has 16
bytes). mix is one-to-one, so a change of any one word changes the sum.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import h5py
import numpy as np

from hpcdual.chain import Arrays
from hpcdual.lattice.decomposition import Block
from hpcdual.storage.collective import count_ranks, is_root, on_all
from hpcdual.storage.hdf5 import LIBVER

if TYPE_CHECKING:
    from hpcdual.parallel import Comm

K = np.uint64(0x9E3779B97F4A7C15)
BATCH_WORDS = 1 << 15
MESSAGE_BYTES = 1 << 22


class Checksums(NamedTuple):
    """Of each field: as its file states it, and of this rank's block as it was read."""

    stated: dict[str, int]
    part: dict[str, int]


def block_checksum(values: np.ndarray, block: Block) -> int:
    """This block's part of its field's checksum."""
    sites = math.prod(block.shape)
    words = np.ascontiguousarray(values).reshape(sites, -1).view(f"u{math.gcd(values.itemsize, 8)}")
    width = words.shape[1]
    within_site = np.arange(1, width + 1, dtype=np.uint64)
    total, step = 0, max(1, BATCH_WORDS // max(1, width))
    for first in range(0, sites, step):
        local = np.unravel_index(np.arange(first, min(first + step, sites)), block.shape)
        position = [x + origin for x, origin in zip(local, block.origin, strict=True)]
        site = np.asarray(np.ravel_multi_index(position, block.lattice.shape), np.uint64)
        z = words[first : first + step] + (site[:, None] * np.uint64(width) + within_site) * K
        y = (z ^ (z >> 32)) * K
        total += int((y ^ (y >> 32)).sum())
    return total % 2**64


def add_checksums(parts: list[dict[str, int]]) -> dict[str, int]:
    """From the parts of all ranks."""
    return {name: sum(part[name] for part in parts) % 2**64 for name in parts[0]}


def _uses_mpio() -> bool:
    return bool(h5py.get_config().mpi) and os.environ.get("HPCDUAL_HDF5") != "serial"


def hdf5_mode(comm: Comm | None = None) -> str:
    """In words, how the ranks of `comm` write a configuration."""
    if count_ranks(comm) == 1:
        return "serial HDF5 from one process"
    return "parallel HDF5 (collective mpio)" if _uses_mpio() else "serial HDF5 through rank 0"


def declare_fields(file: h5py.File, fields: Arrays, block: Block, checksums: dict[str, int]) -> None:
    """Create the datasets. They take no space until they are written."""
    group = file.create_group("fields", track_order=True)
    for name, values in fields.items():
        shape = block.lattice.shape + values.shape[block.lattice.dimension :]
        dataset = group.create_dataset(name, shape, values.dtype, fill_time="never")
        dataset.attrs["checksum"] = np.uint64(checksums[name])


def write_fields(path: Path, fields: Arrays, block: Block, comm: Comm | None) -> None:
    """Fill the declared datasets. Collective; a failure is raised on all ranks."""
    filled = {name: values for name, values in fields.items() if values.size}
    parallel = count_ranks(comm) > 1 and all(on_all(comm, _uses_mpio))
    write = _write_collectively if parallel else _write_through_root

    def attempt() -> None:
        try:
            write(path, filled, block, comm)
        except RuntimeError as error:  # How h5py reports a failed flush or close.
            raise OSError(str(error)) from error

    on_all(comm, attempt)


def _write_collectively(path: Path, fields: Arrays, block: Block, comm: Comm | None) -> None:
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


def _pieces(values: np.ndarray, block: Block) -> Iterator[tuple[int, ...]]:
    """Leading indices that cut a block into time slices, or finer if those make large messages."""
    depth = 1
    while depth < block.lattice.dimension - 1 and values[(0,) * depth].nbytes > MESSAGE_BYTES:
        depth += 1
    return np.ndindex(block.shape[:depth])


def _write_through_root(path: Path, fields: Arrays, block: Block, comm: Comm | None) -> None:
    """Rank 0 asks for one piece at a time, so it holds its own block and that piece."""
    if comm is not None and not is_root(comm):
        while request := comm.recv(source=0):
            name, index = request
            comm.send(fields[name][index], dest=0)
        return
    others = [Block(block.lattice, block.grid, rank) for rank in range(1, count_ranks(comm))]
    try:
        with h5py.File(path, "r+", libver=LIBVER, locking=False) as file:
            for name, values in fields.items():
                dataset = file["fields"][name]
                dataset[block.slices] = values
                for other in others:
                    assert comm is not None
                    for index in _pieces(values, block):
                        comm.send((name, index), dest=other.rank)
                        start = tuple(x + origin for x, origin in zip(index, other.origin, strict=False))
                        dataset[start + other.slices[len(index) :]] = comm.recv(source=other.rank)
    finally:
        for other in others:
            assert comm is not None
            comm.send(None, dest=other.rank)


def read_fields(file: h5py.File, block: Block) -> tuple[Arrays, Checksums]:
    """This rank's blocks, still to be checked against the sum over all ranks."""
    group = file["fields"]
    fields = {name: group[name][block.slices] for name in group}
    stated = {name: int(group[name].attrs["checksum"]) for name in group}
    return fields, Checksums(stated, {name: block_checksum(values, block) for name, values in fields.items()})
