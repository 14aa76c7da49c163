"""The full theory of SU(N) at real μ on a tiny lattice: Metropolis in the links, with the exact determinant.

The chain has the weight |det(2m + D)| exp(−S), and the determinant's phase is reweighted. A link changes
2N rows of the matrix, so its inverse is kept up to date by Woodbury's formula.
"""

import math
from itertools import combinations

import numpy as np
from numba import njit
from scipy.linalg import expm

from hpcdual.hmc.links import draw_momenta, haar_links, onto_group
from hpcdual.hmc.sites import Sites
from hpcdual.theory import Couplings, Theory

HITS, STEP, THERMALIZATION, BINS = 4, 1.2, 200, 40

Array = np.ndarray


@njit
def _staples(links: Array, neighbours: Array, betas: tuple[float, float], site: int, mu: int) -> Array:
    """The link U has the action −Re Tr(U staples)."""
    d, total = links.shape[1], np.zeros_like(links[0, 0])
    for nu in range(d):
        if nu != mu:
            ahead, above, below = neighbours[site, mu], neighbours[site, nu], neighbours[site, d + nu]
            upper = links[ahead, nu] @ (links[site, nu] @ links[above, mu]).conj().T
            lower = (links[below, mu] @ links[neighbours[below, mu], nu]).conj().T @ links[below, nu]
            total += betas[0 if mu == 0 or nu == 0 else 1] / len(total) * (upper + lower)
    return total


@njit
def _sweep(
    links: Array,
    inverse: Array,
    neighbours: Array,
    betas: tuple[float, float],
    forward: Array,
    backward: Array,
    kicks: Array,
    thresholds: Array,
) -> None:
    colors = links.shape[2]
    for site in range(len(links)):
        for mu in range(links.shape[1]):
            ends = (colors * site + np.arange(colors), colors * neighbours[site, mu] + np.arange(colors))
            rows, old = np.concatenate(ends), links[site, mu].copy()
            block, staples = inverse[rows][:, rows], _staples(links, neighbours, betas, site, mu)
            kept, level, one = np.zeros_like(block), 0.0, np.eye(2 * colors)
            for hit in range(HITS):
                trial, change = kicks[site, mu, hit] @ links[site, mu], np.zeros_like(block)
                change[:colors, colors:] = forward[site, mu] * (trial - old)
                change[colors:, :colors] = -backward[site, mu] * (trial - old).conj().T
                ratio = np.linalg.det(one + block @ change)
                proposed = math.log(abs(ratio)) + np.trace((trial - old) @ staples).real
                if level - proposed < thresholds[site, mu, hit]:
                    links[site, mu], kept, level = trial, change, proposed
            if level != 0:
                inverse -= inverse[:, rows] @ (kept @ np.linalg.inv(one + block @ kept)) @ inverse[rows]


def _hops(links: Array, sites: Sites, factors: Array) -> Array:
    """The matrix with factors[x, μ] U_μ(x) at (x, x + μ)."""
    volume, d, colors, _ = links.shape
    blocks = np.zeros((volume, volume, colors, colors), complex)
    for mu in range(d):
        blocks[np.arange(volume), sites.neighbours[:, mu]] += factors[:, mu, None, None] * links[:, mu]
    return blocks.swapaxes(1, 2).reshape(volume * colors, -1)


def _plaquette(links: Array, sites: Sites) -> float:
    ahead, planes = sites.neighbours, list(combinations(range(links.shape[1]), 2))
    traces = [
        np.vdot(links[:, mu] @ links[ahead[:, mu], nu], links[:, nu] @ links[ahead[:, nu], mu]).real
        for mu, nu in planes
    ]
    return np.mean(traces) / (len(links) * links.shape[-1])


def _observables(sums: Array, volume: int) -> Array:
    trace, square, density, plaquette = (sums[..., 1:].real / sums[..., :1].real).T
    return np.array([trace / volume, (square - trace**2) / volume, density / volume, plaquette])


def sample(theory: Theory, couplings: Couplings, sweeps: int) -> dict[str, list[float]]:
    """[value, error] of each observable, with jackknife errors. `sweeps` is a multiple of `BINS`."""
    sites, group, random = Sites(theory.lattice), theory.group, np.random.default_rng(1)
    shape, betas = sites.coordinates.shape, (float(couplings.beta_t), float(couplings.beta_s))
    temporal, factors = np.arange(shape[1]) == 0, sites.hopping_factors(couplings.gamma)
    forward, backward = (factors * np.exp(sign * couplings.mu_q * temporal) for sign in (1, -1))
    pool = expm(STEP * draw_momenta(random, (2000,), group))
    pool = np.concatenate([pool, pool.conj().swapaxes(1, 2)])
    links, rows = haar_links(random, shape, group), []
    for _ in range(THERMALIZATION + sweeps):
        matrix = _hops(links, sites, forward) - _hops(links, sites, backward).conj().T
        matrix += 2 * couplings.mass * np.eye(len(matrix))
        slope = _hops(links, sites, forward * temporal) + _hops(links, sites, backward * temporal).conj().T
        inverse = np.linalg.inv(matrix)
        trace, density = 2 * inverse.trace(), np.sum(inverse * slope.T) / group.colors
        row = [1, trace, trace**2 - 4 * np.sum(inverse * inverse.T), density, _plaquette(links, sites)]
        rows.append(np.linalg.slogdet(matrix)[0] * np.array(row))
        kicks = pool[random.integers(len(pool), size=(*shape, HITS))]
        thresholds = random.exponential(size=(*shape, HITS))
        _sweep(links, inverse, sites.neighbours, betas, forward, backward, kicks, thresholds)
        links = onto_group(links, group)
    bins = np.reshape(rows[THERMALIZATION:], (BINS, -1, 5)).sum(axis=1)
    values = _observables(bins.sum(axis=0), shape[0])
    errors = _observables(bins.sum(axis=0) - bins, shape[0]).std(axis=1) * math.sqrt(BINS - 1)
    names = ("condensate", "chiral_susceptibility", "baryon_density", "plaquette")
    return {name: [float(v), float(e)] for name, v, e in zip(names, values, errors, strict=True)}
