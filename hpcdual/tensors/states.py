"""The states of one plaquette, and their weights.

taylor:    exp((β/N) Re Tr U) = Σ_(n,n̄) (β/2N)^(n+n̄)/(n! n̄!) (Tr U)^n (Tr U†)^n̄
character: exp((β/N) Re Tr U) = c_0 Σ_r (c_r/c_0) χ_r(U)

A state is a product of traces, one for each of its slots. Stored configurations hold state numbers, so the
sequence of states must never change.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from hpcdual.errors import InputError
from hpcdual.groups.character_coefficients import coefficient_ratio, log_singlet_coefficient
from hpcdual.groups.gauge_group import Group
from hpcdual.groups.irreps import conjugate, fundamental, irrep_order, irreps_up_to, shortest_weight
from hpcdual.groups.slots import Slot, slot_irreps
from hpcdual.theory import EXPANSIONS, Couplings, Theory

__all__ = ["PlaquetteState", "StateWeights", "plaquette_states", "plaquette_weights", "state_weights"]


@dataclass(frozen=True)
class PlaquetteState:
    """One term in the expansion of a plaquette's Boltzmann factor.

    Attributes
    ----------
    label
        `(n,n̄)` in the Taylor expansion, the highest weight `[λ_1,…,λ_N]` in the character expansion.
    slots
        What it puts on a link that U_p passes forward.
    order
        The lowest power of β in its weight.
    flux
        The number of U_p less the number of U_p†. For SU(N) only its value modulo N has a meaning.
    """

    label: str
    slots: tuple[Slot, ...]
    order: int
    flux: int

    @cached_property
    def reversed_slots(self) -> tuple[Slot, ...]:
        """What it puts on a link that U_p passes backward."""
        return tuple(slot.reversed() for slot in self.slots)


class StateWeights(NamedTuple):
    """The plaquette weights at one β.

    Attributes
    ----------
    weights, derivatives, slopes : float [states]
        w, dw/dβ and d ln w/dβ. At β = 0 the derivatives are exact and the slopes are set to 0.
    log_normalization, offset
        ln c_0 and d ln c_0/dβ, for the factor that is taken out of each plaquette; 0 for `taylor`.
    """

    weights: np.ndarray
    derivatives: np.ndarray
    slopes: np.ndarray
    log_normalization: float
    offset: float


def _taylor_states(group: Group, order: int) -> list[PlaquetteState]:
    quark, states = Slot(fundamental(group)), []
    for total in range(order + 1):
        for n in range(total, -1, -1):
            along, against = (quark,) * n, (quark.reversed(),) * (total - n)
            # With the majority first, the slots of (n̄, n) are those of (n, n̄) reversed.
            slots = along + against if 2 * n >= total else against + along
            states.append(PlaquetteState(f"({n},{total - n})", slots, total, 2 * n - total))
    return states


def _character_states(group: Group, order: int) -> list[PlaquetteState]:
    irreps, states = irreps_up_to(group, order), []
    for number, r in enumerate(irreps):
        slot = Slot(conjugate(group, r), True) if conjugate(group, r) in irreps[:number] else Slot(r)
        flux = sum(shortest_weight(group, slot.irrep)) * (-1 if slot.dual else 1)
        label = f"[{','.join(map(str, r))}]"
        states.append(PlaquetteState(label, (slot,) if number else (), irrep_order(group, r), flux))
    return states


@cache
def plaquette_states(group: Group, expansion: str, order: int) -> tuple[PlaquetteState, ...]:
    """All states up to `order`, sorted by order: state 0 is empty, and a lower order gives a prefix."""
    if expansion not in EXPANSIONS:
        raise InputError(f"unknown expansion {expansion!r}: choose {' or '.join(EXPANSIONS)}")
    if order < 0:
        raise InputError(f"order {order} is negative")
    return tuple((_taylor_states if expansion == "taylor" else _character_states)(group, order))


def _taylor_weight(group: Group, state: PlaquetteState, beta: float) -> tuple[float, float, float]:
    k, n = state.order, (state.order + state.flux) // 2
    if k == 0:
        return 1.0, 0.0, 0.0
    denominator = (2 * group.colors) ** k * math.factorial(n) * math.factorial(k - n)
    return beta**k / denominator, k * beta ** (k - 1) / denominator, k / beta if beta else 0.0


def state_weights(group: Group, expansion: str, order: int, beta: float) -> StateWeights:
    """The weights of `plaquette_states(group, expansion, order)` at β, and their derivatives."""
    states = plaquette_states(group, expansion, order)
    if expansion == "taylor":
        rows, normalization = [_taylor_weight(group, state, beta) for state in states], (0.0, 0.0)
    else:
        irreps = [slot_irreps(group, state.slots)[0] for state in states[1:]]
        rows = [(1.0, 0.0, 0.0), *(coefficient_ratio(group, r, beta) for r in irreps)]
        normalization = log_singlet_coefficient(group, beta)
    weights, derivatives, slopes = np.array(rows).T.copy()
    return StateWeights(weights, derivatives, slopes, *normalization)


def plaquette_weights(theory: Theory, couplings: Couplings) -> list[StateWeights]:
    """The `state_weights` of a temporal and of a spatial plaquette."""
    betas = couplings.beta_t, couplings.beta_s
    return [state_weights(theory.group, theory.expansion, theory.order, beta) for beta in betas]
