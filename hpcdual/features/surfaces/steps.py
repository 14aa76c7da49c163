"""What a plaquette may become when a surface passes through it.

A *step* ±1 adds that much flux, modulo N for SU(N), and changes the order by 1 at most. So for SU(3) a 3 can
become a 3̄, which is how surfaces come to meet three at a link. The chances decide only the chain's speed.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.tensors import plaquette_states
from hpcdual.tensors.states import plaquette_weights
from hpcdual.theory import Couplings, Theory

# A target is proposed this much less often for each order that it has.
_PER_ORDER = 0.1


@dataclass(frozen=True, eq=False)
class Steps(Bundle):
    modulus: int  # N for SU(N), and else 0
    log_weights: np.ndarray  # [kind, state]
    # Indexed [kind, 0 for the step +1 and 1 for −1, state, target].
    cumulative: np.ndarray  # the chance of this target or an earlier one
    log_factor: np.ndarray  # state weights and the Hastings ratio


def make_steps(theory: Theory, couplings: Couplings) -> Steps:
    states = plaquette_states(theory.group, theory.expansion, theory.order)
    flux, order = np.array([(state.flux, state.order) for state in states]).T
    weights = np.array([kind.weights for kind in plaquette_weights(theory, couplings)])
    modulus = theory.group.colors * theory.group.special

    excess = flux - flux[:, None] - np.array([1, -1])[:, None, None]
    allowed = ((excess % modulus if modulus else excess) == 0) & (abs(order - order[:, None]) <= 1)
    allowed = allowed & (weights[:, None, None, :] > 0) & (weights[:, None, :, None] > 0)
    chances = allowed * _PER_ORDER**order
    chances /= np.maximum(chances.sum(axis=3, keepdims=True), np.finfo(float).tiny)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_weights = np.log(weights)
        flows = log_weights[:, None, :, None] + np.log(chances)
        log_factor = np.where(allowed, flows[:, ::-1].swapaxes(2, 3) - flows, -np.inf)
    return Steps(modulus, log_weights, np.cumsum(chances, axis=3), np.ascontiguousarray(log_factor))
