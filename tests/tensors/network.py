"""Sum the dual representation over all quark hops and DOIs of a small graph, for given plaquette states.

As in the manual, a link is (η b)^(d+d̄) times (lower polynomial)(upper polynomial), and a site
wants its polynomials by rising leg. Sites are added one by one, with the open half-links kept in a row.
"""

import math
from collections import defaultdict
from functools import cache
from itertools import combinations, product

from hpcdual.tensors.corners import POLYAKOV_CORNER, connected_groups


class Graph:
    """Links (x, μ) of a periodic lattice that is antiperiodic in time: all, or those of some plaquettes."""

    def __init__(self, shape, plaquettes=None):
        self.shape = shape
        self.planes = list(combinations(range(len(shape)), 2))
        everything = [(x, *plane) for x in product(*map(range, shape)) for plane in self.planes]
        self.plaquettes = plaquettes or everything
        self.links = sorted({link for plaquette in self.plaquettes for link in self.boundary(plaquette)})
        self.sites = sorted({x for x, _ in self.links} | {self.step(x, mu) for x, mu in self.links})

    def step(self, x, mu):
        return tuple((c + (nu == mu)) % self.shape[nu] for nu, c in enumerate(x))

    def boundary(self, plaquette):
        """The two links that U_p passes forward, then the two that it passes backward."""
        x, mu, nu = plaquette
        return (x, mu), (self.step(x, mu), nu), (self.step(x, nu), mu), (x, nu)

    def phase(self, link):
        x, mu = link
        return (-1) ** (sum(x[:mu]) + (mu == 0 and x[0] == self.shape[0] - 1))

    def corners(self, states, polyakov):
        """{site: {corner: state}}. The Polyakov loop runs through the origin."""
        found = defaultdict(dict)
        for (x, mu, nu), state in zip(self.plaquettes, states, strict=True):
            for a, b in product(range(2), repeat=2):
                y = self.step(x, mu) if a else x
                found[self.step(y, nu) if b else y][4 * self.planes.index((mu, nu)) + 2 * a + b] = state
        for t in range(self.shape[0]):
            found[(t,) + (0,) * (len(self.shape) - 1)][POLYAKOV_CORNER] = polyakov
        return {x: tuple(sorted((c, s) for c, s in own.items() if s)) for x, own in found.items()}


@cache
def site_elements(tensors, corners, legs):
    """[(the state of each leg, monomers, weight)] of a site that has only these legs."""
    colors, corners = tensors.group.colors, dict(corners)
    factors, plain = [], set(legs)
    for members in connected_groups(tensors.dimension, corners):
        axes, elements = tensors.piece({corner: corners[corner] for corner in members})
        factors.append([dict(zip(axes, key, strict=True)) for key in elements])
        plain -= set(axes)
    unexcited = [(k, k, 0) for k in range(colors + 1)] + [(colors, 0, 0), (0, colors, 0)]
    factors += [[{leg: state} for state in unexcited[: None if tensors.quarks else 1]] for leg in plain]
    partial = [({}, 0, 0)]
    for factor in factors:
        counted = [(part, *(sum(state[k] for state in part.values()) for k in (0, 1))) for part in factor]
        partial = [
            (chosen | part, bars + b, quarks + q)
            for chosen, bars, quarks in partial
            for part, b, q in counted
            if max(bars + b, quarks + q) <= colors
        ]
    return [
        (tuple(chosen[leg] for leg in legs), colors - bars, weight)
        for chosen, bars, quarks in partial
        if bars == quarks and (weight := tensors.site_weight(corners, chosen))
    ]


@cache
def _closing_sign(row, odd):
    """The parity of bringing the odd half-links of finished links to the front, each as (lower, upper)."""
    halves = [half for half, is_odd in zip(row, odd, strict=True) if is_odd]
    keys = [(0, link, end) if (link, 1 - end) in row else (1, k) for k, (link, end) in enumerate(halves)]
    return (-1) ** sum(a > b for a, b in combinations(keys, 2))


def network_sum(tensors, graph, states, polyakov=0):
    """{(power of 2m, power of e^μ_q): coefficient} of ∫dU det(2m + D) ∏ (the traces of the states)."""
    corners, row, partial = graph.corners(states, polyakov), (), {((), 0, 0): 1.0}
    for x in graph.sites:
        halves = {2 * mu: (n, 0) for n, (y, mu) in enumerate(graph.links) if y == x}
        halves |= {2 * mu + 1: (n, 1) for n, (y, mu) in enumerate(graph.links) if graph.step(y, mu) == x}
        legs = tuple(sorted(halves))
        own = [halves[leg] for leg in legs]
        joined = [(k, row.index((n, 1 - end))) for k, (n, end) in enumerate(own) if (n, 1 - end) in row]
        matching = defaultdict(list)
        for seen, monomers, weight in site_elements(tensors, corners.get(x, ()), legs):
            hops = [
                (q, b, doi) if leg % 2 else (b, q, doi) for leg, (b, q, doi) in zip(legs, seen, strict=True)
            ]
            forward = [(graph.links[n], hop) for (n, end), hop in zip(own, hops, strict=True) if end == 0]
            weight *= math.prod(graph.phase(link) ** (d + dbar) for link, (d, dbar, _) in forward)
            flux = sum(d - dbar for (_, mu), (d, dbar, _) in forward if mu == 0)
            matching[tuple(hops[k] for k, _ in joined)].append((tuple(hops), monomers, flux, weight))
        row += tuple(own)
        still_open = [k for k, (n, end) in enumerate(row) if (n, 1 - end) not in row]
        grown = defaultdict(float)
        for (before, power, winding), value in partial.items():
            for hops, monomers, flux, weight in matching[tuple(before[k] for _, k in joined)]:
                both = before + hops
                sign = _closing_sign(row, tuple((d + dbar) % 2 for d, dbar, _ in both))
                key = tuple(both[k] for k in still_open), power + monomers, winding + flux
                grown[key] += sign * value * weight
        row, partial = tuple(row[k] for k in still_open), grown
    return {(power, winding): value for (_, power, winding), value in partial.items()}
