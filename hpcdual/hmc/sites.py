"""The numbering of sites: the even ones first, and each half in C order. Link x d + μ leaves site x."""

import numpy as np

from hpcdual.lattice.geometry import Lattice


class Sites:
    """`coordinates` [site, μ], and `neighbours` [site, k]: x + μ at k = μ and x − μ at k = d + μ."""

    def __init__(self, lattice: Lattice) -> None:
        self.lattice, axes = lattice, range(lattice.dimension)
        coordinates = np.indices(lattice.shape).reshape(lattice.dimension, -1).T
        self._order = np.argsort(coordinates.sum(axis=1) % 2, kind="stable")
        self._numbers = np.argsort(self._order).reshape(lattice.shape)
        self.coordinates = coordinates[self._order]
        shifted = [np.roll(self._numbers, -step, mu) for step in (1, -1) for mu in axes]
        self.neighbours = self.from_lattice(np.stack(shifted, axis=-1).astype(np.int32))

    def to_lattice(self, field: np.ndarray) -> np.ndarray:
        """A copy with the lattice's axes in place of the site's number."""
        return field[self._numbers]

    def from_lattice(self, field: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(field.reshape(-1, *field.shape[self.lattice.dimension :])[self._order])

    def hopping_factors(self, gamma: float) -> np.ndarray:
        """c_μ(x) = η_μ(x) γ^δ(μ,0) as [site, μ], negated across an antiperiodic boundary."""
        preceding = np.cumsum(self.coordinates, axis=1) - self.coordinates
        last = self.coordinates == np.array(self.lattice.shape) - 1
        antiperiodic = np.array(self.lattice.boundary) == "antiperiodic"
        factors = 1.0 - 2 * ((preceding + (last & antiperiodic)) % 2)
        factors[:, 0] *= gamma
        return np.ascontiguousarray(factors)
