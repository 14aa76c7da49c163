"""Passing over a run's rows a chunk at a time, so that a run of any length fits in memory.

A series may be an array, or a `StoredSeries` that is read as it is needed.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from hpcdual.chain import Arrays

CHUNK_ROWS = 1 << 14
# Wide rows make shorter chunks.
CHUNK_NUMBERS = 1 << 20


def count_rows(series: Arrays) -> int:
    return min((len(rows) for rows in series.values()), default=0)


def chunk_rows(series: Arrays) -> int:
    """How many rows to have in memory at a time."""
    width = sum(math.prod(values.shape[1:]) for values in series.values())
    return max(1, min(CHUNK_ROWS, CHUNK_NUMBERS // max(width, 1)))


def read_rows(series: Arrays, start: int, stop: int) -> Arrays:
    return {name: np.asarray(values[start:stop]) for name, values in series.items()}


def chunks(series: Arrays, *names: str) -> Iterator[Arrays]:
    """The rows in order, as arrays: of the series `names`, or else of all."""
    chosen = {name: series[name] for name in names or series}
    rows, step = count_rows(series), chunk_rows(chosen)
    for start in range(0, rows, step):
        yield read_rows(chosen, start, min(start + step, rows))


def row_mean(series: Arrays, column: Callable[[Arrays], np.ndarray], *names: str) -> np.ndarray:
    """The plain mean over the rows, with no sign, of a `column` that is made of the series `names`."""
    return np.sum([column(rows).sum(axis=0) for rows in chunks(series, *names)], axis=0) / count_rows(series)
