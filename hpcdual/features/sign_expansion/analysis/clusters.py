"""What the clusters of some runs were like, on average over the recorded rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcdual.chain import RunData
from hpcdual.features.sign_expansion.columns import SIZE_BINS, Census
from hpcdual.statistics.rows import chunks, count_rows


@dataclass(frozen=True)
class Clusters:
    """`census` and `sizes` are the means of the series of these names, over `recorded` of all `rows`."""

    rows: int
    recorded: int
    census: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, runs: Sequence[RunData]) -> "Clusters":
        recorded, census, sizes = 0, np.zeros(len(Census)), np.zeros(SIZE_BINS)
        for run in runs:
            if "cluster_census" in run.series:
                for rows in chunks(run.series, "cluster_census", "cluster_sizes"):
                    recorded += int(np.count_nonzero(rows["cluster_census"][:, Census.PERIOD]))
                    census += rows["cluster_census"].sum(axis=0, dtype=float)
                    sizes += rows["cluster_sizes"].sum(axis=0, dtype=float)
        total = sum(count_rows(run.series) for run in runs)
        return cls(total, recorded, census / max(recorded, 1), sizes / max(recorded, 1))

    @property
    def negative(self) -> float:
        """⟨N⟩."""
        return float(self.census[Census.NEGATIVE])

    @property
    def largest_share(self) -> float:
        """Of all pieces, that in the largest cluster."""
        return float(self.census[Census.LARGEST] / (self.census[Census.PIECES] or 1))

    def to_json(self) -> dict[str, float]:
        names = (Census.NEGATIVE, Census.CLUSTERS, Census.PIECES, Census.LARGEST, Census.SPANNING)
        return {"recorded_rows": self.recorded} | {
            each.name.lower(): float(self.census[each]) for each in names
        }
