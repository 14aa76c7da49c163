"""Backgrounds: the assignments of a state to every plaquette that a truncation admits, and their orbits.

A set of backgrounds is an array with a row for each and a column for each plaquette. State 0 is empty.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from hpcdual.exact.cells import Cells, Symmetry
from hpcdual.theory import Theory

SAMPLE_SIZE = 500


class Backgrounds:
    """The backgrounds of states with these `orders` and U(1) `charges`.

    Without charges, all that the truncation admits. With them, only those whose flux quarks can screen.
    """

    def __init__(
        self,
        theory: Theory,
        cells: Cells,
        orders: Sequence[int],
        charges: Sequence[int] | None = None,
        polyakov: bool = False,
    ) -> None:
        self.theory, self.cells, self.polyakov = theory, cells, polyakov
        self.orders = np.array(orders, dtype=np.int16)
        self.charges = None if charges is None else np.array(charges, dtype=np.int16)
        self.completed_by = [max(plaquette for plaquette, _ in staples) for staples in cells.staples]

    def all(self, poll: Callable[[], None]) -> np.ndarray:
        """Every one. `poll` is called often, and may end the search with an exception."""
        rows, bubbles = self._start()
        for plaquette in range(rows.shape[1]):
            poll()
            rows, bubbles = self._extend(rows, bubbles, plaquette)
        return rows

    def estimate(self) -> float:
        """About the most rows that `all` holds at a time, from a population of fixed size (Knuth)."""
        generator = np.random.default_rng(0)
        (rows, bubbles), weight, most = self._start(), 1.0, 1.0
        for plaquette in range(rows.shape[1]):
            rows, bubbles = self._extend(rows, bubbles, plaquette)
            most = max(most, weight * len(rows))
            if len(rows) > SAMPLE_SIZE:
                weight *= len(rows) / SAMPLE_SIZE
                chosen = generator.choice(len(rows), SAMPLE_SIZE, replace=False)
                rows, bubbles = rows[chosen], bubbles[chosen]
        return most

    def _start(self) -> tuple[np.ndarray, np.ndarray]:
        """One empty background, and for each excited plaquette the label of its bubble, counted from 1."""
        count = len(self.cells.spatial)
        bubbles = np.zeros((1, count if self.theory.truncation == "bubble" else 0), dtype=np.int16)
        return np.zeros((1, count), dtype=np.min_scalar_type(len(self.orders))), bubbles

    def _extend(self, rows: np.ndarray, bubbles: np.ndarray, plaquette: int) -> tuple[np.ndarray, np.ndarray]:
        joined = self._joined(bubbles, plaquette)
        room = self.theory.order - self._used(rows, joined, plaquette)
        parent, state = np.nonzero(self.orders <= np.maximum(room, 0)[:, None])
        rows, bubbles = rows[parent], bubbles[parent]
        rows[:, plaquette] = state
        bubbles[joined[parent] & (state > 0)[:, None]] = plaquette + 1
        if self.charges is None:
            return rows, bubbles
        screened = self._screened(rows, self.charges, plaquette)
        return rows[screened], bubbles[screened]

    def _joined(self, bubbles: np.ndarray, plaquette: int) -> np.ndarray:
        """The members of the bubble that `plaquette` would be in."""
        joined = np.zeros(bubbles.shape, dtype=bool)
        if joined.size:
            for other in {
                p for link in self.cells.plaquette_links[plaquette] for p, _ in self.cells.staples[link]
            }:
                joined |= bubbles == bubbles[:, other, None]
            joined &= bubbles > 0
            joined[:, plaquette] = True
        return joined

    def _used(self, rows: np.ndarray, joined: np.ndarray, plaquette: int) -> np.ndarray:
        """The largest sum of orders that `plaquette` would add to."""
        if self.theory.truncation == "total":
            return self.orders[rows].sum(axis=1)
        if self.theory.truncation == "bubble":
            return (self.orders[rows] * joined).sum(axis=1)
        sites = self.cells.plaquette_sites
        sums = [self.orders[rows[:, (sites == site).any(axis=1)]].sum(axis=1) for site in sites[plaquette]]
        return np.max(sums, axis=0)

    def _screened(self, rows: np.ndarray, charges: np.ndarray, plaquette: int) -> np.ndarray:
        """Whether the 2N quark fields of each corner suffice for the flux on its completed links."""
        colors, special = self.theory.group.colors, self.theory.group.special

        def hops(link: int) -> np.ndarray:
            flux = np.full(len(rows), self.polyakov and link in self.cells.polyakov_links, dtype=np.int16)
            for other, direction in self.cells.staples[link]:
                flux += direction * charges[rows[:, other]]
            return np.minimum(flux % colors, -flux % colors) if special else np.abs(flux)

        screened = np.ones(len(rows), dtype=bool)
        for site in self.cells.plaquette_sites[plaquette]:
            needed = sum(hops(link) for link in self.cells.legs[site] if self.completed_by[link] <= plaquette)
            screened &= needed <= 2 * colors * self.theory.quarks
        return screened


def orbits(
    rows: np.ndarray, symmetries: Iterable[Symmetry], conjugates: Sequence[int], poll: Callable[[], None]
) -> tuple[np.ndarray, np.ndarray]:
    """Those of `rows` that come first in their orbit under the group `symmetries`, and the orbits' sizes."""
    reverse = np.array(conjugates, dtype=rows.dtype)
    fixed_by, group_size = np.zeros(len(rows), dtype=np.int64), 0
    for image, flips in symmetries:
        poll()
        moved = np.empty_like(rows)
        moved[:, image] = np.where(flips, reverse[rows], rows)
        first = np.arange(len(rows)), (moved != rows).argmax(axis=1)
        fixed_by += moved[first] == rows[first]
        least = moved[first] >= rows[first]
        rows, fixed_by = rows[least], fixed_by[least]
        group_size += 1
    return rows, group_size // fixed_by
