"""Reasons not to believe a reweighted result. A chain's rows count as independent 2 τ_int apart."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from hpcdual.statistics import Summary
from hpcdual.statistics.reweighting.target import Target

FEWEST_SAMPLES = 50
# Of the variance, by one more sample beyond the heaviest. Above it, susceptibilities get too small errors.
MOST_VARIANCE_SHARE = 0.03
FEWEST_SHARED_SAMPLES = 10
DISAGREEMENT_SIGMAS = 5
COMPARED = ("condensate", "baryon_density", "plaquette")


def slowest_sweeps(point: Summary) -> float:
    """2 τ_int of the slowest observable; the whole run if nothing was measured."""
    taus = [found.tau_int for found in point.observables.values() if not found.exact]
    return 2 * max(taus) if taus else point.sweeps


def effective_samples(target: Target, memories: np.ndarray) -> float:
    """(Σ w)² / Σ 2τ w², where `memories` are 2τ of each chain, in rows."""
    return float(target.sums.sum() ** 2 / (memories @ target.squares))


def check_overlap(target: Target, memories: np.ndarray) -> Iterator[str]:
    """The second test sees a weight that rests on the edge of what was sampled, however often that was."""
    advice = "add a run nearer to this point, or run longer"
    if (samples := effective_samples(target, memories)) < FEWEST_SAMPLES:
        yield f"poor overlap: {samples:.0f} independent samples count, of {FEWEST_SAMPLES} needed; {advice}"
    elif (
        memories[target.heaviest_chain] * target.beyond
    ) ** 2 > MOST_VARIANCE_SHARE * memories @ target.squares:
        yield f"poor overlap: configurations beyond those sampled may carry much of the weight; {advice}"


def check_joined(shared_rows: np.ndarray, memories: np.ndarray, names: Sequence[str]) -> Iterator[str]:
    """Ensembles must be linked through pairs with `shared_rows`, or their free energies are unknown."""
    linked = shared_rows >= FEWEST_SHARED_SAMPLES * np.maximum.outer(memories, memories)
    groups = connected_components(linked, directed=False)[1]
    if groups.any():
        apart = np.where(groups[:, None] != groups, shared_rows, -1)
        one, other = divmod(int(apart.argmax()), len(apart))
        yield (
            f"poor overlap: the runs at {names[one]} and at {names[other]} have too few configurations in "
            "common; add a run between them, or reweight each side alone"
        )


def disagreeing(point: Summary, pooled: Mapping[str, float], memory: float) -> list[str]:
    """The observables in which all runs together, with a mean 2τ of `memory` sweeps, contradict one."""
    names = []
    for name, value in pooled.items():
        if (own := point.observables.get(name)) and not own.exact:
            # Pooling lowers the error of the raw rows, unless the other runs are slower.
            error = own.error * math.sqrt(own.gain * max(1, memory / slowest_sweeps(point)))
            if abs(value - own.value) > DISAGREEMENT_SIGMAS * error:
                names.append(name)
    return names
