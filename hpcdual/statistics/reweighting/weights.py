"""How a configuration's absolute weight depends on the couplings: ln|w| = θ · counts + a constant.

count                         θ
monomers                      ln m
temporal_hops                 ln γ
quark_number                  μ_q N_t
plaquettes in a state         ln of the state's weight: (β/2N)^(n+n̄)/(n! n̄!), or c_r(β)/c_0(β)
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.tensors.states import StateWeights, plaquette_states, state_weights
from hpcdual.theory import Couplings, Theory

# ln 0, kept finite so that a count of 0 cancels it.
FORBIDDEN = -1e6


class Count(NamedTuple):
    """A column of a series, the coupling that weighs it, its bounds, and its least change (0: not probed)."""

    series: str
    place: tuple[int, ...]
    coupling: str
    lowest: int
    highest: int
    step: int

    def column(self, series: Arrays) -> np.ndarray:
        where: tuple[Any, ...] = (slice(None), *self.place)
        return series[self.series][where]


def counts_of(theory: Theory) -> list[Count]:
    """The counts that can vary in a theory."""
    colors, lattice, counts = theory.group.colors, theory.lattice, []
    if theory.quarks:
        most = colors * lattice.volume
        counts += [Count("monomers", (), "mass", 0, most, 2), Count("temporal_hops", (), "gamma", 0, most, 2)]
        if theory.group.special:
            saturation = most // lattice.shape[0]
            counts.append(Count("quark_number", (), "mu_q", -saturation, saturation, colors))
    states = plaquette_states(theory.group, theory.expansion, theory.order)
    for plane, (beta, plaquettes) in enumerate(
        zip(("beta_t", "beta_s"), lattice.plaquette_counts, strict=True)
    ):
        counts += [
            Count("plaquette_states", (plane, number), beta, 0, plaquettes, int(state.order == 1))
            for number, state in enumerate(states)
            if number and plaquettes
        ]
    return counts


def _planes(theory: Theory, couplings: Couplings) -> list[StateWeights]:
    betas = couplings.beta_t, couplings.beta_s
    return [state_weights(theory.group, theory.expansion, theory.order, beta) for beta in betas]


def exponents(theory: Theory, couplings: Couplings) -> np.ndarray:
    """θ for each of `counts_of(theory)`."""
    planes = _planes(theory, couplings)

    def exponent(count: Count) -> float:
        if count.coupling == "mu_q":
            return couplings.mu_q * theory.lattice.shape[0]
        weight = (
            planes[count.place[0]].weights[count.place[1]]
            if count.place
            else getattr(couplings, count.coupling)
        )
        return math.log(weight) if weight > 0 else FORBIDDEN

    return np.array([exponent(count) for count in counts_of(theory)])


def constants_at(theory: Theory, couplings: Couplings) -> Arrays:
    """The constants that a run at `couplings` would have stored."""
    planes = _planes(theory, couplings)
    return {
        "plaquette_slopes": np.array([plane.slopes for plane in planes]),
        "plaquette_offsets": np.array([plane.offset for plane in planes]),
    }
