"""The two-point function between the worm's head and all monomers, by separation along each direction.

    C(r) = −Σ_visits Σ_y (weight of the visit) ε(x) ε(y) M(y) δ(x_μ − y_μ = r),    with the head at x.

A visit only adds to a running sum H over the head's slices. A monomer that lives from one moment to another
contributes the difference of H, so the work is done when monomers come and go.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.jit import inline, routine
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.state.geometry import Geometry, parity


@dataclass(frozen=True, eq=False)
class Correlator(Bundle):
    heads: np.ndarray  # [slice]: H
    monomers: np.ndarray  # int64 [slice]: Σ ε M
    sums: np.ndarray  # [slice]: C, with r counted like the slices


def make_correlator(geometry: Geometry) -> Correlator:
    slices = geometry.slice_starts[-1]
    return Correlator(np.zeros(slices), np.zeros(slices, np.int64), np.zeros(slices))


@inline
def note_head(geometry: Geometry, correlator: Correlator, site: int, weight: float) -> None:
    weight *= parity(geometry, site)
    for direction in range(geometry.dimension):
        correlator.heads[geometry.slices[site, direction]] -= weight


@routine
def _add_heads(geometry: Geometry, correlator: Correlator, direction: int, origin: int, factor: int) -> None:
    """C(r) += `factor` H(`origin` + r)."""
    first, end = geometry.slice_starts[direction], geometry.slice_starts[direction + 1]
    heads, sums, before = correlator.heads[first:end], correlator.sums[first:end], origin - first
    for r in range(end - origin):
        sums[r] += factor * heads[np.uint64(before + r)]
    for x in range(before):
        sums[np.uint64(end - origin + x)] += factor * heads[x]


@routine
def note_monomers(geometry: Geometry, correlator: Correlator, site: int, change: int) -> None:
    change *= parity(geometry, site)
    for direction in range(geometry.dimension):
        origin = np.int64(geometry.slices[site, direction])
        correlator.monomers[origin] += change
        _add_heads(geometry, correlator, direction, origin, -change)


@inline
def finish_correlator(geometry: Geometry, correlator: Correlator, folded: np.ndarray) -> None:
    """Write the mean of C(r) and C(−r) for r = 0 … L/2, direction after direction, and clear the sums."""
    column = 0
    for direction in range(geometry.dimension):
        first, end = geometry.slice_starts[direction], geometry.slice_starts[direction + 1]
        for origin in range(first, end):
            if correlator.monomers[origin]:
                _add_heads(geometry, correlator, direction, origin, correlator.monomers[origin])
        for r in range((end - first) // 2 + 1):
            folded[column] = (correlator.sums[first + r] + correlator.sums[end - r if r else first]) / 2
            column += 1
    for index in range(len(correlator.sums)):
        correlator.heads[index] = correlator.sums[index] = correlator.monomers[index] = 0
