"""Young's orthogonal form: real orthogonal matrices M^λ(π) of the irreps of S_p, M(π∘σ) = M(π) M(σ).

The basis is the standard tableaux, filled with 0, …, p−1. Let r be the content (column − row) of k+1 less
that of k in the tableau t, the axial distance. The transposition s = (k, k+1) acts as

    M(s) t = t / r + √(1 − 1/r²) s(t).
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from hpcdual.errors import InputError
from hpcdual.groups.partitions import Partition, as_partition
from hpcdual.groups.symmetric import Permutation, as_permutation

Tableau = tuple[tuple[int, ...], ...]


@cache
def _row_words(shape: Partition) -> tuple[tuple[int, ...], ...]:
    """For each standard tableau, the row of each entry."""
    if not shape:
        return ((),)
    words = []
    for row, (length, below) in enumerate(zip(shape, (*shape[1:], 0), strict=True)):
        if length > below:
            smaller = as_partition((*shape[:row], length - 1, *shape[row + 1 :]))
            words += [(*word, row) for word in _row_words(smaller)]
    return tuple(sorted(words))


def standard_tableaux(shape: Sequence[int]) -> tuple[Tableau, ...]:
    """The standard tableaux as rows of entries, in the order of the basis. The first is filled row by row."""
    rows = as_partition(shape)
    return tuple(
        tuple(tuple(entry for entry, at in enumerate(word) if at == row) for row in range(len(rows)))
        for word in _row_words(rows)
    )


@cache
def _adjacent_transposition(shape: Partition, k: int) -> NDArray[np.float64]:
    place = {word: number for number, word in enumerate(_row_words(shape))}
    matrix = np.zeros((len(place), len(place)))
    for word, number in place.items():
        first, second = (word[:entry].count(word[entry]) - word[entry] for entry in (k, k + 1))
        distance = second - first
        matrix[number, number] = 1 / distance
        if abs(distance) > 1:
            swapped = (*word[:k], word[k + 1], word[k], *word[k + 2 :])
            matrix[place[swapped], number] = math.sqrt(1 - 1 / distance**2)
    return matrix


def _sorting_swaps(permutation: Permutation) -> list[int]:
    """The k, in turn, for which swapping places k and k+1 sorts the permutation."""
    images, swaps = list(permutation), []
    for end in range(len(images) - 1, 0, -1):
        for k in range(end):
            if images[k] > images[k + 1]:
                images[k], images[k + 1] = images[k + 1], images[k]
                swaps.append(k)
    return swaps


def young_matrix(shape: Sequence[int], permutation: Sequence[int]) -> NDArray[np.float64]:
    """M^λ(π), an orthogonal matrix of size f_λ.

    Parameters
    ----------
    shape
        The partition λ of p that labels the irrep.
    permutation
        The images (π(0), …, π(p−1)).
    """
    rows, images = as_partition(shape), as_permutation(permutation)
    if sum(rows) != len(images):
        raise InputError(f"shape {rows} has {sum(rows)} boxes, but {images} permutes {len(images)} items")
    matrix = np.eye(len(_row_words(rows)))
    for k in _sorting_swaps(images):
        matrix = _adjacent_transposition(rows, k) @ matrix
    return matrix
