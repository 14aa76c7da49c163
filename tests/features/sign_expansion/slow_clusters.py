"""The clusters of a configuration from their definition, with no code of the sampler or of the recording.

A cluster's sign is that of the configuration which is left when all else is taken away. No quark line is
followed here: the sign comes from the permutation of the odd legs.
"""

import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from tests.sampling.oracle import _site_state


class Vertex(NamedTuple):
    site: tuple
    corners: dict
    legs: dict


class Cluster(NamedTuple):
    negative: bool
    sites: list  # of each vertex


def _corner_legs(lattice, corner):
    mu, nu = lattice.planes[corner // 4]
    return 2 * mu + corner // 2 % 2, 2 * nu + corner % 2


def _vertices(lattice, fields, site):
    corners, legs = _site_state(lattice, fields, site)
    groups = DisjointSet(leg for leg, (bars, quarks, _) in legs.items() if (bars + quarks) % 2)
    for corner in corners:
        for leg in _corner_legs(lattice, corner):
            groups.add(leg)
        groups.merge(*_corner_legs(lattice, corner))
    odd = [min(group) for group in groups.subsets() if sum(sum(legs[leg][:2]) for leg in group) % 2]
    if odd:
        groups.merge(*odd)
    for group in groups.subsets():
        own = {
            corner: state for corner, state in corners.items() if _corner_legs(lattice, corner)[0] in group
        }
        yield Vertex(site, own, {leg: legs[leg] for leg in sorted(group)})


def _link(lattice, site, leg):
    """Its lower site and its direction."""
    return tuple((x - (leg == 2 * mu + 1)) % lattice.shape[mu] for mu, x in enumerate(site)), leg // 2


def _element(tensors, corners, legs):
    """The site tensor of a vertex alone. A piece that ends a baryon of even N has only its table."""
    if sum(bars - quarks for bars, quarks, _ in legs.values()) == 0:
        return tensors.site_weight(corners, legs)
    axes, elements = tensors.piece(corners)
    value = elements.get(tuple(legs[leg] for leg in axes), 0.0)
    return value * (-1) ** _inversions([leg for leg in axes if sum(legs[leg][:2]) % 2])


def _inversions(sequence):
    return int(np.triu(np.greater.outer(sequence, sequence)).sum())


def _tensor_product(lattice, tensors, vertices, contracted):
    """The product of the vertices' elements, summed over the DOIs if they are `contracted`."""
    partial = {frozenset(): 1.0}  # by the DOIs of the links that have only one end so far
    every_doi, seen = range(tensors.element_doi.max(initial=0) + 1), set()
    for site, corners, legs in vertices:
        links, grown = [_link(lattice, site, leg) for leg in legs], defaultdict(float)
        for dois in itertools.product(*(every_doi if contracted else [code[2]] for code in legs.values())):
            chosen = {leg: (*code[:2], doi) for (leg, code), doi in zip(legs.items(), dois, strict=True)}
            weight, labels = _element(tensors, corners, chosen), set(zip(links, dois, strict=True))
            for before, product in partial.items() if weight else ():
                if {label for label in labels if label[0] in seen} <= before:
                    grown[before ^ labels] += product * weight
        partial = grown
        seen.update(links)
    return partial[frozenset()]


def _is_negative(lattice, tensors, vertices, contracted):
    weight = _tensor_product(lattice, tensors, vertices, contracted)
    assert weight != 0
    odd = [(site, leg) for site, _, legs in vertices for leg, code in legs.items() if sum(code[:2]) % 2]
    negative, permutation = int(weight < 0), []
    for place, (site, leg) in enumerate(odd):
        if leg % 2:
            lower, mu = _link(lattice, site, leg)
            negative += sum(lower[:mu]) + (site[mu] == 0 and lattice.boundary[mu] == "antiperiodic")
            permutation += [odd.index((lower, leg - 1)), place]
    return bool((negative + _inversions(permutation)) % 2)


def find_clusters(lattice, tensors, fields, contracted=False):
    vertices = [vertex for site in np.ndindex(lattice.shape) for vertex in _vertices(lattice, fields, site)]
    groups, first_end = DisjointSet(range(len(vertices))), {}
    for number, (site, _, legs) in enumerate(vertices):
        for leg in legs:
            groups.merge(number, first_end.setdefault(_link(lattice, site, leg), number))
    members = [[vertices[number] for number in sorted(group)] for group in groups.subsets()]
    return [
        Cluster(_is_negative(lattice, tensors, own, contracted), [vertex.site for vertex in own])
        for own in members
    ]


def centre(lattice, cluster):
    """The middle of the slices that it occupies in each direction of space, or NaN where that is all."""
    middles = []
    for mu, extent in list(enumerate(lattice.shape))[1:]:
        slices = {site[mu] for site in cluster.sites}
        starts = [x for x in slices if (x - 1) % extent not in slices]
        middles.append((starts[0] + (len(slices) - 1) / 2) % extent if starts else np.nan)
    return np.array(middles)
