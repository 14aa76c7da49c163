"""Which plaquettes are tried, and what the general move proposes for them.

The *level* of a plaquette is the least room among those of its sites that only its own state and flux
dress, and N if there is none. A move leaves it unchanged, so rates may depend on it. Most proposals for an
empty plaquette would fail at level 0, and baryon lines bend only at level N.

A proposal is a new state and a shift of the quark flux that keeps the links' N-ality. The rates decide the
speed of the chain, not its distribution.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.groups.gauge_group import Group
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.streams import CERTAIN
from hpcdual.sampling.weights.isolated import TABLE_ORDER, IsolatedTerms
from hpcdual.tensors.states import PlaquetteState, StateWeights

_DOWN, _REDRAW, _BEND, _ISOLATED = 0.3, 0.15, 0.6, 0.2
# Rates up follow the ratio of state weights times this, the order of a typical ratio of ring sums.
_RING_RATIO = 0.15


@dataclass(frozen=True, eq=False)
class Proposals(Bundle):
    # Indexed [kind, level, state, proposal]. Level N + 1 stands for an isolated, dressed plaquette.
    cumulative: np.ndarray  # float64: the last proposal, to do nothing, has 2
    target: np.ndarray  # int8
    shift: np.ndarray  # int8
    log_factor: np.ndarray  # float64: state weights and the Hastings ratio
    # int32 [kind, index], in units of 1/CERTAIN: upper bounds on the chance that a plaquette needs a closer
    # look. First bare ones by (order left, room), then partly dressed ones by level, then fully dressed.
    thresholds: np.ndarray


def _shifts(group: Group, level: int, old: PlaquetteState, new: PlaquetteState) -> dict[int, float]:
    """The flux shifts that can go with a change of state, and how often each is tried."""
    needed = old.flux - new.flux
    reach = range(-group.colors, group.colors + 1)
    shifts = [s for s in reach if s == needed or (group.special and (s - needed) % group.colors == 0)]
    least = min(map(abs, shifts), default=0)
    if old.order == 0 or new.order == 0:
        shifts = [shift for shift in shifts if abs(shift) <= level]
    longer = 0.5 if level >= group.colors else 0.1
    return {shift: 1.0 if abs(shift) == least else longer for shift in shifts}


def _rate(level: int, colors: int, old: PlaquetteState, new: PlaquetteState, ratio: float) -> float:
    """How often a change of state is tried; `ratio` is the new state's weight over the old one's."""
    step = new.order - old.order
    if level > colors:
        beyond_terms = min(old.order, new.order) > 0 and max(old.order, new.order) > TABLE_ORDER
        return _ISOLATED * _rate(colors, colors, old, new, ratio) if beyond_terms else 0.0
    if abs(step) > 2 or ratio == 0:
        return 0.0
    if old is new:
        return _REDRAW if old.order else _BEND * (level == colors)
    if step > 0:
        return min(_DOWN, ratio * (_RING_RATIO if new.flux != old.flux else 1.0) * 2 / step)
    return _DOWN if step < 0 else _REDRAW / 4


def _rates(group: Group, states: tuple[PlaquetteState, ...], weights: np.ndarray, level: int) -> list[dict]:
    """For each state, {(new state, shift): probability}."""
    rates: list[dict[tuple[int, int], float]] = [{} for _ in states]
    for source, old in enumerate(states):
        for target, new in enumerate(states if weights[source] > 0 else ()):
            rate = _rate(level, group.colors, old, new, weights[target] / weights[source])
            for shift, share in _shifts(group, level, old, new).items() if rate else ():
                # Other moves redraw the links of an empty plaquette.
                if source or target or shift:
                    rates[source][target, shift] = rate * share
        scale = max(1.0, sum(rates[source].values()))
        rates[source] = {proposal: rate / scale for proposal, rate in rates[source].items()}
    return rates


def _birth_chances(terms: IsolatedTerms) -> np.ndarray:
    """[kind, order left, room]: the chance that the heat bath dresses a bare plaquette."""
    sums = terms.cumulative[:, terms.bounds[:, 1:] - 1]
    bare, every = sums[:, :, :1], sums[:, :, 1:]
    return ((every - bare) / np.where(every > 0, every, 1.0)).transpose(0, 2, 1)


def make_proposals(
    group: Group, states: tuple[PlaquetteState, ...], plaquettes: list[StateWeights], terms: IsolatedTerms
) -> Proposals:
    levels = range(group.colors + 2)
    rates = [[_rates(group, states, kind.weights, level) for level in levels] for kind in plaquettes]
    longest = max(len(listed) for kind in rates for level in kind for listed in level)
    shape = (2, len(levels), len(states), longest + 1)
    cumulative, log_factor = np.full(shape, 2.0), np.zeros(shape)
    targets, shifts = np.full(shape, -1, np.int8), np.zeros(shape, np.int8)
    for kind, level, source in np.ndindex(shape[:3]):
        weights, running = plaquettes[kind].weights, 0.0
        for number, ((target, shift), rate) in enumerate(rates[kind][level][source].items()):
            back = rates[kind][level][target][source, -shift]
            running += rate
            at = kind, level, source, number
            cumulative[at], targets[at], shifts[at] = running, target, shift
            log_factor[at] = np.log(weights[target] / weights[source] * back / rate)

    empty = [[sum(level[0].values()) for level in kind[:-1]] for kind in rates]
    chances = np.hstack([_birth_chances(terms).reshape(2, -1), empty, np.ones((2, 1))])
    thresholds = np.minimum(np.ceil(chances * CERTAIN), CERTAIN).astype(np.int32, order="C")
    return Proposals(cumulative, targets, shifts, log_factor, thresholds)
