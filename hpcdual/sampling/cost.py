"""A model of what a run needs, for planning. `hpcdual bench` measures it."""

import math
from typing import NamedTuple

from hpcdual.lattice.decomposition import Block
from hpcdual.sampling.bubbles.settings import bubble_option
from hpcdual.sampling.polyakov.settings import needs_loop
from hpcdual.sampling.settings import ChainSettings
from hpcdual.sampling.worm.settings import correlator_starts, uses_worm
from hpcdual.tensors.states import plaquette_states
from hpcdual.theory import Couplings, Theory

# Python with numpy, numba, MPI and HDF5 loaded.
_FIXED_BYTES = 300e6
_BYTES_PER_SITE = 64
# Seconds for SU(3) in four dimensions on one AVX-512 core.
_SWEEP_OVERHEAD, _PER_SITE, _PER_SITE_AND_BETA, _PER_EXCHANGE = 3e-6, 25e-9, 30e-9, 5e-6
_POLYAKOV_PER_SITE = 500e-9
_MULTICANONICAL_SLOWDOWN = 4.0
_BUBBLE_BYTES_PER_SITE, _BUBBLE_SLOWDOWN = 200, 1.4
_WORM_BYTES_PER_SITE, _WORM_OVERHEAD, _WORM_PER_SITE = 80, 20e-6, 150e-9


class Cost(NamedTuple):
    memory_bytes: float  # of a rank
    field_bytes: int  # of a site in a checkpoint
    row_bytes: int  # of a measurement, before compression
    seconds_per_sweep: float


def estimate_cost(theory: Theory, couplings: Couplings, settings: ChainSettings, block: Block) -> Cost:
    lattice, sites = theory.lattice, math.prod(block.shape)
    states = len(plaquette_states(theory.group, theory.expansion, theory.order))
    beta = max(couplings.beta_t, couplings.beta_s) * (3 / theory.group.colors) ** 2 * (theory.order > 0)
    per_site = (_PER_SITE + _PER_SITE_AND_BETA * min(beta, 6.0)) * lattice.dimension / 4
    if needs_loop(theory, settings):
        per_site += (2 * per_site + _POLYAKOV_PER_SITE) / settings.measure_every
    bubbles = bool(bubble_option(theory, couplings, settings))
    per_site *= _BUBBLE_SLOWDOWN**bubbles * _MULTICANONICAL_SLOWDOWN**settings.multicanonical
    exchanges = sum(2 if direction == 1 else 16 for direction, parts in enumerate(block.grid) if parts > 1)
    worm = uses_worm(theory, couplings, settings)
    return Cost(
        _FIXED_BYTES
        + (_BYTES_PER_SITE + worm * _WORM_BYTES_PER_SITE + bubbles * _BUBBLE_BYTES_PER_SITE) * sites,
        2 + 3 * lattice.dimension + len(lattice.planes),
        48 + 4 * states + worm * (48 + 4 * correlator_starts(lattice.shape)[-1]),
        _SWEEP_OVERHEAD
        + per_site * sites
        + _PER_EXCHANGE * exchanges
        + worm * (_WORM_OVERHEAD + _WORM_PER_SITE * sites),
    )
