"""The four ways in which the expansion fails, and how each is seen."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.features.sign_expansion.analysis.decay import Decay
from hpcdual.features.sign_expansion.analysis.moments import RECORDED, Means, periods
from hpcdual.features.sign_expansion.columns import Census

# A cluster percolates if it spans the lattice in this share of the rows, and holds enough of the pieces:
# as many as go with one negative cluster elsewhere, but a share within this range.
SPANNING_ROWS, SPANNING_PIECES = 0.5, (0.05, 0.3)
# It does harm if it is negative this often, as its own terms then fall by no more than twice that.
NEGATIVE_ROWS = 0.35
# A smaller one spans only a lattice that is too small to hide its terms.
FEWEST_PIECES = 32
# Kurtosis − skewness² − 1 is 0 for two sharp peaks, 0.8 for a flat distribution and 2 for a Gaussian one.
TWO_PEAKS = 0.6
# With two phases whose ⟨N⟩ differ by ΔN, the series diverges from 2 ΔN = π on, and is slow well before.
PHASE_GAP = 0.75
# Phases differ by more than a few particles. In units of the column: quarks, and monomers.
_LEAST_JUMPS = {"quark_number": 8, "monomers": 8}
_OR_REWEIGHT = "or a lattice so small that --sign-terms all is resolved"
_WATCHED = (Census.NEGATIVE, Census.PIECES, Census.LARGEST, Census.SPANNING, Census.LARGEST_NEGATIVE)


@dataclass(frozen=True)
class Failure:
    """What is wrong, in a few words; what was seen; and what to do."""

    doubt: str
    evidence: str
    advice: str


def warnings(by_name: Mapping[str, Failure | None]) -> Iterator[str]:
    """One for each kind of failure, with the evidence of the first observable that has it."""
    for doubt in dict.fromkeys(each.doubt for each in by_name.values() if each):
        failed = {name: each for name, each in by_name.items() if each and each.doubt == doubt}
        names = "all observables" if len(failed) == len(by_name) > 2 else ", ".join(failed)
        first = next(iter(failed.values()))
        yield f"the sign expansion is unsound for {names}: {doubt} ({first.evidence}). {first.advice}"


def not_falling(ratio: float) -> Failure:
    return Failure(
        "the terms do not fall",
        f"each is about {ratio:.2g} of the one before",
        f"Take a lower beta or order, or --doi contracted; {_OR_REWEIGHT}",
    )


def slow_decay(decay: Decay) -> Failure | None:
    return None if decay.falls else not_falling(max(abs(decay.first), abs(decay.ratio)))


def short_window(radius: float) -> Failure:
    return Failure(
        "the window is shorter than the correlations",
        f"the first term is still growing at the radius {radius:g}",
        "Take --sign-window whole, and run longer to make up for its noise",
    )


def disagreement() -> Failure:
    return Failure(
        "it disagrees with reweighting",
        "by more than twice the remainder and 4 errors",
        "Take --sign-terms all",
    )


def percolation_columns(rows: Arrays) -> Arrays:
    census, period = rows["cluster_census"], periods(rows)
    found = {entry.name: period * census[:, entry] for entry in _WATCHED}
    return found | {Census.SPANNING.name: period * (census[:, Census.SPANNING] > 0)}


def watched(columns: Arrays, rows: Arrays) -> Arrays:
    """The `columns` of `Moments`, with those that `percolation` and `two_phases` need."""
    powers = {f"{x}^{n}": columns[x] ** n for x in _LEAST_JUMPS if x in columns for n in (2, 3, 4)}
    return columns | powers | percolation_columns(rows)


def percolation(mean: Means) -> Failure | None:
    """N counts a cluster once, however many signs it holds. Its terms are small, and do not fall."""
    count, pieces, largest, spanning, negative = (mean[entry.name] / mean[RECORDED] for entry in _WATCHED)
    least_share = np.clip(1 / max(count, 1), *SPANNING_PIECES)
    if (
        spanning < SPANNING_ROWS
        or largest < max(least_share * pieces, FEWEST_PIECES)
        or negative < NEGATIVE_ROWS
    ):
        return None
    return Failure(
        "a cluster percolates",
        f"the largest holds {largest / pieces:.0%} of the pieces, and is negative in {negative:.0%} of rows",
        f"Take a lower beta or order, or --truncation bubble; {_OR_REWEIGHT}",
    )


def two_phases(mean: Means) -> Failure | None:
    """Two peaks in the baryon number or the monomers, with different numbers of negative clusters."""
    for name, least_jump in _LEAST_JUMPS.items():
        if name not in mean:
            continue
        first, second, third, fourth = mean[name], *(mean[f"{name}^{n}"] for n in (2, 3, 4))
        if (variance := second - first**2) <= 0:
            continue
        skewness = (third - 3 * first * second + 2 * first**3) / variance**1.5
        kurtosis = (fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4) / variance**2
        # The distance of two sharp peaks with these moments, and by regression what N gains over it.
        jump, recorded = math.sqrt(variance * (skewness**2 + 4)), mean[RECORDED]
        covariance = (mean[f"{name}|1"] - mean[f"{name}|0"] * mean["1|1"] / recorded) / recorded
        gap = abs(covariance) / variance * jump
        if kurtosis - skewness**2 - 1 < TWO_PEAKS and jump > least_jump and gap > PHASE_GAP:
            return Failure(
                "the rows hold two phases",
                f"they differ by {gap:.1f} negative clusters",
                "Take --multicanonical on, which expands each baryon number apart; or stay in one phase",
            )
    return None
