"""Integer partitions and the hook formulae.

A partition λ ⊢ p, or shape, is a tuple of positive row lengths in decreasing order. It labels an irrep of
S_p and, with at most N rows, one of U(N). With the hook length h of the box in row i and column j,

    f_λ = p! / ∏ h,        D_{λ,N} = ∏ (N + j − i) / h.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from numbers import Integral

from hpcdual.errors import InputError

Partition = tuple[int, ...]


def as_partition(rows: Sequence[int]) -> Partition:
    """Check that `rows` is a partition, and drop its trailing zeros."""
    whole = all(isinstance(row, Integral) and row >= 0 for row in rows)
    if not whole or any(upper < lower for upper, lower in pairwise(rows)):
        raise InputError(f"{tuple(rows)} is no partition: it needs integers ≥ 0 in decreasing order")
    return tuple(int(row) for row in rows if row)


def _fill(boxes: int, rows: int, width: int) -> Iterator[Partition]:
    if boxes == 0:
        yield ()
    elif boxes <= rows * width:
        for first in range(min(boxes, width), 0, -1):
            for rest in _fill(boxes - first, rows - 1, first):
                yield (first, *rest)


@cache
def integer_partitions(boxes: int, max_rows: int | None = None) -> tuple[Partition, ...]:
    """All partitions of `boxes`, in decreasing lexical order: the single row comes first.

    Parameters
    ----------
    boxes
        The number p that is partitioned. Zero has one partition, `()`.
    max_rows
        Keep only shapes of at most this many rows: N, for the irreps of U(N).
    """
    if boxes < 0 or (max_rows is not None and max_rows < 0):
        raise InputError(f"partitions of {boxes} into at most {max_rows} rows: neither can be negative")
    return tuple(_fill(boxes, boxes if max_rows is None else max_rows, boxes))


def transposed_shape(shape: Sequence[int]) -> Partition:
    """The shape whose rows are the columns of `shape`."""
    rows = as_partition(shape)
    return tuple(sum(row > column for row in rows) for column in range(max(rows, default=0)))


def hook_lengths(shape: Sequence[int]) -> tuple[tuple[int, ...], ...]:
    """For each box, row by row: one, plus the boxes to its right, plus the boxes below it."""
    columns = transposed_shape(shape)
    return tuple(
        tuple(row - j + columns[j] - i - 1 for j in range(row)) for i, row in enumerate(as_partition(shape))
    )


def _hook_product(shape: Sequence[int]) -> int:
    return math.prod(math.prod(row) for row in hook_lengths(shape))


def symmetric_dimension(shape: Sequence[int]) -> int:
    """f_λ: the dimension of the irrep of S_p, which is the number of standard tableaux."""
    return math.factorial(sum(as_partition(shape))) // _hook_product(shape)


def unitary_dimension(shape: Sequence[int], colors: int) -> int:
    """D_{λ,N}: the dimension of the irrep of U(N) or SU(N), and zero if `shape` has more than N rows."""
    if colors < 0:
        raise InputError(f"the number of colours, {colors}, is negative")
    contents = math.prod(colors + j - i for i, row in enumerate(as_partition(shape)) for j in range(row))
    return contents // _hook_product(shape)


def add_columns(shape: Sequence[int], count: int, colors: int) -> Partition:
    """λ + q: `shape` with `count` more columns of N boxes, which multiplies its irrep by (det U)^q."""
    rows = as_partition(shape)
    if len(rows) > colors:
        raise InputError(f"shape {rows} has more than N = {colors} rows")
    return as_partition([row + count for row in rows + (0,) * (colors - len(rows))])
