"""No damage to a file goes unnoticed: a read fails, or gives what was written."""

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcdual.lattice.decomposition import Block, fitting_grids
from hpcdual.lattice.geometry import Lattice
from hpcdual.parallel import serial
from hpcdual.storage import DamagedFile, field_checksum, fields
from hpcdual.storage.checkpoint import read_checkpoint
from hpcdual.storage.hdf5 import new_file, open_checked, read_arrays, write_arrays, write_header
from hpcdual.storage.recovery import newest_first
from hpcdual.storage.series import narrowed, read_segment
from tests.storage.faults import flip_bit
from tests.storage.toy import run_toy, whole_block


def as_bytes(arrays):
    return {name: (values.dtype, values.shape, values.tobytes()) for name, values in arrays.items()}


def all_of_checkpoint(path):
    stored = read_checkpoint(path, whole_block(), serial())
    return (
        stored.header,
        as_bytes(stored.snapshot.fields),
        as_bytes(stored.snapshot.shared),
        stored.segment_image,
    )


def all_of_segment(path):
    stored = read_segment(path)
    return stored.header, as_bytes(stored.constants), as_bytes(stored.segment.rows()), stored.segment.dtypes


@pytest.mark.parametrize("stride", [37, pytest.param(1, marks=pytest.mark.validate)])
@pytest.mark.parametrize("read", [all_of_checkpoint, all_of_segment])
def test_a_flipped_bit_is_noticed_or_harmless(tmp_path, read, stride):
    run_toy(tmp_path, 40)
    path = newest_first(tmp_path)[0] if read is all_of_checkpoint else tmp_path / "series-000000.h5"
    expected, offsets, noticed = read(path), range(0, path.stat().st_size, stride), 0
    for offset in offsets:
        flip_bit(path, offset, offset % 8)
        try:
            assert read(path) == expected, offset
        except DamagedFile:
            noticed += 1
        flip_bit(path, offset, offset % 8)
    assert noticed > len(offsets) / 2


def test_a_zeroed_chunk_is_noticed_though_it_passes_fletcher32(tmp_path):
    path = tmp_path / "file.h5"
    with new_file(path) as file:
        write_header(file, "test", 1)
        write_arrays(file, "group", {"values": np.arange(1, 100)}, compress=False)
    with h5py.File(path) as file:
        chunk = file["group/values"].id.get_chunk_info(0)
    with path.open("r+b") as stream:
        stream.seek(chunk.byte_offset)
        stream.write(bytes(chunk.size))
    with (
        pytest.raises(DamagedFile, match="values fails its checksum"),
        open_checked(path, "test", 1) as (file, _),
    ):
        read_arrays(file, "group")


@pytest.mark.parametrize("dtype", ["bool", "int8", "uint16", "float32", "int64", "complex128"])
def test_the_checksum_of_a_field_follows_its_formula_on_every_grid(monkeypatch, dtype):
    monkeypatch.setattr(field_checksum, "BATCH_WORDS", 50)
    lattice = Lattice((4, 2, 8))
    field = np.random.default_rng(1).integers(-100, 100, (*lattice.shape, 3)).astype(dtype)
    content, size, k, expected = field.tobytes(), min(field.itemsize, 8), 0x9E3779B97F4A7C15, 0
    for i in range(len(content) // size):
        z = (int.from_bytes(content[i * size : (i + 1) * size], "little") + (i + 1) * k) % 2**64
        y = (z ^ z >> 32) * k % 2**64
        expected += y ^ y >> 32
    for grid in fitting_grids(lattice):
        blocks = [Block(lattice, grid, rank) for rank in range(np.prod(grid))]
        terms = [fields.block_checksums({"field": field[block.slices]}, block) for block in blocks]
        assert field_checksum.add_checksums(terms) == {"field": expected % 2**64}


EDGES = [sign * 2**bits + step for bits in (7, 15, 31) for sign in (1, -1) for step in (-1, 0, 1)]


@given(st.lists(st.sampled_from(EDGES) | st.integers(-(2**63), 2**63 - 1), min_size=1, max_size=3))
def test_narrowing_keeps_each_value_in_the_smallest_signed_type(values):
    narrow = narrowed(np.array(values, np.int64))
    bits = next(
        bits for bits in (8, 16, 32, 64) if all(-(2 ** (bits - 1)) <= v < 2 ** (bits - 1) for v in values)
    )
    assert narrow.tolist() == values and narrow.dtype == f"int{bits}"
