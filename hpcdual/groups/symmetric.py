"""The symmetric group S_p: permutations, conjugacy classes and characters.

A permutation π is the tuple (π(0), …, π(p−1)), and (π∘σ)(i) = π(σ(i)). A conjugacy class is named by its
cycle type, the partition of p into cycle lengths.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cache

from hpcdual.errors import InputError
from hpcdual.groups.partitions import Partition, as_partition, integer_partitions

Permutation = tuple[int, ...]


def as_permutation(images: Sequence[int]) -> Permutation:
    """Check that `images` holds each of 0, …, p−1 once."""
    if sorted(images) != list(range(len(images))):
        raise InputError(f"{tuple(images)} is no permutation: it needs each of 0 to {len(images) - 1} once")
    return tuple(int(image) for image in images)


def compose(outer: Sequence[int], inner: Sequence[int]) -> Permutation:
    """The permutation that applies `inner`, then `outer`."""
    if len(outer) != len(inner):
        raise InputError(f"permutations of {len(outer)} and of {len(inner)} items cannot be composed")
    images = as_permutation(outer)
    return tuple(images[item] for item in as_permutation(inner))


def inverse(permutation: Sequence[int]) -> Permutation:
    """The permutation that undoes `permutation`."""
    images = as_permutation(permutation)
    return tuple(sorted(range(len(images)), key=images.__getitem__))


def cycle_type(permutation: Sequence[int]) -> Partition:
    """The lengths of the cycles, longest first."""
    unvisited = dict(enumerate(as_permutation(permutation)))
    lengths = []
    while unvisited:
        item, length = next(iter(unvisited)), 0
        while item in unvisited:
            item, length = unvisited.pop(item), length + 1
        lengths.append(length)
    return tuple(sorted(lengths, reverse=True))


def permutation_sign(items: Sequence[int]) -> int:
    """The sign of the permutation that sorts `items`, or zero if one repeats: the Levi-Civita symbol."""
    if len(set(items)) < len(items):
        return 0
    inversions = sum(earlier > item for place, item in enumerate(items) for earlier in items[:place])
    return -1 if inversions % 2 else 1


def as_cycle_type(cycles: Sequence[int]) -> Partition:
    """Sort cycle lengths. A zero is refused, as it betrays a permutation given in place of its class."""
    if any(length < 1 for length in cycles):
        raise InputError(f"{tuple(cycles)} are no cycle lengths: pass a permutation through cycle_type first")
    return as_partition(sorted(cycles, reverse=True))


def class_size(cycles: Sequence[int]) -> int:
    """The number of permutations with these cycle lengths."""
    repeats = Counter(as_cycle_type(cycles))
    centraliser = math.prod(length**count * math.factorial(count) for length, count in repeats.items())
    return math.factorial(sum(cycles)) // centraliser


@cache
def _murnaghan_nakayama(beads: frozenset[int], cycles: Partition) -> int:
    """Removing a border strip of k boxes moves a bead down by k, with a sign for each bead that it passes."""
    if not cycles:
        return 1
    total = 0
    for bead in beads:
        target = bead - cycles[0]
        if target >= 0 and target not in beads:
            passed = sum(target < other < bead for other in beads)
            total += (-1) ** passed * _murnaghan_nakayama(beads ^ {bead, target}, cycles[1:])
    return total


def character(shape: Sequence[int], cycles: Sequence[int]) -> int:
    """χ^λ: the character of an irrep of S_p on a conjugacy class.

    Parameters
    ----------
    shape
        The partition λ of p that labels the irrep.
    cycles
        The cycle lengths of the class, fixed points included, in any order.
    """
    rows, lengths = as_partition(shape), as_cycle_type(cycles)
    if sum(rows) != sum(lengths):
        raise InputError(
            f"shape {rows} has {sum(rows)} boxes, but cycles {lengths} move {sum(lengths)} items"
        )
    return _murnaghan_nakayama(frozenset(row + rank for rank, row in enumerate(reversed(rows))), lengths)


def character_table(boxes: int) -> list[list[int]]:
    """The characters of S_p as `table[irrep][class]`, both in the order of `integer_partitions(boxes)`."""
    return [
        [character(shape, cycles) for cycles in integer_partitions(boxes)]
        for shape in integer_partitions(boxes)
    ]
