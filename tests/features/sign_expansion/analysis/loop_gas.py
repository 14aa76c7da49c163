"""SU(3) at β = 0, summed term by term with a fugacity for each negative baryon loop.

There the clusters are the baryon loops. This shares no code with the sampler or the analysis.
"""

import itertools
import math
from collections import defaultdict

import numpy as np


def _links(shape):
    """Lower site, upper site, direction, and η times the boundary factor."""
    sites = list(np.ndindex(shape))
    for x, mu in itertools.product(sites, range(len(shape))):
        y = tuple((each + (nu == mu)) % shape[nu] for nu, each in enumerate(x))
        yield sites.index(x), sites.index(y), mu, (-1) ** (sum(x[:mu]) + (mu == 0 and y[0] == 0))


def _mesons(shape, mass, gamma):
    """{sites: {monomers: weight}} of the monomers and dimers that fill each set of sites, as a bit mask."""
    volume = math.prod(shape)
    by_dimers = np.zeros((4,) * volume)
    by_dimers[(0,) * volume] = 1
    for x, y, mu, _ in _links(shape):
        before, by_dimers = by_dimers, np.zeros_like(by_dimers)
        old, new = (np.moveaxis(each, (x, y), (0, 1)) for each in (before, by_dimers))
        for k in range(4):
            weight = math.factorial(3 - k) / (6 * math.factorial(k)) * gamma ** (2 * k * (mu == 0))
            new[k:, k:] += weight * old[: 4 - k, : 4 - k]
    monomers = 3 - np.indices(by_dimers.shape)
    site_weights = np.array([6 * (2 * mass) ** n / math.factorial(n) for n in range(4)])[monomers]
    found = {}
    for mask in range(1 << volume):
        inside = [site for site in range(volume) if mask >> site & 1]
        where = tuple(slice(None) if site in inside else 0 for site in range(volume))
        weights = by_dimers[where] * site_weights[(inside, *where)].prod(axis=0)
        found[mask] = np.bincount(np.ravel(monomers[(inside, *where)].sum(axis=0)), np.ravel(weights))
    return found


def _loops(shape, gamma):
    """For each site, the oriented loops whose lowest site it is: mask, baryons, signed weight at μ = 0."""
    hops = defaultdict(list)
    for link, (x, y, mu, phase) in enumerate(_links(shape)):
        size = gamma**3 if mu == 0 else 1
        hops[x].append((y, link, mu == 0, phase * size))
        hops[y].append((x, link, -(mu == 0), -phase * size))

    def walks(start, site, mask, last, steps, weight):
        for onward, link, step, factor in hops[site]:
            if onward == start and link != last:
                yield mask, (steps + step) // shape[0], -weight * factor
            elif onward > start and not mask >> onward & 1:
                yield from walks(start, onward, mask | 1 << onward, link, steps + step, weight * factor)

    return [list(walks(start, start, 1 << start, -1, 0, 1.0)) for start in range(math.prod(shape))]


def weights(shape, mass, mu_q, gamma):
    """Rows of negative loops N, monomers M, baryons B, and the sum of the moduli of such weights."""
    covers = {(0, 0, 0): 1.0}
    for loops in _loops(shape, gamma):
        grown = defaultdict(float, covers)
        for ((taken, negative, baryons), weight), (mask, own, signed) in itertools.product(
            covers.items(), loops
        ):
            if not taken & mask:
                grown[taken | mask, negative + (signed < 0), baryons + own] += weight * abs(signed)
        covers = grown
    mesons, everything = _mesons(shape, mass, gamma), (1 << math.prod(shape)) - 1
    return np.array(
        [
            (negative, monomers, baryons, weight * filling * math.exp(3 * mu_q * shape[0] * baryons))
            for (taken, negative, baryons), weight in covers.items()
            for monomers, filling in enumerate(mesons[everything ^ taken])
            if filling
        ]
    )


def observables(shape, mass, mu_q, gamma, z):
    """At each of the fugacities `z`, which may be complex."""
    negative, monomers, baryons, weight = weights(shape, mass, mu_q, gamma).T
    chances, volume = weight * np.asarray(z)[:, None] ** negative.astype(int), math.prod(shape)
    sign = chances.sum(axis=1) / weight.sum()
    chances /= chances.sum(axis=1, keepdims=True)
    m, m2, b, b2 = (chances @ each for each in (monomers, monomers**2, baryons, baryons**2))
    return {
        "condensate": m / (mass * volume),
        "chiral_susceptibility": (m2 - m**2 - m) / (mass**2 * volume),
        "baryon_density": shape[0] * b / volume,
        "baryon_susceptibility": shape[0] ** 2 * (b2 - b**2) / volume,
        "log_sign": np.log(sign),
    }


def terms(shape, mass, mu_q, gamma, count):
    """T_0 … T_count of each observable, by Cauchy's integral round z = 1."""
    radius, points, powers = 0.3, 32, np.arange(count + 1)
    on_circle = observables(
        shape, mass, mu_q, gamma, 1 + radius * np.exp(2j * np.pi * np.arange(points) / points)
    )
    return {
        name: np.fft.fft(each)[powers].real / points * (-2 / radius) ** powers
        for name, each in on_circle.items()
    }
