"""How well multicanonical chains have walked through the baryon numbers."""

from collections.abc import Iterator, Sequence
from itertools import chain, takewhile

import numpy as np

from hpcdual.chain import Arrays, RunData
from hpcdual.statistics import replicas
from hpcdual.statistics.rows import chunks
from hpcdual.theory import Theory

FEWEST_ROUND_TRIPS = 20
LEAST_SHARE_OF_TARGET = 0.2
# The constant `learning_sweeps` of a chain whose weights are not yet frozen.
STILL_LEARNING = -1


def saturation(run: RunData) -> int:
    """V_s, the highest baryon number. A run's constants are indexed by B + V_s."""
    return len(run.constants["baryon_log_weights"]) // 2


def _baryon_numbers(run: RunData) -> Iterator[np.ndarray]:
    """B, a chunk of rows at a time."""
    colors = Theory.from_parameters(run.parameters).group.colors
    return (rows["quark_number"].astype(np.int64) // colors for rows in chunks(run.series, "quark_number"))


def is_learning(constants: Arrays) -> bool:
    return bool(constants.get("learning_sweeps", 0) == STILL_LEARNING)


def after_learning(run: RunData) -> RunData:
    """The run without the rows made while its weights still changed."""
    least, spacing = run.parameters["thermalization"], replicas.spacing(run)
    extra = (
        run.sweeps
        if is_learning(run.constants)
        else max(int(run.constants.get("learning_sweeps", 0)) - least, 0)
    )
    return replicas.skip_sweeps(run, -(-extra // spacing) * spacing)


def unfinished_learning(run: RunData) -> str | None:
    if not is_learning(run.constants):
        return None
    return (
        f"the chain of {replicas.describe(run)} is left out, as its multicanonical weights are not yet flat: "
        "continue it with more --sweeps, and it goes on learning"
    )


def within_window(run: RunData) -> RunData:
    """The run without the rows made on the way to its window, which it never leaves again."""
    forbidden = np.isinf(run.constants["baryon_log_weights"])
    outside = (int(forbidden[baryons + saturation(run)].sum()) for baryons in _baryon_numbers(run))
    return replicas.skip_sweeps(run, sum(takewhile(bool, outside)) * replicas.spacing(run))


def _outings(run: RunData) -> np.ndarray:
    """For each B from 0 on: how many of the stretches between two rows at B ≤ 0 or at saturation span it."""
    top = saturation(run)
    edges, unfinished = np.zeros(top + 1, int), np.zeros(0, int)
    for chunk in chain(_baryon_numbers(run), [np.zeros(1, int)]):
        baryons = np.concatenate([unfinished, chunk])
        inside = (baryons > 0) & (baryons < top)
        stretches = np.cumsum(~inside)[inside]
        starts = np.flatnonzero(np.diff(stretches, prepend=-1))
        lows, highs = (extreme.reduceat(baryons[inside], starts) for extreme in (np.minimum, np.maximum))
        done = len(starts) - int(inside[-1])
        np.add.at(edges, lows[:done], 1)
        np.add.at(edges, highs[:done] + 1, -1)
        unfinished = np.concatenate([lows[done:], highs[done:]])
    return np.cumsum(edges)


class Walk:
    """One chain's `visits` to each baryon number of its `window`, and its `passages` from end to end.

    `reaches` has, for each step of the window, the ways from an end to an end that take it. Without a bridge
    those are the passages.
    """

    def __init__(self, run: RunData) -> None:
        self.run, top = run, saturation(run)
        self.window = np.flatnonzero(run.constants["baryon_targets"]) - top
        visits, self.passages, at_top = np.zeros(2 * top + 1), 0, np.zeros(0, bool)
        for baryons in _baryon_numbers(run):
            visits += np.bincount(baryons + top, minlength=len(visits))
            ends = baryons[(baryons <= self.window[0]) | (baryons == self.window[-1])]
            at_top = np.concatenate([at_top[-1:], ends == self.window[-1]])
            self.passages += int(np.count_nonzero(np.diff(at_top)))
        self.visits, self.reaches = visits[self.window + top], np.full(len(self.window) - 1, self.passages)
        if len(self.reaches) == top and "learning_sweeps" in run.constants:
            self.reaches[1:] = np.minimum(_outings(run)[1:-1], self.passages)


def _trips_by_step(walks: Sequence[Walk]) -> np.ndarray:
    by_step = np.zeros(saturation(walks[0].run))
    for walk in walks:
        by_step[walk.window[0] : walk.window[-1]] += walk.reaches / 2
    return by_step


def round_trips(walks: Sequence[Walk]) -> float:
    """Trips through a baryon number, summed over the chains, where that sum is least."""
    return float(_trips_by_step(walks).min())


def end_trips(walks: Sequence[Walk]) -> float:
    """Trips from the vacuum to saturation and back, by any way, summed over the chains."""
    return sum(walk.passages / 2 for walk in walks if len(walk.reaches) == saturation(walk.run))


def check_walks(walks: Sequence[Walk]) -> Iterator[str]:
    if (trips := round_trips(walks)) < FEWEST_ROUND_TRIPS:
        few = np.flatnonzero(_trips_by_step(walks) < FEWEST_ROUND_TRIPS)
        where = f" through B = {few[0]} to {few[-1]}" if end_trips(walks) >= FEWEST_ROUND_TRIPS else ""
        yield (
            f"the baryon number made only {trips:g} round trips{where}, and errors need {FEWEST_ROUND_TRIPS}"
            f"{' where these sectors matter' if where else ''}: give more --sweeps or --replicas"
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
