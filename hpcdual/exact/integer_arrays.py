"""Exact arrays of integers: machine words while they fit, Python's integers beyond."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np


def _largest(array: np.ndarray) -> int:
    return int(np.abs(array).max(initial=0))


def narrowed(array: np.ndarray) -> np.ndarray:
    """The same integers as int64, if they fit."""
    return array.astype(np.int64) if array.dtype == object and _largest(array) < 2**62 else array


def matrix_product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`left @ right` without rounding or overflow."""
    if max(_largest(left), 1) * max(_largest(right), 1) * left.shape[-1] < 2**53:
        return (left.astype(float) @ right.astype(float)).astype(np.int64)
    return narrowed(left.astype(object) @ right.astype(object))


def without_common_factor(array: np.ndarray) -> tuple[np.ndarray, int]:
    """The array over its greatest common divisor, and that divisor."""
    divisor = int(np.gcd.reduce(array.ravel(), initial=0)) or 1
    return narrowed(array // divisor), divisor


def over_common_denominator(values: Sequence[Fraction]) -> tuple[np.ndarray, int]:
    """Numerators, as Python's integers, and their one denominator."""
    denominator = math.lcm(*(value.denominator for value in values))
    return np.array([int(value * denominator) for value in values], dtype=object), denominator
