"""The factors of the weight that depend on the couplings. Index 0 is temporal and 1 spatial."""

import math
from dataclasses import dataclass

import numpy as np

from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.state.site_words import ORDER_MASK
from hpcdual.theory import Couplings, Theory


@dataclass(frozen=True, eq=False)
class Weights(Bundle):
    colors: int
    order: int  # the highest at a site
    line_potential: float  # μ_q N_t: ln of the weight of a quark that winds round time
    odd_pairing: int  # in 256ths: how often `moves.mesons` pairs the counts as (0)(1 2)…
    pair_ratio: np.ndarray  # [kind]: (2m/γ)², (2m)²
    turn_ratio: np.ndarray  # [kind]: γ⁴, 1
    monomers: np.ndarray  # [M]: N! (2m)^M / M!
    hops: np.ndarray  # [kind, d + d̄]: γ^(d + d̄), 1
    state_orders: np.ndarray  # [state]


def make_weights(theory: Theory, couplings: Couplings, state_orders: list[int]) -> Weights:
    colors, gamma, two_m = theory.group.colors, float(couplings.gamma), 2.0 * couplings.mass
    return Weights(
        colors,
        # Under another truncation, a site may hold all that its word can count.
        theory.order if theory.truncation == "site" else ORDER_MASK,
        float(couplings.mu_q * theory.lattice.shape[0]),
        # The higher counts matter where monomers are common.
        round(32 + 96 * two_m / (1 + two_m)) if colors > 1 else 32,
        np.array([(two_m / gamma) ** 2, two_m**2]),
        np.array([gamma**4, 1.0]),
        np.array([math.perm(colors, colors - count) * two_m**count for count in range(colors + 1)]),
        np.array([[base**hops for hops in range(2 * colors + 1)] for base in (gamma, 1.0)]),
        np.array(state_orders, np.int64),
    )
