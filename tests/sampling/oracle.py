"""Short chains for tests, and a judge of their configurations that shares no code with the sampler."""

import itertools

import numpy as np

from hpcdual.chain import RunData
from hpcdual.groups.gauge_group import Group
from hpcdual.lattice.geometry import Lattice
from hpcdual.sampling import ChainSettings, DualChain
from hpcdual.statistics import summarize
from hpcdual.theory import Couplings, Theory

SIGMAS = 4


def make_theory(group, shape, expansion="character", order=2, boundary=(), **more):
    return Theory(Group.parse(group), Lattice(shape, boundary), expansion, order, **more)


def make_couplings(beta, mass, mu_q=0.0, gamma=1.0, beta_s=None):
    return Couplings(beta, beta if beta_s is None else beta_s, mass, mu_q, gamma)


def make_chain(theory, couplings, **settings):
    return DualChain(theory, couplings, ChainSettings(**settings))


def stage_of(chain, kind):
    [stage] = [stage for stage in chain.stages if isinstance(stage, kind)]
    return stage


def sample(theory, couplings, sweeps, **settings):
    chain = make_chain(theory, couplings, **settings)
    chosen = chain.engine.settings
    series = chain.advance(chosen.thermalization + sweeps)
    parameters = theory.to_parameters() | couplings.to_parameters() | chosen.to_parameters()
    return RunData(parameters | {"method": "dual"}, series, chain.constants(), sweeps, 1.0)


def measure(theory, couplings, sweeps, **settings):
    return summarize(sample(theory, couplings, sweeps, **settings))


def assert_agrees(summary, exact, precision):
    """Each observable in `precision` lies within 4σ of `exact`, with an error below the one given."""
    for name, largest_error in precision.items():
        found = summary.observables[name]
        report = f"{name} = {found.value:.6g} ± {found.error:.2g}, exactly {exact[name]:.6g}"
        assert 0 < found.error < largest_error, report
        assert abs(found.value - exact[name]) < SIGMAS * found.error, report


def _behind(lattice, site, *directions):
    return tuple((x - directions.count(mu)) % lattice.shape[mu] for mu, x in enumerate(site))


def _site_state(lattice, fields, site):
    corners, legs = {}, {}
    for (plane, (mu, nu)), a, b in itertools.product(enumerate(lattice.planes), (0, 1), (0, 1)):
        if state := fields["plaquettes"][_behind(lattice, site, *[mu] * a, *[nu] * b)][plane]:
            corners[4 * plane + 2 * a + b] = int(state)
    for mu, backward in itertools.product(range(lattice.dimension), (0, 1)):
        lower = _behind(lattice, site, *[mu] * backward)
        dimers, flux, doi = (int(fields[name][lower][mu]) for name in ("dimers", "quark_flux", "doi"))
        hops = dimers + max(flux, 0), dimers + max(-flux, 0)
        legs[2 * mu + backward] = (*(hops[::-1] if backward else hops), doi)
    return corners, legs


def whole_sign(lattice, tensors, fields):
    """The sign of a configuration from its definition. It fails on one that has no weight."""
    negative, places = 0, {}
    for site in np.ndindex(lattice.shape):
        corners, legs = _site_state(lattice, fields, site)
        assert sum(tensors.states[state].order for state in corners.values()) <= tensors.order
        if tensors.quarks:
            assert fields["monomers"][site] + sum(leg[0] for leg in legs.values()) == tensors.group.colors
        weight = tensors.site_weight(corners, legs)
        assert weight != 0, (site, corners, legs)
        negative += weight < 0
        for leg, (bars, quarks, _) in sorted(legs.items()):
            if (bars + quarks) % 2:
                places[site, leg] = len(places)
    permutation = []
    for site, leg in places:
        if leg % 2:
            mu, lower = leg // 2, _behind(lattice, site, leg // 2)
            negative += sum(lower[:mu]) + (site[mu] == 0 and lattice.boundary[mu] == "antiperiodic")
            permutation += [places[lower, leg - 1], places[site, leg]]
    negative += np.triu(np.greater.outer(permutation, permutation)).sum()
    return -1 if negative % 2 else 1
