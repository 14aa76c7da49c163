"""Reasons not to believe an error bar. Each check yields warnings, and is silent on a sound run."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from scipy.special import fdtri

from hpcdual.declarations.recipe import Counter, Recipe
from hpcdual.statistics.autocorrelation import analyse, block_means
from hpcdual.statistics.binning import Bins
from hpcdual.statistics.controls import event_count
from hpcdual.statistics.results import Estimate, Unresolved

SIGN_SIGMAS = 5
FEWEST_CHANGES = 50
FEWEST_TAUS = 100
FEWEST_EVENTS = 4
GROWTH_BLOCKS = 128
MOST_GROWTH = 2.0
DRIFT_SIGMAS = 5.5
REPLICA_STRETCHES = 32
REPLICA_PROBABILITY = 1e-4

Fluctuations = Mapping[str, np.ndarray]


class RareEvents(str):
    """A warning about the noise of one estimator. Another may not share it."""


def check_sign(sign: Estimate) -> Iterator[str]:
    if sign.value < SIGN_SIGMAS * sign.error:
        yield Unresolved(
            f"the sign, {sign.value:.2g} ± {sign.error:.2g}, is not resolved from zero, so no other value "
            "or error can be believed: run longer, or take a smaller lattice"
        )


def check_changes(counters: Iterable[Counter], bins: Bins) -> Iterator[str]:
    for counter in counters:
        changes = bins.changes[counter.column]
        if changes >= FEWEST_CHANGES:
            continue
        happened = f"changed only {changes} time{'s' * (changes > 1)}" if changes else "never changed"
        if counter.sectors:
            yield (
                f"{counter.label} {happened}: too rarely for the errors to be believed, as the run may have "
                "missed or misjudged a sector"
            )
        elif changes and counter.observables:
            names = " and ".join(counter.observables)
            yield f"{counter.label} {happened}: too rarely for the errors of {names} to be believed"


def check_length(estimates: Mapping[str, Estimate], series: Fluctuations, sweeps: float) -> Iterator[str]:
    slowest = max(estimates, key=lambda name: estimates[name].tau_int)
    if sweeps < FEWEST_TAUS * (tau := estimates[slowest].tau_int):
        yield (
            f"the run is short for its autocorrelation: {slowest} has tau_int ≥ {tau:.3g} sweeps, and errors "
            f"need {FEWEST_TAUS} times that or more"
        )
        return
    growing, spiky = [], []
    for name, fluctuations in series.items():
        means = block_means(fluctuations, max(1, len(fluctuations) // GROWTH_BLOCKS))[0]
        obs = estimates[name].obs
        if obs.e_dvalue[obs.mc_names[0]] > MOST_GROWTH * means.std() / math.sqrt(len(means)):
            growing.append(name)
        elif len(means) >= GROWTH_BLOCKS and min(map(event_count, (fluctuations, means))) < FEWEST_EVENTS:
            spiky.append(name)
    if growing:
        yield (
            f"the run is short for its autocorrelation: a slow mode keeps the error of {', '.join(growing)} "
            "growing with the bin length"
        )
    if spiky:
        yield RareEvents(
            f"the error of {', '.join(spiky)} comes from a few rare events, and may be too small"
        )


def _replicas(fluctuations: np.ndarray, lengths: list[int]) -> list[np.ndarray]:
    return np.split(fluctuations, np.cumsum(lengths)[:-1])


def _drifting_share(replicas: list[np.ndarray]) -> float:
    """The longest beginning, as a share of the chains, that differs from their second halves; or 0."""
    settled = np.concatenate([replica[len(replica) // 2 :] for replica in replicas])
    # A mean over n bins has the error spread / √n.
    if len(settled) < 16 or not (spread := analyse(settled).dvalue * math.sqrt(len(settled))):
        return 0

    def beginning(share: float) -> np.ndarray:
        parts = [replica[: math.ceil(share * (len(replica) - 1))] for replica in replicas]
        return np.concatenate(parts) - settled.mean()

    for share in (0.5**halvings for halvings in range(1, 11)):
        early = beginning(share)
        shift = early.mean()
        significant = abs(shift) > DRIFT_SIGMAS * spread * math.sqrt(1 / len(early) + 1 / len(settled))
        moves_the_mean = abs(shift) * len(early) > spread * math.sqrt(2 * len(settled))
        # A relaxation is there from the start, and a rare excursion is not.
        if significant and moves_the_mean and beginning(share / 8).mean() / shift > 0.5:
            return share
    return 0


def check_thermalization(series: Fluctuations, bins: Bins, spacing: float) -> Iterator[str]:
    shares = {name: _drifting_share(_replicas(each, bins.lengths)) for name, each in series.items()}
    if drifting := [name for name, share in shares.items() if share]:
        sweeps = max(shares.values()) * max(bins.lengths) * bins.size * spacing
        yield (
            f"the run is not thermalized: its beginning differs from its second half in {', '.join(drifting)}"
            f"; leave out up to {sweeps:.0f} sweeps with --skip"
        )


def _disagree(replicas: list[np.ndarray]) -> bool:
    """Analysis of variance: the scatter of the replicas' means against that of long stretches of each."""
    stretches = min(max(2, REPLICA_STRETCHES // len(replicas)), *map(len, replicas))
    mean = np.concatenate(replicas).mean()
    between = sum(len(replica) * (replica.mean() - mean) ** 2 for replica in replicas)
    within = sum(
        len(stretch) * (stretch.mean() - replica.mean()) ** 2
        for replica in replicas
        for stretch in np.array_split(replica, stretches)
    )
    freedoms = len(replicas) - 1, len(replicas) * (stretches - 1)
    return bool(between / freedoms[0] > fdtri(*freedoms, 1 - REPLICA_PROBABILITY) * within / freedoms[1])


def check_replicas(series: Fluctuations, bins: Bins) -> Iterator[str]:
    if len(bins.lengths) < 2:
        return
    disagreeing = [name for name, each in series.items() if _disagree(_replicas(each, bins.lengths))]
    if disagreeing:
        yield (
            f"the replicas disagree on {', '.join(disagreeing)}: they may be stuck in different phases, or "
            "not be thermalized"
        )


def warnings(
    recipe: Recipe, bins: Bins, estimates: Mapping[str, Estimate], series: Fluctuations, spacing: float
) -> Iterator[str]:
    """All checks. `series` are the fluctuations of the measured observables, and rows `spacing` sweeps."""
    if "sign" in series:
        yield from check_sign(estimates["sign"])
    yield from check_changes(recipe.counters, bins)
    varying = {name: fluctuations for name, fluctuations in series.items() if np.ptp(fluctuations)}
    if not varying:
        return
    # A series of a few events fails every test made for Gaussian noise, and has its own warning.
    rare = {
        name
        for counter in recipe.counters
        if bins.changes[counter.column] < FEWEST_CHANGES
        for name in (counter.column, *counter.observables)
    }
    frequent = {name: fluctuations for name, fluctuations in varying.items() if name not in rare}
    yield from check_length(estimates, frequent, bins.rows * spacing)
    yield from check_thermalization(frequent, bins, spacing)
    yield from check_replicas(frequent, bins)
