"""The mass of the baryon, from how often a chain in dilute matter holds exactly one.

A baryon can sit on any of the V_s sites of a time slice, and hardly moves. So on a cold lattice

    Z_1 / Z_0 = V_s e^(−N_t m_B),            P(|B| = 1) / P(B = 0) = 2 cosh(N N_t μ_q) Z_1 / Z_0.

Any μ will do at which baryons come and go, and the vacuum lasts. An error of 10% in that ratio is one of
0.1/N_t in the mass.
"""

import math
from dataclasses import replace

import numpy as np

from hpcdual.statistics.diagnostics import FEWEST_CHANGES
from hpcdual.thermodynamics.nodes import DILUTE, EMPTY, SINGLE, Node, NoValue, Place
from hpcdual.thermodynamics.quantity import Quantity
from hpcdual.thermodynamics.scans import Lacking, Scans

# The baryons on the lattice at which a chain aims. With many more, they would gather and fill it.
_AIM, _MOST = 0.2, 2.0
# A chain is good enough with this share of the aim, or with so many changes of the baryon number.
_ENOUGH, _PLENTY = 0.4, 500
_ATTEMPTS = 5
# The longest step in λ.
_STEP = 3.0


def mass_from(log_ratio: Quantity, place: Place) -> Quantity:
    """From ln(Z_1/Z_0)."""
    return (log_ratio - math.log(place.lines)) / -place.theory.lattice.shape[0]


def log_ratio(node: Node) -> Quantity:
    """ln(Z_1/Z_0)."""
    empty, single = map(node.with_sectors.get, (EMPTY, SINGLE))
    if not (empty and single and all(each.value > 2 * each.spread for each in (empty, single))):
        raise NoValue(
            f"the chain at {node.place} has too rarely gone between no baryon and one: give more sweeps, "
            "or a smaller N_t"
        )
    found = (single / empty).log() - float(np.logaddexp(node.place.log_fugacity, -node.place.log_fugacity))
    if node.baryon_changes < FEWEST_CHANGES and not any("baryon number" in each for each in found.warnings):
        found = found.warned(
            f"at {node.place}, the baryon number changed only {node.baryon_changes} times: too rarely for "
            "the error of the baryon's mass to be believed; give more sweeps"
        )
    return replace(found, truncation=0.0, shift=0.0)


def _count(node: Node) -> float:
    """Without the signs, since it is the chain's own baryons that gather."""
    return abs(node.sampled_baryons)


def _serves(node: Node) -> bool:
    return _count(node) <= _MOST and (_count(node) >= _ENOUGH * _AIM or node.baryon_changes >= _PLENTY)


def _next_place(scans: Scans, tried: list[Node]) -> Place:
    """Between the fullest chain with too few baryons and the emptiest with too many."""
    last = tried[-1].place
    low = max((node.place.log_fugacity for node in tried if _count(node) <= _MOST), default=-math.inf)
    high = min((node.place.log_fugacity for node in tried if _count(node) > _MOST), default=math.inf)
    # In a gas the count goes as e^λ.
    step = math.log(_AIM / _count(tried[-1])) if _count(tried[-1]) else _STEP
    wanted = last.log_fugacity + max(-_STEP, min(step, _STEP))
    if not low < wanted < high or (math.isfinite(low) and _count(tried[-1]) > _MOST):
        wanted = (low + high) / 2
    unit = last.couplings.mu_q / last.log_fugacity
    mu_q = float(f"{max(wanted, 0.1) * unit:.3g}")
    known = {node.place.couplings.mu_q for node in tried}
    near = [mu for mu in scans.potentials(last) if abs(mu - mu_q) < 0.5 * unit and mu not in known]
    return last.moved(DILUTE, mu_q=min(near, key=lambda mu: abs(mu - mu_q), default=mu_q))


def baryon_mass(scans: Scans, first: Node) -> Quantity:
    """From the chain `first`, or else from one at a better μ."""
    tried = [first]
    while not _serves(tried[-1]) and len(tried) < _ATTEMPTS:
        try:
            tried += scans.nodes([_next_place(scans, tried)])
        except Lacking:
            if scans.can_grow:
                raise
            break
    best = max(tried, key=lambda node: (_count(node) <= _MOST, node.baryon_changes))
    if best.baryon_changes < _PLENTY:
        scans.nodes([best.place], long=True)
    return mass_from(log_ratio(best), best.place)
