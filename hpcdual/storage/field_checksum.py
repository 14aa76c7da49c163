"""The checksum of a lattice array: a sum over sites, so that any grid of ranks can add it up.

With w_i the i-th word of the field in C order, from i = 1, and all arithmetic modulo 2^64,

    checksum = Σ_i mix(w_i + i K),      mix(z) = y xor (y >> 32),  y = (z xor (z >> 32)) K.

K = 0x9E3779B97F4A7C15, and a word is an element read as an unsigned integer (two, if it has 16 bytes).
mix is one-to-one, so a change of any one word changes the sum.
"""

import math

import numpy as np

Region = tuple[slice, ...]

K = np.uint64(0x9E3779B97F4A7C15)
BATCH_WORDS = 1 << 15


def region_checksum(values: np.ndarray, region: Region, lattice: tuple[int, ...]) -> int:
    """The terms of the checksum from `values`, which fill `region` of a field on `lattice`."""
    shape = values.shape[: len(lattice)]
    sites = math.prod(shape)
    words = np.ascontiguousarray(values).reshape(sites, -1).view(f"u{math.gcd(values.itemsize, 8)}")
    width = words.shape[1]
    within_site = np.arange(1, width + 1, dtype=np.uint64)
    total, step = 0, max(1, BATCH_WORDS // max(1, width))
    for first in range(0, sites, step):
        local = np.unravel_index(np.arange(first, min(first + step, sites)), shape)
        position = [x + part.start for x, part in zip(local, region, strict=True)]
        site = np.asarray(np.ravel_multi_index(position, lattice), np.uint64)
        z = words[first : first + step] + (site[:, None] * np.uint64(width) + within_site) * K
        y = (z ^ (z >> 32)) * K
        total += int((y ^ (y >> 32)).sum())
    return total


def add_checksums(parts: list[dict[str, int]]) -> dict[str, int]:
    """Each field's checksum, from the terms of regions that cover the lattice."""
    return {name: sum(part[name] for part in parts) % 2**64 for name in parts[0]}
