"""Bubbles and their sums over DOIs from the definitions, sharing no code with the sampler."""

import itertools

import numpy as np
import opt_einsum

from hpcdual.tensors.corners import connected_groups
from tests.sampling.oracle import _behind, _site_state


def bubble_orders(lattice, tensors, fields):
    bubbles = []
    for *site, plane in np.argwhere(fields["plaquettes"]).tolist():
        order, links = tensors.states[fields["plaquettes"][*site, plane]].order, set()
        for along, across in itertools.permutations(lattice.planes[plane]):
            beside = tuple((x + (mu == across)) % lattice.shape[mu] for mu, x in enumerate(site))
            links |= {(tuple(site), along), (beside, along)}
        touched = [bubble for bubble in bubbles if bubble[1] & links]
        bubbles = [bubble for bubble in bubbles if bubble not in touched]
        bubbles.append(
            (order + sum(other for other, _ in touched), links.union(*(some for _, some in touched)))
        )
    return [order for order, _ in bubbles]


def doi_factor(lattice, tensors, fields):
    """sgn(w) Σ_DOI w / Σ_DOI |w|, by contracting dense tensors over every excited link."""
    size, sign, arrays, indices = tensors.element_doi.max() + 1, 1, [], []
    for site in np.ndindex(lattice.shape):
        corners, legs = _site_state(lattice, fields, site)
        for members in connected_groups(lattice.dimension, corners):
            axes, elements = tensors.piece({corner: corners[corner] for corner in members})
            array = np.zeros((size,) * len(axes))
            for states, value in elements.items():
                if all(state[:2] == legs[leg][:2] for state, leg in zip(states, axes, strict=True)):
                    array[tuple(state[2] for state in states)] = value
            sign *= np.sign(array[tuple(legs[leg][2] for leg in axes)])
            arrays.append(array)
            indices.append([(_behind(lattice, site, *[leg // 2] * (leg % 2)), leg // 2) for leg in axes])

    def contract(factors):
        return opt_einsum.contract(
            *itertools.chain(*zip(factors, indices, strict=True)), [], optimize="greedy"
        )

    return sign * contract(arrays) / contract(map(np.abs, arrays)) if arrays else 1.0
