"""How well multicanonical chains have walked through the baryon numbers."""

from collections.abc import Iterator, Sequence
from itertools import takewhile

import numpy as np

from hpcdual.chain import RunData
from hpcdual.statistics import replicas
from hpcdual.statistics.rows import chunks
from hpcdual.theory import Theory

FEWEST_ROUND_TRIPS = 20
LEAST_SHARE_OF_TARGET = 0.2


def saturation(run: RunData) -> int:
    """V_s, the highest baryon number. A run's constants are indexed by B + V_s."""
    return len(run.constants["baryon_log_weights"]) // 2


def _baryon_numbers(run: RunData) -> Iterator[np.ndarray]:
    """B, a chunk of rows at a time."""
    colors = Theory.from_parameters(run.parameters).group.colors
    return (rows["quark_number"].astype(np.int64) // colors for rows in chunks(run.series, "quark_number"))


def within_window(run: RunData) -> RunData:
    """The run without the rows made on the way to its window, which it never leaves again."""
    forbidden = np.isinf(run.constants["baryon_log_weights"])
    outside = (int(forbidden[baryons + saturation(run)].sum()) for baryons in _baryon_numbers(run))
    return replicas.skip_sweeps(run, sum(takewhile(bool, outside)) * replicas.spacing(run))


class Walk:
    """One chain's `visits` to each baryon number of its `window`, and its `passages` from end to end."""

    def __init__(self, run: RunData) -> None:
        self.run, top = run, saturation(run)
        self.window = np.flatnonzero(run.constants["baryon_targets"]) - top
        visits, self.passages, at_top = np.zeros(2 * top + 1), 0, np.zeros(0, bool)
        for baryons in _baryon_numbers(run):
            visits += np.bincount(baryons + top, minlength=len(visits))
            ends = baryons[(baryons <= self.window[0]) | (baryons == self.window[-1])]
            at_top = np.concatenate([at_top[-1:], ends == self.window[-1]])
            self.passages += int(np.count_nonzero(np.diff(at_top)))
        self.visits = visits[self.window + top]


def round_trips(walks: Sequence[Walk]) -> float:
    """Trips between the ends of their windows, summed over the chains, where that sum is least."""
    by_step = np.zeros(saturation(walks[0].run))
    for walk in walks:
        by_step[walk.window[0] : walk.window[-1]] += walk.passages / 2
    return float(by_step.min())


def check_walks(walks: Sequence[Walk]) -> Iterator[str]:
    if (trips := round_trips(walks)) < FEWEST_ROUND_TRIPS:
        yield (
            f"the baryon number made only {trips:g} round trips, and errors need {FEWEST_ROUND_TRIPS}: "
            "run longer, or split the range with --windows"
        )
    for walk in walks:
        targets = walk.run.constants["baryon_targets"][walk.window + saturation(walk.run)]
        shares = walk.visits / max(walk.visits.sum(), 1) / targets
        if shares.min() < LEAST_SHARE_OF_TARGET:
            yield (
                f"the weights of {replicas.describe(walk.run)} had not converged, or the chain is short: "
                f"B = {walk.window[shares.argmin()]} has {shares.min():.0%} of its share of the visits. "
                "If running on does not mend that, start anew with a longer thermalization"
            )
