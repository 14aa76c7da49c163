"""The expansion of multicanonical runs, within each sector of the baryon number.

Where two phases coexist, N has two peaks, and the series in t diverges. A sector has no such peaks. So each
gets its own ln⟨sign⟩_B and its own series x_B(t), and the sectors are summed with Z_B = q(B) ⟨sign⟩_B.
A fixed B ties distant sites together, so there are no windows. All sectors take the same number of terms.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.declarations.recipe import Formula, Recipe
from hpcdual.features.multicanonical.distribution import TRANSITION
from hpcdual.features.multicanonical.point import SectorPoint
from hpcdual.features.multicanonical.sectors import baryon_numbers
from hpcdual.features.sign_expansion.analysis import failures
from hpcdual.features.sign_expansion.analysis.choice import OWN_RATIO, Choice, Request
from hpcdual.features.sign_expansion.analysis.clusters import Clusters
from hpcdual.features.sign_expansion.analysis.decay import Decay
from hpcdual.features.sign_expansion.analysis.expansion import LEAST_COVERAGE
from hpcdual.features.sign_expansion.analysis.moments import (
    RECORDED,
    Means,
    binomial_columns,
    expand,
    log_generator,
    series_means,
    without_sign,
)
from hpcdual.features.sign_expansion.analysis.power_series import PowerSeries
from hpcdual.features.sign_expansion.analysis.report import add_report, is_resolved
from hpcdual.features.sign_expansion.analysis.terms import SURE_SIGMAS, T_OF_THEORY, WHOLE
from hpcdual.statistics.autocorrelation import analyse
from hpcdual.statistics.point import Proceed
from hpcdual.statistics.results import Summary
from hpcdual.statistics.reweighting.pool import Pool
from hpcdual.statistics.rows import chunks, count_rows, read_rows

MOST_CHOSEN_TERMS = 3
# Neighbouring sectors have nearly the same terms, and share the measurement of their decay.
_MOST_RANGES = 12
# The terms' errors come from a jackknife over this many stretches of each chain.
_STRETCHES = 16
# Reweighting has no remainder, and is kept unless it is this much worse in some range of sectors.
_PREFERENCE = 1.5
# A failure spoils the observables at this μ if its sectors hold this much of Z.
_RELEVANT_SHARE = 0.01


@dataclass(frozen=True)
class _Range:
    """Neighbouring sectors. Of each term of ln⟨sign⟩_B: the mean, its error, and the error in one sector."""

    sectors: np.ndarray
    terms: np.ndarray
    errors: np.ndarray
    noise: np.ndarray

    @cached_property
    def decay(self) -> Decay:
        return Decay.of(self.terms, self.errors)

    def total_error(self, terms: int) -> float:
        """Of one sector's ln⟨sign⟩."""
        return math.hypot(*self.noise[1 : terms + 1], self.terms[1] * self.decay.omitted(0, terms))

    @property
    def reweighting_error(self) -> float:
        """In n rows the first term, −2⟨N⟩, has the variance 4⟨N⟩/n, and ln⟨sign⟩ about (e^(4⟨N⟩) − 1)/n."""
        if not (exponent := -2 * self.terms[1]):
            return 0.0
        return self.noise[1] * math.sqrt(math.expm1(min(exponent, 100)) / exponent)

    def failure(self, means: Arrays) -> failures.Failure | None:
        mean = {name: each[self.sectors].mean() for name, each in means.items()}
        surely_slow = abs(self.decay.first) > SURE_SIGMAS * self.decay.first_error
        return failures.percolation(mean) or (failures.slow_decay(self.decay) if surely_slow else None)


def _ranges(pool: Pool, centre: int, order: int) -> list[_Range]:
    baryons = baryon_numbers(pool)
    sums: Arrays = {}
    for run in pool.runs:
        done, length = 0, count_rows(run.series)
        for rows in chunks(run.series, "quark_number", "cluster_census"):
            numbers = done + np.arange(count_rows(rows))
            cells, done = pool.cells(rows) * _STRETCHES + numbers * _STRETCHES // length, numbers[-1] + 1
            for name, column in binomial_columns(rows, {}, centre, order).items():
                own = np.bincount(cells, column, len(baryons) * _STRETCHES).reshape(-1, _STRETCHES)
                sums[name] = sums.get(name, 0) + own
    # [k, sector, all rows and then all but each stretch]
    samples = {
        name: each.sum(axis=1, keepdims=True) - np.insert(each, 0, 0, axis=1) for name, each in sums.items()
    }
    terms = log_generator(_recorded_somewhere(samples), centre, order).terms(T_OF_THEORY)

    def error(of: np.ndarray) -> np.ndarray:
        return of[..., 1:].std(axis=-1) * math.sqrt(_STRETCHES - 1)

    physical, found = np.flatnonzero(baryons >= 0), []
    for sectors in np.array_split(physical, min(_MOST_RANGES, len(physical))):
        mean, noise = terms[:, sectors].mean(axis=1), np.sqrt((error(terms[:, sectors]) ** 2).mean(axis=1))
        found.append(_Range(sectors, mean[:, 0], error(mean), noise))
    return found


def _columns(plain: Recipe, centre: int, order: int, rows: Arrays) -> Arrays:
    found = {name: x for name, x in plain.columns(rows).items() if name not in ("sign", "weight", "controls")}
    return found | binomial_columns(rows, found, centre, order) | failures.percolation_columns(rows)


def _recorded_somewhere(mean: Means) -> Means:
    """A negative B may have been met in no recorded row. It has little weight, and gets typical terms."""
    return {**mean, RECORDED: mean[RECORDED] + (mean[RECORDED].real == 0)}


def _within_sectors(centre: int, weights: np.ndarray, mean: Means) -> tuple[Any, Means]:
    """ln⟨sign⟩_B with the `weights` [k, sector] on its terms, and the coefficients "x#k" of each x_B(t)."""
    mean, order = _recorded_somewhere(mean), len(weights) - 1
    log_signs = (weights * log_generator(mean, centre, order).terms(T_OF_THEORY)).sum(axis=0)
    averages = {}
    for name, series in series_means(mean, order).items():
        averages[name] = mean[name]
        averages |= {f"{name}#{k}": series.coefficients[k] for k in range(1, order + 1)}
    return log_signs, averages


def _terms(formula: Formula, order: int, mean: Means) -> np.ndarray:
    """Those of an observable, with the sectors' weights fixed."""
    names = [name.removesuffix("#1") for name in mean if name.endswith("#1")]
    series = {x: PowerSeries([mean[x], *(mean[f"{x}#{k}"] for k in range(1, order + 1))]) for x in names}
    return expand(formula, mean, series).terms(T_OF_THEORY)


def _partial_sum(formula: Formula, terms: int, mean: Means) -> Any:
    return _terms(formula, terms + 1, mean)[:-1].sum(axis=0)


def analyse_sectors(
    point: SectorPoint, proceed: Proceed, clusters: Clusters, request: Request
) -> Summary | None:
    """None if too few rows were recorded."""
    plain, centre, baryons = without_sign(point.recipe), round(clusters.negative), baryon_numbers(point.pool)
    most = max(MOST_CHOSEN_TERMS, request.terms or 0)
    means = point.sector_means(partial(_columns, plain, centre, most + 1))
    if not means[RECORDED][baryons >= 0].all() or clusters.coverage < LEAST_COVERAGE:
        return None
    ranges = _ranges(point.pool, centre, most)
    terms = request.terms
    if terms is None:
        terms = min(range(1, most + 1), key=lambda k: sum(each.total_error(k) ** 2 for each in ranges))
    if request.may_reweight and all(
        x.reweighting_error <= _PREFERENCE * x.total_error(terms) for x in ranges
    ):
        return add_report(proceed(point), clusters)
    found = [(each, each.failure(means)) for each in ranges]
    if (
        request.may_reweight
        and any(failure for _, failure in found)
        and is_resolved(summary := proceed(point))
    ):
        return add_report(summary, clusters)

    best, rougher = _resummed(point, plain, centre, terms, ranges, means)
    summary = proceed(replace(point, recipe=best))
    _add_remainders(summary, point, plain, rougher, terms, ranges)
    point.add_canonical(summary, best, [rougher])
    choices = dict.fromkeys(summary.observables, Choice((WHOLE,) * terms))
    _mark_failures(summary, found, point.shares(best), baryons)
    busiest = max(ranges, key=lambda each: abs(each.terms[1]))
    return add_report(summary, clusters, choices=choices, decay=busiest.decay, by_sector=True)


def _resummed(
    point: SectorPoint, plain: Recipe, centre: int, terms: int, ranges: list[_Range], means: Arrays
) -> tuple[Recipe, Recipe]:
    """The recipe with these terms; and one whose signs are off by as much as the later terms may be.

    Both have the columns of one term more.
    """
    columns = partial(_columns, plain, centre, terms + 1)
    needed = {name: means[name] for name in columns(read_rows(point.runs[0].series, 0, 1))}
    formulas: dict[str, Formula] = {
        name: partial(_partial_sum, f, terms) for name, f in plain.formulas.items()
    }
    recipe = replace(plain, columns=columns, formulas=formulas)
    weights = np.ones((terms + 2, len(means[RECORDED])))
    weights[-1] = 0
    off, middles = weights.copy(), [each.sectors.mean() for each in ranges]
    off[1] += np.interp(np.arange(off.shape[1]), middles, [each.decay.omitted(0, terms) for each in ranges])
    best, rougher = (
        point.resummed(recipe, partial(_within_sectors, centre, x), needed) for x in (weights, off)
    )
    return best, rougher


def _add_remainders(
    summary: Summary, point: SectorPoint, plain: Recipe, rougher: Recipe, terms: int, ranges: list[_Range]
) -> None:
    """The later terms shift the sectors' weights, and the averages within the sectors."""
    shares, bins = point.shares(rougher), point.bin(replace(rougher, row_moments=False))
    omitted = sum(shares[each.sectors].sum() * each.decay.omitted(1, terms) for each in ranges)
    for name, estimate in summary.observables.items():
        if name in plain.formulas and not estimate.exact:
            rough = [bins.linear(term) for term in _terms(plain.formulas[name], terms + 1, bins.stepped)]
            shift = abs(sum(term.value for term in rough[:-1]) - estimate.value)
            within = omitted * math.hypot(rough[1].value, estimate.error)
            if abs(rough[-1].value) > SURE_SIGMAS * analyse(rough[-1].fluctuations).dvalue:
                within = max(within, abs(rough[-1].value) / (1 - OWN_RATIO))
            summary.observables[name] = replace(estimate, remainder=float(shift + within))


def _mark_failures(
    summary: Summary,
    found: list[tuple[_Range, failures.Failure | None]],
    shares: np.ndarray,
    baryons: np.ndarray,
) -> None:
    """ln Z_B of the sectors that fail is unsound, and so is μ_c. Other results are if those have weight."""
    if not (failed := [(each.sectors, failure) for each, failure in found if failure]):
        return
    sectors, failure = np.concatenate([each for each, _ in failed]), failed[0][1]
    relevant = shares[sectors].sum() > _RELEVANT_SHARE
    names = [
        name
        for name, each in summary.observables.items()
        if not each.exact and (relevant or name in TRANSITION)
    ]
    summary.observables |= {name: replace(summary.observables[name], doubt=failure.doubt) for name in names}
    place = f"ln Z_B from B = {baryons[sectors[0]]} to {baryons[sectors[-1]]}"
    summary.warnings += failures.warnings({", ".join([place, *names]): failure})
