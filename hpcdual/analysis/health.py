"""What the chains of a point did: the series as sampled, with no signs or weights applied."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcdual.analysis.collection import find_chains
from hpcdual.analysis.coordinates import couplings_key
from hpcdual.chain import RunData
from hpcdual.features.sign_expansion.analysis.report import SECTION, Report
from hpcdual.statistics import Counter, Summary, replicas, summarize
from hpcdual.statistics.autocorrelation import analyse, block_means, memory
from hpcdual.statistics.binning import BINS
from hpcdual.statistics.chains import Replicas, group_points
from hpcdual.statistics.folders import serve_points
from hpcdual.statistics.rows import chunks, count_rows, read_rows
from hpcdual.statistics.summary import recipe_of

FEWEST_ROWS = 64
STRETCHES = 16
# The autocorrelation is shown up to this many τ_int, in steps of at least 1/_STEPS_PER_TAU of it.
SHOWN_TAUS, _STEPS_PER_TAU = 6, 5
_LEFT_OUT_SHARES = (0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5)
_LABELS = {
    "monomers": "monomers",
    "quark_number": "baryon number",
    "temporal": "temporal excitations",
    "spatial": "spatial excitations",
    "charge": "topological charge",
    "temporal_current": "squared chiral current",
    "polyakov": "Polyakov loop",
    "sign": "sign of the weight",
    "exp_minus_delta_h": "exp(−ΔH)",
}
_HMC_COLUMNS = ("plaquette", "condensate", "polyakov", "charge", "exp_minus_delta_h")


@dataclass(frozen=True)
class Trace:
    """One quantity in each chain, whose rows are `spacings` sweeps apart."""

    name: str
    chains: list[np.ndarray]
    spacings: list[int]

    @property
    def varies(self) -> bool:
        return any(np.ptp(chain) for chain in self.chains)

    def _mean(self, share: float = 0.0) -> tuple[float, float]:
        """With the first `share` of each chain left out."""
        rows = np.concatenate([chain[int(share * len(chain)) :] for chain in self.chains])
        bins = block_means(rows, -(-len(rows) // BINS))[0]
        return float(rows.mean()), float(analyse(bins, memory(bins)).dvalue)

    @property
    def tau_int(self) -> float:
        """In sweeps. It is infinite if the quantity never changed."""
        if not self.varies:
            return np.inf
        rows, lengths = np.concatenate(self.chains), [len(chain) for chain in self.chains]
        in_rows = max(0.5, len(rows) * self._mean()[1] ** 2 / (2 * rows.var()))
        return float(in_rows * np.average(self.spacings, weights=lengths))

    def thermalization(self) -> np.ndarray:
        """Sweeps left out of the longest chain, and the mean of the rest with its error: three rows."""
        longest = max(len(chain) * spacing for chain, spacing in zip(self.chains, self.spacings, strict=True))
        return np.array([(share * longest, *self._mean(share)) for share in _LEFT_OUT_SHARES]).T

    def autocorrelation(self) -> np.ndarray:
        """Lags in sweeps, ρ, and its error from stretches of the chains that were measured most often."""
        spacing = min(self.spacings)
        chains = [chain for chain, own in zip(self.chains, self.spacings, strict=True) if own == spacing]
        mean, variance = np.concatenate(chains).mean(), np.concatenate(self.chains).var()
        length = min(max(map(len, chains)), sum(map(len, chains)) // STRETCHES)
        starts = [(chain, start) for chain in chains for start in range(0, len(chain) - length + 1, length)]
        stretches = np.array([chain[start : start + length] for chain, start in starts]) - mean
        tau = self.tau_int / spacing
        lags = np.arange(
            0, min(max(SHOWN_TAUS * tau, 6), length // 2) + 1, max(1, tau // _STEPS_PER_TAU)
        ).astype(int)
        products = [
            np.einsum("ij,ij->i", stretches[:, lag:], stretches[:, : length - lag]) / (length - lag)
            for lag in lags
        ]
        rho = np.array(products) / (np.mean(products[0]) or variance)
        # ρ is a ratio, and the noise of its denominator cancels much of the numerator's.
        spread = (rho - np.outer(rho.mean(axis=1), rho[0])).std(axis=1, ddof=1)
        return np.array([lags * spacing, rho.mean(axis=1), spread / np.sqrt(len(stretches))])


@dataclass(frozen=True)
class Health:
    """The `summary` of a point with its warnings, and its `traces` in the chains named `chains`.

    `signs` has the terms of the sign expansion if there are any, also where the summary has reweighted.
    """

    summary: Summary
    chains: list[str]
    traces: list[Trace]
    signs: Report | None = None


def _columns(run: RunData) -> dict[str, np.ndarray]:
    recipe = recipe_of(run)
    counters = {counter.column: counter for counter in recipe.counters}
    sampled = recipe.as_sampled or recipe.columns
    first = sampled(read_rows(run.series, 0, 1))
    if run.parameters["method"] == "hmc":
        names = [name for name in _HMC_COLUMNS if name in first]
    else:
        names = [name for name in _LABELS if name in counters]
        # The worm has estimators of its own, and no counter of the monomers.
        if "worm" in run.series and run.parameters["mass"]:
            counters["monomers"] = Counter("monomers", "", (), offset=int(run.series["monomers"][-1]))
            names.insert(0, "monomers")
    parts: dict[str, list[np.ndarray]] = {name: [] for name in names}
    for columns in map(sampled, chunks(run.series)):
        for name in names:
            parts[name].append(columns[name].astype(float))
    found: dict[str, Any] = {name: np.concatenate(part) for name, part in parts.items()}
    found.update({name: counters[name].reading(found[name]) for name in names if name in counters})
    return found


def check_health(runs: RunData | Sequence[RunData], skip: int = 0, **options: Any) -> Health:
    """The health of one chain, or of the replicas of one point. `skip` is as in `summarize`."""
    runs = [runs] if isinstance(runs, RunData) else runs
    summary = summarize(runs, skip=skip, **options)
    signs = summary.sections.get(SECTION)
    if isinstance(signs, Report) and not signs.decay and signs.clusters.negative:
        options["sign_terms"] = "series"
        signs = summarize(runs, skip=skip, **options).sections[SECTION]
    runs = [replicas.skip_sweeps(run, skip) for run in runs]
    runs = [run for run in runs if count_rows(run.series) >= FEWEST_ROWS]
    columns, spacings = [_columns(run) for run in runs], [replicas.spacing(run) for run in runs]
    traces = [
        Trace(_LABELS.get(name, name.replace("_", " ")), [each[name] for each in columns], spacings)
        for name in (columns[0] if columns else ())
        if all(name in each for each in columns)
    ]
    return Health(
        summary,
        [replicas.describe(run) for run in runs],
        traces,
        signs if isinstance(signs, Report) else None,
    )


def read_health(*paths: str | Path, skip: int = 0, **options: Any) -> Iterator[Health]:
    """That of each point at or under `paths`, one at a time."""

    def check(point: Replicas) -> Health:
        health = check_health(point.runs, skip, **options)
        point.mark(health.summary)
        return health

    chains = sorted(find_chains(paths), key=lambda chain: couplings_key(chain.parameters))
    yield from serve_points(group_points(chains), check)
