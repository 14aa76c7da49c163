"""A time series that stays in its files until its rows are asked for."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.storage.errors import DamagedFile
from hpcdual.storage.series import twice
from hpcdual.storage.spare import read_either

# A chunk of rows may lie across the boundary of two segments.
_SEGMENTS_KEPT = 2


@dataclass(frozen=True, eq=False)
class Extent:
    """The rows `first` ≤ row < `end` of a run, which the file `path` holds of the series `names`."""

    path: Path
    run_id: str
    first: int
    end: int
    names: frozenset[str]

    def read(self, name: str) -> np.ndarray:
        """In the narrow type of the file. A running job may have added rows since, which are passed over."""
        known = _rows_in_memory(self)
        if name not in known:
            stored = twice(lambda: read_either(self.path, [name]))
            rows = stored.segment.rows().get(name)
            if rows is None or stored.header["run_id"] != self.run_id or len(rows) < self.end - self.first:
                raise DamagedFile(f"{self.path} was replaced while it was read")
            known[name] = rows
        return known[name]


@lru_cache(_SEGMENTS_KEPT)
def _rows_in_memory(extent: Extent) -> Arrays:
    """One cache for all runs, so that memory grows neither with their length nor with their number."""
    return {}


@dataclass(frozen=True, eq=False)
class StoredSeries:
    """Some consecutive `rows` of a stored series. It is 0 in the segments written before it was taken up.

    As of an array, `series[5]` is a row and `series[5:9]` a shorter series. `np.asarray(series)` reads it.
    """

    name: str
    dtype: np.dtype
    row_shape: tuple[int, ...]
    extents: tuple[Extent, ...]
    rows: range

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self), *self.row_shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int | slice) -> Any:
        if not isinstance(index, slice):
            row = self.rows[index]
            return replace(self, rows=range(row, row + 1)).read()[0]
        if index.step not in (None, 1):
            raise IndexError("a stored series is read in consecutive rows")
        return replace(self, rows=self.rows[index])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.read(), dtype)

    def read(self, narrow: bool = False) -> np.ndarray:
        """With `narrow`, integers keep the smallest type that holds them."""
        if narrow and self.dtype.kind == "i":
            return np.concatenate([np.zeros((0, *self.row_shape), np.int8), *self._parts()])
        values, filled = np.empty(self.shape, self.dtype), 0
        for part in self._parts():
            values[filled : filled + len(part)] = part
            filled += len(part)
        return values

    def _parts(self) -> Iterator[np.ndarray]:
        for extent in self.extents:
            first, end = max(self.rows.start, extent.first), min(self.rows.stop, extent.end)
            if first < end and self.name in extent.names:
                yield extent.read(self.name)[first - extent.first : end - extent.first]
            elif first < end:
                yield np.zeros((end - first, *self.row_shape), np.int8)
