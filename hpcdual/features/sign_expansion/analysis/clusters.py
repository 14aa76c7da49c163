"""What the clusters of some runs were like, on average over the recorded rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcdual.chain import RunData
from hpcdual.features.sign_expansion.columns import SIZE_BINS, Census
from hpcdual.statistics.replicas import spacing
from hpcdual.statistics.rows import chunks, count_rows


@dataclass(frozen=True)
class Clusters:
    """`census` and `sizes` are the means of the series of these names, over `recorded` of all `rows`.

    A recorded row *covers* the rows of its period. `best_coverage` is the largest covered share of any run.
    """

    rows: int
    recorded: int
    census: np.ndarray
    sizes: np.ndarray
    best_coverage: float

    @classmethod
    def of(cls, runs: Sequence[RunData]) -> "Clusters":
        recorded, census, sizes, best = 0, np.zeros(len(Census)), np.zeros(SIZE_BINS), 0.0
        for run in runs:
            if "cluster_census" in run.series:
                before = census[Census.PERIOD]
                for rows in chunks(run.series, "cluster_census", "cluster_sizes"):
                    recorded += int(np.count_nonzero(rows["cluster_census"][:, Census.PERIOD]))
                    census += rows["cluster_census"].sum(axis=0, dtype=float)
                    sizes += rows["cluster_sizes"].sum(axis=0, dtype=float)
                best = max(best, (census[Census.PERIOD] - before) / max(count_rows(run.series), 1))
        total = sum(count_rows(run.series) for run in runs)
        return cls(total, recorded, census / max(recorded, 1), sizes / max(recorded, 1), best)

    @property
    def coverage(self) -> float:
        """The covered share of all rows."""
        return float(self.recorded * self.census[Census.PERIOD] / self.rows)

    @property
    def negative(self) -> float:
        """⟨N⟩."""
        return float(self.census[Census.NEGATIVE])

    def describe_largest(self) -> str:
        return f"{self.census[Census.LARGEST]:.0f} of {self.census[Census.PIECES]:.0f} pieces"

    def to_json(self) -> dict[str, float]:
        names = (Census.NEGATIVE, Census.CLUSTERS, Census.PIECES, Census.LARGEST, Census.SPANNING)
        return {"recorded_rows": self.recorded} | {
            each.name.lower(): float(self.census[each]) for each in names
        }


def recorded_stretch(run: RunData) -> RunData:
    """The run from its first recorded row to its last. It has no rows if none was recorded."""
    done, ends = 0, []
    for rows in chunks(run.series, "cluster_census"):
        recorded = done + np.flatnonzero(rows["cluster_census"][:, Census.PERIOD])
        ends += [*recorded[:1].tolist(), *recorded[-1:].tolist()]
        done += count_rows(rows)
    start, stop = (ends[0], ends[-1] + 1) if ends else (0, 0)
    series = {name: values[start:stop] for name, values in run.series.items()}
    return replace(run, series=series, sweeps=(stop - start) * spacing(run))
