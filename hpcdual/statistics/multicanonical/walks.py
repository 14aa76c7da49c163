"""How well multicanonical chains have walked through the baryon numbers."""

from collections.abc import Iterator, Sequence

import numpy as np

from hpcdual.chain import RunData
from hpcdual.statistics import replicas
from hpcdual.theory import Theory

FEWEST_ROUND_TRIPS = 20
LEAST_SHARE_OF_TARGET = 0.2


def is_multicanonical(run: RunData) -> bool:
    return bool(run.parameters.get("multicanonical"))


def saturation(run: RunData) -> int:
    """V_s, the highest baryon number. A run's constants are indexed by B + V_s."""
    return len(run.constants["baryon_log_weights"]) // 2


def baryon_numbers(run: RunData) -> np.ndarray:
    return run.series["quark_number"].astype(np.int64) // Theory.from_parameters(run.parameters).group.colors


def within_window(run: RunData) -> RunData:
    """The run without the rows made on the way to its window, which it never leaves again."""
    if not (is_multicanonical(run) and run.series):
        return run
    outside = np.isinf(run.constants["baryon_log_weights"])[baryon_numbers(run) + saturation(run)]
    return replicas.skip_sweeps(run, int(outside.sum()) * replicas.spacing(run))


def _window(run: RunData) -> np.ndarray:
    return np.flatnonzero(run.constants["baryon_targets"]) - saturation(run)


def round_trips(runs: Sequence[RunData]) -> float:
    """Trips between the ends of their windows, summed over the chains, where that sum is least."""
    by_step = np.zeros(saturation(runs[0]))
    for run in runs:
        baryons, (lowest, highest) = baryon_numbers(run), _window(run)[[0, -1]]
        at_top = baryons[(baryons <= lowest) | (baryons == highest)] == highest
        by_step[lowest:highest] += np.count_nonzero(np.diff(at_top)) / 2
    return float(by_step.min())


def check_walks(runs: Sequence[RunData]) -> Iterator[str]:
    if (trips := round_trips(runs)) < FEWEST_ROUND_TRIPS:
        yield (
            f"the baryon number made only {trips:g} round trips, and errors need {FEWEST_ROUND_TRIPS}: "
            "run longer, or split the range with --windows"
        )
    for run in runs:
        targets, window = run.constants["baryon_targets"], _window(run) + saturation(run)
        visits = np.bincount(baryon_numbers(run) + saturation(run), minlength=len(targets))[window]
        shares = visits / max(visits.sum(), 1) / targets[window]
        if shares.min() < LEAST_SHARE_OF_TARGET:
            yield (
                f"the weights of {replicas.describe(run)} had not converged, or the chain is short: "
                f"B = {_window(run)[shares.argmin()]} has {shares.min():.0%} of its share of the visits. "
                "If running on does not mend that, start anew with a longer thermalization"
            )
