"""A model of what a run needs, for planning. `hpcdual bench` measures it."""

import math
from typing import NamedTuple

from hpcdual.declarations.feature import Overhead, Setup
from hpcdual.declarations.registry import active_features
from hpcdual.lattice.decomposition import Block
from hpcdual.tensors.states import plaquette_states

# Python with numpy, numba, MPI and HDF5 loaded.
_FIXED_BYTES = 300e6
# The configuration, and a copy of it while a checkpoint is written or read.
_BYTES_PER_SITE = 80
# Seconds for SU(3) in four dimensions on one AVX-512 core.
_SWEEP_OVERHEAD, _PER_SITE, _PER_SITE_AND_BETA, _PER_EXCHANGE = 3e-6, 25e-9, 30e-9, 5e-6


class Cost(NamedTuple):
    memory_bytes: float  # of a rank
    field_bytes: int  # of a site in a checkpoint
    row_bytes: int  # of a measurement, before compression
    seconds_per_sweep: float


def estimate_cost(setup: Setup, block: Block) -> Cost:
    theory, couplings = setup.theory, setup.couplings
    lattice, sites = theory.lattice, math.prod(block.shape)
    states = len(plaquette_states(theory.group, theory.expansion, theory.order))
    beta = max(couplings.beta_t, couplings.beta_s) * (3 / theory.group.colors) ** 2 * (theory.order > 0)
    per_site = (_PER_SITE + _PER_SITE_AND_BETA * min(beta, 6.0)) * lattice.dimension / 4
    exchanges = sum(2 if direction == 1 else 16 for direction, parts in enumerate(block.grid) if parts > 1)
    overheads = [feature.overhead(setup) for feature in active_features(setup)]
    added = Overhead(*map(sum, zip(*overheads, strict=True)))
    per_site = per_site * (1 + added.extra_sweeps) + added.site_seconds
    return Cost(
        _FIXED_BYTES + (_BYTES_PER_SITE + added.site_bytes) * sites,
        2 + 3 * lattice.dimension + len(lattice.planes),
        48 + 4 * states + round(added.row_bytes),
        _SWEEP_OVERHEAD + added.sweep_seconds + per_site * sites + _PER_EXCHANGE * exchanges,
    )
