"""U(1) by brute force, with nothing of the package: Leibniz's formula against every plaquette occupation."""

import math
from collections import Counter, defaultdict
from fractions import Fraction
from itertools import combinations, product


class Abelian:
    def __init__(self, shape, boundary):
        self.shape, self.boundary = shape, boundary
        self.sites = list(product(*map(range, shape)))
        self.plaquettes = []
        for x, (mu, nu) in product(self.sites, combinations(range(len(shape)), 2)):
            links = {(x, mu): 1, (self.step(x, mu), nu): 1, (self.step(x, nu), mu): -1, (x, nu): -1}
            corners = {x, self.step(x, mu), self.step(x, nu), self.step(self.step(x, mu), nu)}
            self.plaquettes.append((links, corners, mu > 0))

    def step(self, x, mu, by=1):
        return tuple((c + by * (nu == mu)) % self.shape[nu] for nu, c in enumerate(x))

    def hops(self, x):
        """The terms in row x of 2m + D: (column, sign, link, its direction)."""
        yield x, 1, None, 0
        for mu, way in product(range(len(self.shape)), (1, -1)):
            lower = x if way > 0 else self.step(x, mu, -1)
            twisted = lower[mu] == self.shape[mu] - 1 and self.boundary[mu] == "antiperiodic"
            yield self.step(x, mu, way), way * (-1) ** (sum(x[:mu]) + twisted), (lower, mu), way

    def determinant(self):
        """{flux on the links: {(monomers, temporal hops, quark number): coefficient}}"""
        paths = [((), 1, ())]
        for x in self.sites:
            paths = [
                ((*columns, y), sign * own * (-1) ** sum(c > y for c in columns), (*hops, (link, way)))
                for y, own, link, way in self.hops(x)
                for columns, sign, hops in paths
                if y not in columns
            ]
        terms = defaultdict(Counter)
        for _, sign, hops in paths:
            temporal = [way for link, way in hops if way and link[1] == 0]
            monomial = sum(not way for _, way in hops), len(temporal), sum(temporal) // self.shape[0]
            terms[_flux(hops)][monomial] += sign
        return terms

    def admits(self, orders, truncation, limit):
        """`orders` is {plaquette: its order} for the excited ones."""
        if truncation == "total":
            groups = [orders]
        elif truncation == "site":
            groups = [[p for p in orders if x in self.plaquettes[p][1]] for x in self.sites]
        else:
            groups = []
            for p in orders:
                links = self.plaquettes[p][0].keys()
                near = [g for g in groups if any(links & self.plaquettes[q][0].keys() for q in g)]
                groups = [g for g in groups if g not in near] + [{p}.union(*near)]
        return all(sum(orders[p] for p in group) <= limit for group in groups)

    def patterns(self, truncation, limit, orders=None, start=0):
        orders = orders or {}
        yield orders
        for p, k in product(range(start, len(self.plaquettes)), range(1, limit + 1)):
            if self.admits(orders | {p: k}, truncation, limit):
                yield from self.patterns(truncation, limit, orders | {p: k}, p + 1)

    def polynomials(self, expansion, truncation, limit):
        """The terms of Z and of Z·⟨P⟩, keyed as in the package."""
        determinant, plain, looped = self.determinant(), defaultdict(Fraction), defaultdict(Fraction)
        loop = [((x, 0), 1) for x in self.sites if not any(x[1:])]
        for orders in self.patterns(truncation, limit):
            kinds = [[k for p, k in orders.items() if self.plaquettes[p][2] == kind] for kind in (0, 1)]
            if expansion == "taylor":
                powers, choices = tuple(map(sum, kinds)), [range(k + 1) for k in orders.values()]
            else:
                powers = tuple(kind.count(k) for kind in kinds for k in range(1, limit + 1))
                choices = [(0, k) for k in orders.values()]
            for choice in product(*choices):
                occupied = [(p, n, k - n) for (p, k), n in zip(orders.items(), choice, strict=True)]
                divisor = math.prod(math.factorial(n) * math.factorial(m) for _, n, m in occupied)
                weight = Fraction(1, divisor if expansion == "taylor" else 1)
                lines = [
                    (k, way * (n - m)) for p, n, m in occupied for k, way in self.plaquettes[p][0].items()
                ]
                for sums, gluons in (plain, lines), (looped, lines + loop):
                    for monomial, c in determinant.get(_flux((k, -n) for k, n in gluons), {}).items():
                        sums[powers, *monomial] += weight * c
        return [{term: c for term, c in sums.items() if c} for sums in (plain, looped)]


def _flux(lines):
    total = {}
    for link, amount in lines:
        total[link] = total.get(link, 0) + amount
    return frozenset(item for item in total.items() if item[1])
