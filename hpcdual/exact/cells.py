"""The links and plaquettes of a lattice, and the symmetries that permute them.

Sites are numbered in C order. Link x·d + μ runs from x to x + μ. Plaquette x·planes + k lies in the k-th
plane μ < ν and is U_μ(x) U_ν(x+μ) U_μ†(x+ν) U_ν†(x).
"""

from collections.abc import Iterator
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from hpcdual.lattice.geometry import Lattice

ORIENTATION = (1, 1, -1, -1)
"""The direction in which a plaquette runs along each of its links."""


class Link(NamedTuple):
    """`phase` is η_μ(x) times the boundary sign. The links that `wrap` time carry the fugacity."""

    lower: int
    upper: int
    direction: int
    phase: int
    wraps: bool


class Symmetry(NamedTuple):
    """Plaquette p goes to `image[p]`, with its orientation reversed where `flips[p]`."""

    image: np.ndarray
    flips: np.ndarray


class Cells:
    """Who touches whom on `lattice`."""

    def __init__(self, lattice: Lattice) -> None:
        self.lattice = lattice
        d = lattice.dimension
        self.points = np.indices(lattice.shape).reshape(d, -1).T
        ahead = np.array([self._site(self.points + step) for step in np.eye(d, dtype=int)]).T.tolist()
        self.links = [self._link(x, mu, ahead[x][mu]) for x in range(lattice.volume) for mu in range(d)]
        faces = [(x, mu, nu) for x in range(lattice.volume) for mu, nu in lattice.planes]
        self.plaquette_links = np.array(
            [(x * d + mu, ahead[x][mu] * d + nu, ahead[x][nu] * d + mu, x * d + nu) for x, mu, nu in faces]
        )
        self.plaquette_sites = np.array(
            [(x, ahead[x][mu], ahead[ahead[x][mu]][nu], ahead[x][nu]) for x, mu, nu in faces]
        )
        self.spatial = np.array([mu > 0 for _, mu, _ in faces])
        # Each link's plaquettes with their direction along it, and each site's links.
        self.staples: list[list[tuple[int, int]]] = [[] for _ in self.links]
        for plaquette, links in enumerate(self.plaquette_links.tolist()):
            for link, direction in zip(links, ORIENTATION, strict=True):
                self.staples[link].append((plaquette, direction))
        self.legs: list[list[int]] = [[] for _ in range(lattice.volume)]
        for index, link in enumerate(self.links):
            self.legs[link.lower].append(index)
            self.legs[link.upper].append(index)
        self.polyakov_links = {int(x) * d for x in np.flatnonzero(~self.points[:, 1:].any(axis=1))}

    def _site(self, points: np.ndarray) -> np.ndarray:
        return np.ravel_multi_index(tuple(points.T), self.lattice.shape, mode="wrap")

    def _link(self, x: int, mu: int, upper: int) -> Link:
        last = bool(self.points[x, mu] == self.lattice.shape[mu] - 1)
        flips = int(self.points[x, :mu].sum()) + (last and self.lattice.boundary[mu] == "antiperiodic")
        return Link(x, upper, mu, -1 if flips % 2 else 1, last and mu == 0)

    def translations(self) -> list[Symmetry]:
        d = self.lattice.dimension
        return [self._motion(tuple(range(d)), (1,) * d, shift) for shift in self.points]

    def symmetries(self, polyakov: bool) -> Iterator[Symmetry]:
        """Translations, reflections, exchanges of like spatial axes, and charge conjugation.

        Time reflection and charge conjugation each invert the fugacity. With `polyakov`, only the
        symmetries that keep both the fugacity and the loop through the spatial origin.
        """
        d, kinds = self.lattice.dimension, list(zip(self.lattice.shape, self.lattice.boundary, strict=True))
        exchanges = [
            (0, *axes) for axes in permutations(range(1, d)) if [kinds[a] for a in axes] == kinds[1:]
        ]
        shifts = [shift for shift in self.points if not (polyakov and shift[1:].any())]
        for axes, signs, shift in product(exchanges, product((1, -1), repeat=d), shifts):
            image, flips = self._motion(axes, signs, shift)
            for conjugated in [signs[0] < 0] if polyakov else [False, True]:
                yield Symmetry(image, flips ^ conjugated)

    def _motion(self, axes: tuple[int, ...], signs: tuple[int, ...], shift: np.ndarray) -> Symmetry:
        """The motion y[axes[μ]] = signs[μ] x[μ] + shift[μ]."""
        planes = self.lattice.planes
        image = np.empty((len(self.points), len(planes)), dtype=np.int64)
        flips = np.empty(image.shape, dtype=bool)
        for k, (mu, nu) in enumerate(planes):
            moved = self.points * signs + shift
            moved[:, [mu, nu]] -= [signs[mu] < 0, signs[nu] < 0]
            plane = planes.index((min(axes[mu], axes[nu]), max(axes[mu], axes[nu])))
            image[:, k] = self._site(moved[:, np.argsort(axes)]) * len(planes) + plane
            flips[:, k] = (signs[mu] != signs[nu]) != (axes[mu] > axes[nu])
        return Symmetry(image.ravel(), flips.ravel())
