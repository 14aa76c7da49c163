"""A model of what a chain needs, for dry runs. It holds at strong coupling, to a factor of about 2."""

import math
from typing import NamedTuple

from hpcdual.hmc.settings import HmcSettings, longest_tuned_step
from hpcdual.theory import Couplings, Theory

_PROCESS_BYTES = 300e6
# Links, their copy, momenta, two hops, and the temporaries of a projection or a checkpoint.
_FIELDS = 10
# For each element of a link: in a solver's iteration, and in a kick and a drift.
_ITERATION_SECONDS, _FORCE_SECONDS = 0.45e-9, 27e-9
_CALL_SECONDS = 12e-6


class HmcCost(NamedTuple):
    memory_bytes: float
    field_bytes: float
    row_bytes: float
    seconds_per_sweep: float


def estimate_cost(theory: Theory, couplings: Couplings, settings: HmcSettings) -> HmcCost:
    lattice, colors = theory.lattice, theory.group.colors
    elements = lattice.volume * lattice.dimension * colors**2
    iterations, softness = 0.0, 0.5
    if theory.quarks:
        width = math.sqrt(lattice.dimension - 1 + couplings.gamma**2)
        iterations = min(4 + 10 * width / couplings.mass, 0.8 * colors * lattice.volume)
        softness = min(softness, couplings.mass**0.75)
    step = settings.step_size or min(2.5 * softness * elements**-0.2, longest_tuned_step(theory, couplings))
    forces = 2 * math.ceil(settings.trajectory_length / step)
    solves = forces + 2 + settings.noise_vectors / settings.measure_every
    seconds = solves * (iterations * elements * _ITERATION_SECONDS + _CALL_SECONDS)
    seconds += (forces + 2) * elements * _FORCE_SECONDS
    return HmcCost(_PROCESS_BYTES + 16 * _FIELDS * elements, 16 * elements / lattice.volume, 70, seconds)
