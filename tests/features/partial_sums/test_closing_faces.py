"""Configurations with one face, against a list of their class that shares no code with the sampler."""

import itertools
import math

import numpy as np
import pytest

from hpcdual.features.partial_sums.class_sums import FIRM, LOOSE, RESULTS, SLOPES, sum_faces
from hpcdual.features.partial_sums.stage import PartialSumStage
from hpcdual.tensors import state_weights
from tests.sampling.oracle import _site_state, make_chain, make_couplings, make_theory, stage_of, whole_sign

THEORY, COUPLINGS = make_theory("SU3", (4, 4, 4), order=3), make_couplings(4.0, 0.2, 0.2, 1.2, 3.5)
LATTICE, COLORS = THEORY.lattice, 3


def summed(chain):
    """The faces' factor, their slopes, and their sites."""
    faces, result = stage_of(chain, PartialSumStage).faces, np.zeros(RESULTS)
    sum_faces(chain.engine.machine, faces, result)
    sites = {
        tuple(
            2 * int(x) + (record >> mu & 1) for mu, x in enumerate(np.unravel_index(record >> 3, (2, 2, 2)))
        )
        for record in np.flatnonzero(faces.components.held).tolist()
    }
    return result[FIRM] * result[LOOSE], result[SLOPES:].sum(), sites


def ahead(site, *directions):
    return tuple((x + directions.count(mu)) % 4 for mu, x in enumerate(site))


def members(tensors, fields, x, plane):
    """Each configuration of the class with its state and |weight|, less the factor of that state."""
    mu, nu = LATTICE.planes[plane]
    sites = [x, ahead(x, mu), ahead(x, mu, nu), ahead(x, nu)]
    links = tuple(np.transpose([(*x, mu), (*sites[1], nu), (*sites[3], mu), (*x, nu)]))
    along = np.array([1, 1, -1, -1])
    flux = fields["quark_flux"][links] * along

    def used(dimers, flux):
        return dimers + np.maximum(flux, 0) + np.roll(dimers + np.maximum(-flux, 0), 1)

    room, all_dimers = used(fields["dimers"][links], flux), np.array(list(np.ndindex(4, 4, 4, 4)))
    for shift in range(-2 * COLORS, 2 * COLORS + 1):
        new = flux + shift
        taken = all_dimers + np.maximum(new, 0) + np.roll(all_dimers + np.maximum(-new, 0), 1, axis=1)
        for dimers, state in itertools.product(all_dimers[(taken == room).all(axis=1)], range(3)):
            if (
                shift + tensors.states[state].flux - tensors.states[fields["plaquettes"][x][plane]].flux
            ) % COLORS:
                continue
            trial = {name: field.copy() for name, field in fields.items()}
            trial["plaquettes"][x][plane], trial["dimers"][links] = state, dimers
            trial["quark_flux"][links] = new * along
            states = [_site_state(LATTICE, trial, site)[0] for site in sites]
            if (
                max(sum(tensors.states[s].order for s in corners.values()) for corners in states)
                > THEORY.order
            ):
                continue
            hops = COUPLINGS.gamma ** ((2 * dimers + abs(new))[::2].sum() * (mu == 0))
            for dois in np.ndindex(3, 3, 3, 3):
                trial["doi"][links] = dois
                factors = (tensors.site_weight(*_site_state(LATTICE, trial, site)) for site in sites)
                if len(factors := list(itertools.takewhile(bool, factors))) == 4:
                    yield trial, state, abs(math.prod(factors)) * hops


def test_the_sum_over_a_face_is_that_of_its_class_and_all_members_have_the_same_face():
    chain, other = (make_chain(THEORY, COUPLINGS, partial_sums=True, thermalization=100) for _ in range(2))
    tensors, wanted = chain.engine.tensors, {False: 4, True: 4}
    chain.advance(100)
    while any(wanted.values()):
        chain.advance(3)
        factor, slope, sites = summed(chain)
        if len(sites) != 4 or factor == 1:
            continue
        [(x, plane)] = [
            (x, plane)
            for x, (plane, (mu, nu)) in itertools.product(sites, enumerate(LATTICE.planes))
            if {ahead(x, mu), ahead(x, nu)} < sites
        ]
        fields = chain.snapshot().fields
        present = fields["plaquettes"][x][plane]
        if not wanted[bool(present)]:
            continue
        wanted[bool(present)] -= 1
        weights = state_weights(
            THEORY.group, "character", 3, COUPLINGS.beta_t if plane < 2 else COUPLINGS.beta_s
        )
        terms, slopes, own_sign = [], [], whole_sign(LATTICE, tensors, fields)
        for trial, state, size in members(tensors, fields, x, plane):
            terms.append(own_sign * whole_sign(LATTICE, tensors, trial) * size * weights.weights[state])
            slopes.append(weights.slopes[state] - weights.slopes[present])
            other.engine.write_fields(trial)
            assert summed(other)[2] == sites
        assert factor == pytest.approx(sum(terms) / np.abs(terms).sum(), abs=1e-12)
        assert factor * slope == pytest.approx(np.dot(terms, slopes) / np.abs(terms).sum(), abs=1e-12)
