"""Walking along excited links, from record to record.

Records do not roll with the offset, and both ends of an excited link are dressed. So a walk needs no cores.
What it meets is marked with a serial number that only grows, and no mark is ever cleared.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.jit import inline
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.state.geometry import Geometry, place
from hpcdual.sampling.state.layout import Layout
from hpcdual.sampling.state.site_words import CORNERS, DRESSED_SITE


@dataclass(frozen=True, eq=False)
class Walk(Bundle):
    records: np.ndarray  # those of the layout
    geometry: Geometry
    marks: np.ndarray  # int64 [record, leg]
    clock: np.ndarray  # int64 [1]: the next serial number


def make_walk(layout: Layout, geometry: Geometry) -> Walk:
    return Walk(layout.records, geometry, np.zeros(geometry.neighbours.shape, np.int64), np.ones(1, np.int64))


@inline
def corners_at(layout: Layout, record: int) -> int:
    """At offset 0, the corner word of any site, dressed or not."""
    return layout.records[record, CORNERS - 1] if layout.cores[place(layout, record)] & DRESSED_SITE else 0


@inline
def mark(walk: Walk, record: int, leg: int) -> None:
    walk.marks[record, leg] = walk.clock[0]
    walk.clock[0] += 1
