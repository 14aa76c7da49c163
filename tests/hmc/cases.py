"""Points, chains, and the action written down from its definition with none of the package's code."""

import math
from itertools import combinations

import numpy as np

from hpcdual.chain import RunData
from hpcdual.groups.gauge_group import Group
from hpcdual.hmc import FullTheory, HmcChain, HmcSettings
from hpcdual.lattice.geometry import Lattice
from hpcdual.statistics import summarize
from hpcdual.theory import Couplings

SIGMAS = 4


def make_chain(group, shape, couplings, boundary=(), quarks=True, **settings):
    theory = FullTheory(Group.parse(group), Lattice(tuple(shape), boundary), quarks=quarks)
    return HmcChain(theory, couplings, HmcSettings(**settings))


def sample(chain, trajectories):
    series = chain.advance(chain.settings.thermalization + trajectories)
    return RunData(chain.parameters, series, {}, trajectories, 1.0)


def measure(chain, trajectories):
    return summarize(sample(chain, trajectories))


def measure_reference(point, trajectories):
    betas = (point.get(name, point["beta"]) for name in ("beta_t", "beta_s"))
    couplings = Couplings(*betas, point["mass"], gamma=point["gamma"])
    return measure(make_chain(point["group"], point["lattice"], couplings), trajectories)


def assert_agrees(summary, expected):
    """`expected` has [value, error] for some observables. ⟨exp(−ΔH)⟩ must be 1 too."""
    known = {name: expected[name] for name in summary.observables if name in expected}
    assert set(known) - {"baryon_density"}
    pulls = {}
    for name, (value, error) in (known | {"exp_minus_delta_h": (1, 0)}).items():
        if not (found := summary.observables[name]).exact:
            pulls[name] = (found.value - value) / math.hypot(found.error, error)
            print(f"{name:<27} {found.value:.5f} ± {found.error:.5f}  {value:.5f}  {pulls[name]:+.1f} sigma")
    print(*summary.warnings, sep="\n")
    assert max(map(abs, pulls.values())) < SIGMAS, pulls


def _ahead(x, mu, shape):
    return (*x[:mu], (x[mu] + 1) % shape[mu], *x[mu + 1 :])


def staggered_matrix(links, boundary, gamma):
    """D on all sites, from links [t, x, ..., μ, row, column]."""
    shape, colors = links.shape[:-3], links.shape[-1]
    matrix = np.zeros((*shape, colors, *shape, colors), complex)
    for x in np.ndindex(shape):
        for mu in range(len(shape)):
            y = _ahead(x, mu, shape)
            factor = (-1) ** sum(x[:mu]) * (gamma if mu == 0 else 1)
            if y[mu] == 0 and boundary[mu] == "antiperiodic":
                factor = -factor
            matrix[(*x, slice(None), *y)] += factor * links[x][mu]
            matrix[(*y, slice(None), *x)] -= factor * links[x][mu].conj().T
    return matrix.reshape(math.prod(shape) * colors, -1)


def wilson_action(links, beta_t, beta_s):
    shape, action = links.shape[:-3], 0.0
    for x in np.ndindex(shape):
        for mu, nu in combinations(range(len(shape)), 2):
            there = links[x][mu] @ links[_ahead(x, mu, shape)][nu]
            back = np.linalg.inv(links[x][nu] @ links[_ahead(x, nu, shape)][mu])
            action -= (beta_s if mu else beta_t) * np.trace(there @ back).real / links.shape[-1]
    return action
