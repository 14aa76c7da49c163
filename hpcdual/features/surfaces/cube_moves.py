"""Moves on the cubes inside the hypercubes at one offset.

A vector pass counts the dressed links of each cube, which bounds the number k of its excited faces. It is
tried as often as the move can succeed, min(1, 2N² u^(6 − 2k)), so a cube that is there is tried every time.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from hpcdual.features.surfaces.patch import Patch, add_cube, finish_surface, make_patch
from hpcdual.features.surfaces.relevance import face_weights
from hpcdual.features.surfaces.steps import Steps, make_steps
from hpcdual.features.surfaces.surface_move import FREE_COUNTER, try_surface
from hpcdual.jit import inline, kernel
from hpcdual.sampling.moves.machine import Machine
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.lanes import WIDTH, Lanes, bitmask, gather, load, lowest_bit, zeros
from hpcdual.sampling.simd.streams import CERTAIN, derive, passes, random_lanes, uniform
from hpcdual.sampling.state.geometry import make_geometry
from hpcdual.sampling.state.layout import Layout
from hpcdual.sampling.state.site_words import DRESSED_LINK, link_field
from hpcdual.theory import Couplings, Theory

# How many faces of a cube can be excited, up to three, by the number of its dressed links.
_MOST_FACES = np.array([0, 0, 0, 0, 1, 1, 1, 2, 2, 3, 3, 3, 3])


@dataclass(frozen=True, eq=False)
class Cubes(Bundle):
    steps: Steps
    patch: Patch
    directions: np.ndarray  # int64 [orientation, 3], rising
    rates: np.ndarray  # int32 [with time or without, dressed links], in units of 1/CERTAIN


def make_cubes(theory: Theory, couplings: Couplings) -> Cubes:
    temporal, spatial = face_weights(theory, couplings)
    faces = np.array([[(temporal**2 * spatial) ** (1 / 3)], [spatial]])
    rates = np.minimum(1.0, 2 * theory.group.colors**2 * faces ** (6 - 2 * _MOST_FACES))
    return Cubes(
        make_steps(theory, couplings),
        make_patch(theory.lattice, make_geometry((2,) * theory.lattice.dimension)),
        np.array(list(combinations(range(theory.lattice.dimension), 3))),
        np.maximum(1, np.ceil(rates * CERTAIN)).astype(np.int32),
    )


@inline
def _dressed_links(layout: Layout, row: int, cell: int, mu: int, nu: int, rho: int) -> Lanes:
    dressed = zeros()
    for _ in range(3):
        for edge in range(4):
            lower = row ^ (edge & 1) << nu ^ (edge >> 1) << rho
            dressed += link_field(load(layout.cores, lower * layout.pitch + cell), mu) & DRESSED_LINK
        mu, nu, rho = nu, rho, mu
    return dressed >> 3


@kernel
def update_cubes(machine: Machine, cubes: Cubes, offset: int, key: int) -> None:
    layout = machine.layout
    for number in range(len(cubes.directions)):
        mu, nu, rho = cubes.directions[number, 0], cubes.directions[number, 1], cubes.directions[number, 2]
        rates = cubes.rates[min(mu, 1)]
        for row in range(1 << layout.dimension):
            if (row ^ offset) & (1 << mu | 1 << nu | 1 << rho):
                continue
            pick_key, move_key = derive(key, 32 * number + 2 * row), derive(key, 32 * number + 2 * row + 1)
            for start in range(0, layout.cells, WIDTH):
                threshold = gather(rates, _dressed_links(layout, row, start, mu, nu, rho))
                picked = bitmask(passes(random_lanes(pick_key, load(layout.positions, start)), threshold))
                picked &= (1 << min(WIDTH, layout.cells - start)) - 1
                while picked:
                    cell = start + lowest_bit(picked)
                    picked &= picked - 1
                    own_key = derive(move_key, layout.positions[cell])
                    orientation = 1 if uniform(own_key, FREE_COUNTER) < 0.5 else -1
                    faces = add_cube(cubes.patch, 0, row, mu, nu, rho, 1)
                    faces = finish_surface(cubes.patch, faces, cubes.steps.modulus, orientation)
                    try_surface(machine, cubes.steps, cubes.patch, offset, cell, faces, rates, own_key)
