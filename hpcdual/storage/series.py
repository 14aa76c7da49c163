"""Time series, stored in segments of bounded size.

A segment holds the rows measured in the sweeps `first_sweep` < sweep ≤ `sweep`. The last segment is
replaced by a longer one at each checkpoint until it is full; after that it never changes.
"""

import io
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.storage.errors import DamagedFile
from hpcdual.storage.hdf5 import Header, memory_file, open_checked, read_arrays, write_arrays, write_header
from hpcdual.storage.names import numbered, numbered_path

T = TypeVar("T")

KIND = "series"
FORMAT_VERSION = 2
# A file has the lowest version that cannot be misread. Readers of version 1 would pass over these parameters.
_PARAMETERS_OF_VERSION_2 = {"imaginary_mu_q"}
SEGMENT_BYTES = 1 << 24


def narrowed(values: np.ndarray) -> np.ndarray:
    """A copy; of signed integers, in the smallest type that holds them."""
    if values.dtype.kind != "i" or not values.size:
        return values.copy()
    return values.astype(np.min_scalar_type(min(int(values.min()), -1 - int(values.max()))))


@dataclass
class Segment:
    """The rows of one file, narrowed. `dtypes` are the types in which they were measured."""

    index: int = 0
    first_sweep: int = 0
    parts: dict[str, list[np.ndarray]] = field(default_factory=dict)
    dtypes: dict[str, str] = field(default_factory=dict)
    nbytes: int = 0

    @property
    def full(self) -> bool:
        return self.nbytes >= SEGMENT_BYTES

    def append(self, rows: Arrays) -> None:
        for name, values in rows.items():
            part = narrowed(values)
            self.parts.setdefault(name, []).append(part)
            self.dtypes.setdefault(name, values.dtype.name)
            self.nbytes += part.nbytes

    def rows(self) -> Arrays:
        self.parts = {name: [np.concatenate(parts)] for name, parts in self.parts.items()}
        return {name: parts[0] for name, parts in self.parts.items()}

    def successor(self, sweep: int) -> "Segment":
        """The empty segment of the same series that begins after `sweep`."""
        empty = {name: [parts[0][:0].copy()] for name, parts in self.parts.items()}
        return Segment(self.index + 1, sweep, empty, dict(self.dtypes))

    def image(self, header: Header, constants: Arrays, compress: bool) -> bytes:
        """The content of this segment's file."""
        image = io.BytesIO()
        with memory_file(image) as file:
            newer = _PARAMETERS_OF_VERSION_2 & set(header.get("parameters", ()))
            write_header(file, KIND, 2 if newer else 1, **header)
            write_arrays(file, "constants", constants)
            group = write_arrays(file, "series", self.rows(), compress)
            for name, dtype in self.dtypes.items():
                group[name].attrs["dtype"] = np.bytes_(dtype)
        return image.getvalue()


@dataclass(frozen=True)
class SegmentFile:
    """`shapes` and `dtypes` are those of all its series, whether they were read or not."""

    path: Path
    header: Header
    constants: Arrays
    segment: Segment
    shapes: dict[str, tuple[int, ...]]
    dtypes: dict[str, str]


def twice(read: Callable[[], T]) -> T:
    """On NFS a file that its job replaces goes stale under a reader, which looks like damage."""
    try:
        return read()
    except DamagedFile:
        return read()


def read_segment(path: Path, names: Collection[str] | None = None, image: bytes | None = None) -> SegmentFile:
    """Read and check the file `path`, or its `image`; of the series, only those in `names`."""
    with open_checked(path, KIND, FORMAT_VERSION, image) as (file, header):
        rows = read_arrays(file, "series", names)
        shapes = {name: stored.shape for name, stored in file["series"].items()}
        dtypes = {name: stored.attrs["dtype"].decode() for name, stored in file["series"].items()}
        segment = Segment(
            header["segment"],
            header["first_sweep"],
            {name: [values] for name, values in rows.items()},
            {name: dtypes[name] for name in rows},
            sum(values.nbytes for values in rows.values()),
        )
        return SegmentFile(path, header, read_arrays(file, "constants"), segment, shapes, dtypes)


def follows(header: Header, previous: Header | None) -> bool:
    """Whether a segment continues the `previous` one of the same run, with no gap and no overlap."""
    if previous is None:
        return header["first_sweep"] == 0
    return header["run_id"] == previous["run_id"] and header["first_sweep"] == previous["sweep"]


def read_segments(folder: Path, names: Collection[str] | None = None) -> Iterator[SegmentFile]:
    """A run's segments in order, up to the first that is missing or damaged, which raises DamagedFile."""
    previous = None
    for index in range(max(numbered(folder, KIND), default=-1) + 1):
        path = numbered_path(folder, KIND, index)
        stored = read_segment(path, names)
        if not follows(stored.header, previous):
            raise DamagedFile(f"{path} does not continue the series before it")
        previous = stored.header
        yield stored
