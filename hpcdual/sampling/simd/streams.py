"""Counter-based random numbers: each is a hash of (seed, replica, sweep, move, global position).

No generator state exists, so a chain depends neither on the ranks nor on where it was interrupted.
"""

import numpy as np

from hpcdual.jit import inline
from hpcdual.sampling.simd.lanes import Lanes

# Vector moves compare integers of this many bits. It leaves room to sum thresholds in 32 bits.
THRESHOLD_BITS = 22
CERTAIN = 1 << THRESHOLD_BITS


@inline
def derive(key: int, counter: int) -> int:
    """Output number `counter` of the SplitMix64 generator seeded with `key`. It serves as a key again."""
    bits = np.uint64(key) + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@inline
def uniform(key: int, counter: int) -> float:
    """53 random bits in [0, 1)."""
    return ((derive(key, counter) >> 11) & (2**53 - 1)) * 2.0**-53


@inline
def pick(key: int, counter: int, count: int) -> int:
    """A random integer below `count`."""
    return int(uniform(key, counter) * count)


@inline
def random_lanes(key: int, positions: Lanes) -> Lanes:
    """32 random bits for each position: Wellons' hash `triple32`, with the key's halves mixed in."""
    bits = positions + key
    bits = (bits ^ (bits >> 17)) * 0xED5AD4BB
    bits = (bits ^ (bits >> 11) ^ (key >> 32)) * 0xAC4C1B51
    bits = (bits ^ (bits >> 15)) * 0x31848BAB
    return bits ^ (bits >> 14)


@inline
def passes(bits: Lanes, threshold: Lanes) -> Lanes:
    """True with probability `threshold` / CERTAIN. It leaves the low bits for other choices."""
    return (bits >> (32 - THRESHOLD_BITS)) < threshold
