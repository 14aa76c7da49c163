"""The tensor network of a lattice at fixed plaquettes.

Sites are numbered in C order. Link d·x + μ leaves site x along μ. A background is the (n, n̄) of all
plaquettes with the (d, d̄) of all links; a configuration is a background with a DOI on each link.
"""

from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from hpcdual.counting.site import Basis, Occupation, corners
from hpcdual.counting.sparse import SparseTensor, contract
from hpcdual.errors import InputError
from hpcdual.lattice.geometry import Lattice

MAX_SITES = 64

Weighting = Callable[[NDArray[np.float64]], NDArray[np.float64]]
"""What takes the place of the elements: themselves, their moduli, or ones."""


class Network:
    """Sums over the links of `lattice`, by contracting halves of it, each made of its own halves."""

    def __init__(self, lattice: Lattice, colors: int, basis: Basis, max_bytes: float) -> None:
        self.lattice, self.colors, self.basis, self.max_bytes = lattice, colors, basis, max_bytes
        if lattice.volume > MAX_SITES:
            raise InputError(
                f"lattice {lattice} has more than {MAX_SITES} sites: only its tensor elements can be counted "
                "(--no-configurations --no-signs)"
            )
        dimension, planes = lattice.dimension, lattice.planes
        self.sites = np.arange(lattice.volume).reshape(lattice.shape)
        self.links, self.plaquettes = dimension * lattice.volume, len(planes) * lattice.volume

        def behind(*legs: int) -> NDArray[np.int64]:
            return np.roll(self.sites, [leg % 2 for leg in legs], [leg // 2 for leg in legs]).ravel()

        self.leg_links = np.transpose([dimension * behind(leg) + leg // 2 for leg in range(2 * dimension)])
        self.corner_plaquettes = np.transpose(
            [len(planes) * behind(a, b) + planes.index((a // 2, b // 2)) for a, b in corners(dimension)]
        )
        self._sign_form = self._find_sign_form()

    def _find_sign_form(self) -> NDArray[np.int64]:
        """Q in σ_f = (−1)^(o·Q·o), where o_ℓ is the parity of d + d̄.

        It counts the swaps of odd brackets from the order by link to the order by site, and η b = −1.
        """
        leg_links = self.leg_links.ravel()
        by_link = np.lexsort((np.arange(len(leg_links)) % 2, leg_links))
        swaps = np.triu(by_link[:, None] > by_link[None, :]).reshape(self.links, 2, self.links, 2)
        minus = [
            sum(x[:mu]) + (boundary == "antiperiodic" and x[mu] == self.lattice.shape[mu] - 1)
            for x in np.ndindex(self.lattice.shape)
            for mu, boundary in enumerate(self.lattice.boundary)
        ]
        return swaps.sum(axis=(1, 3)) + np.diag(minus)

    def excitations(self, order: int) -> Iterator[tuple[tuple[int, ...], int]]:
        """One set of `order` excitations (see `occupy`) of each class under translations, with its size."""
        per_site = 2 * len(self.lattice.planes)
        axes = range(self.lattice.dimension)
        shifts = [np.roll(self.sites, shift, tuple(axes)).ravel() for shift in np.ndindex(self.lattice.shape)]
        moves = [(per_site * shift[:, None] + np.arange(per_site)).ravel().tolist() for shift in shifts]
        for chosen in combinations_with_replacement(range(2 * self.plaquettes), order):
            if chosen and chosen[0] >= per_site:
                return
            images = {tuple(sorted(move[excitation] for excitation in chosen)) for move in moves}
            if chosen == min(images):
                yield chosen, len(images)

    def _site(
        self, site: int, occupations: tuple[Occupation, ...], weighting: Weighting, keep_hops: bool
    ) -> SparseTensor:
        elements = self.basis(tuple(occupations[p] for p in self.corner_plaquettes[site]))
        hops = elements.hops[..., 0] * (self.colors + 1) + elements.hops[..., 1]
        names, indices = self.leg_links[site].tolist(), elements.dois * (self.colors + 1) ** 2 + hops
        if keep_hops:
            # An index that only one end of the link has is never summed.
            names += [self.links + link for link in names[::2]]
            indices = np.hstack([indices, hops[:, ::2]])
        return SparseTensor(tuple(names), indices, weighting(elements.values))

    def _contract(
        self, occupations: tuple[Occupation, ...], weighting: Weighting, keep_hops: bool
    ) -> SparseTensor:
        def region(sites: NDArray[np.int64]) -> SparseTensor:
            if sites.size == 1:
                return self._site(sites.item(), occupations, weighting, keep_hops)
            first, second = np.array_split(sites, 2, axis=int(np.argmax(sites.shape)))
            return contract(region(first), region(second), self.max_bytes)

        return region(self.sites)

    def total(self, occupations: tuple[Occupation, ...], weighting: Weighting) -> float:
        """The sum over hops and DOIs of the product of the sites' elements."""
        return float(self._contract(occupations, weighting, keep_hops=False).values.sum())

    def backgrounds(
        self, occupations: tuple[Occupation, ...], weighting: Weighting
    ) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
        """The hops [background, link, (d, d̄)], and for each the sum over DOIs of the product of elements."""
        tensor = self._contract(occupations, weighting, keep_hops=True)
        return np.stack(
            np.divmod(tensor.indices[:, np.argsort(tensor.names)], self.colors + 1), -1
        ), tensor.values

    def fermion_signs(self, hops: NDArray[np.int32]) -> NDArray[np.float64]:
        """σ_f of each background, in the convention of `site`."""
        odd = (hops.sum(axis=2) % 2).astype(float)
        return 1 - 2 * (((odd @ self._sign_form) * odd).sum(axis=1) % 2)
