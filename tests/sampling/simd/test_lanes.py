"""Vector operations, bundles and random numbers against numpy."""

import copy
from dataclasses import dataclass

import numba
import numpy as np
from scipy import stats

from hpcdual.sampling.simd import lanes
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.lanes import load, store
from hpcdual.sampling.simd.streams import derive, random_lanes, uniform


@numba.njit
def operate(first, second, table, out):
    a, b = load(first, 0), load(second, 0)
    store(out, 0, (a * b + 7) ^ (a >> 3) | (5 - b) << 2)
    store(out, 16, lanes.where((a < b) & (a != 0), a, -1))
    store(out, 32, lanes.gather(table, a & 15))
    store(out, 48, lanes.to_integer(lanes.to_real(a & 1023) * 10.0 / lanes.to_real((b & 7) + 1)))
    return lanes.total(a), lanes.bitmask(a > b), lanes.lowest_bit(40)


def test_lanes_compute_what_numpy_does():
    a, b, table = np.random.default_rng(1).integers(-(2**31), 2**31, (3, 16)).astype(np.int32)
    out = np.zeros((4, 16), np.int32)
    numbers = operate(a, b, table, out)
    assert numbers == (a.sum(dtype=np.int64), ((a > b) << np.arange(16)).sum(), 3)
    np.testing.assert_equal(out[0], (a * b + 7) ^ (a.view(np.uint32) >> 3).view(np.int32) | (5 - b) << 2)
    np.testing.assert_equal(out[1], np.where(a < b, a, -1))
    np.testing.assert_equal(out[2], table[a & 15])
    np.testing.assert_equal(out[3], (a & 1023) * 10 // ((b & 7) + 1))


@dataclass(frozen=True, eq=False)
class Inner(Bundle):
    scale: float
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class Outer(Bundle):
    index: int
    inner: Inner


@numba.njit
def scale_one(outer):
    outer.inner.values[outer.index, 1, -1] *= outer.inner.scale


def test_a_kernel_reaches_the_arrays_of_a_bundle_and_not_those_of_its_copy():
    outer = Outer(1, Inner(0.25, np.ones((2, 3, 4))))
    twin = copy.deepcopy(outer)
    scale_one(twin)
    assert twin.inner.values[1, 1, 3] == 0.25
    assert (twin.inner.values.sum(), outer.inner.values.sum()) == (23.25, 24)


@numba.njit
def draw(keys, count):
    positions, bits = np.arange(count).astype(np.int32), np.zeros((keys, count), np.int32)
    for key in range(keys):
        for start in range(0, count, 16):
            store(bits, key * count + start, random_lanes(derive(5, key), load(positions, start)))
    return bits, derive(0, 0), derive(0, 1), uniform(0, 0)


def test_random_numbers_are_splitmix_and_independent_across_positions_keys_and_bits():
    bits, first, second, fraction = draw(1024, 2048)
    # The first outputs of SplitMix64 with seed 0.
    assert (first % 2**64, second % 2**64) == (0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4)
    assert fraction == (0xE220A8397B1DCDAF >> 11) / 2**53
    top, low = bits.view(np.uint32) >> 26, bits & 63
    pairs = [(top[:, ::2], top[:, 1::2]), (top[::2], top[1::2]), (top[:, :1024], top[:, 1024:]), (top, low)]
    for one, other in pairs:
        chance = stats.chisquare(np.bincount((one * 64 + other).ravel(), minlength=4096)).pvalue
        assert stats.norm.sf(4) < chance < stats.norm.cdf(4)
