"""The summary of a point: expanded in the negative clusters, or reweighted where that is better."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from operator import itemgetter

import numpy as np

from hpcdual.features.multicanonical.point import SectorPoint
from hpcdual.features.sign_expansion.analysis import failures
from hpcdual.features.sign_expansion.analysis.choice import Choice, Request
from hpcdual.features.sign_expansion.analysis.clusters import Clusters, recorded_stretch
from hpcdual.features.sign_expansion.analysis.expansion import Expansion, expand_point
from hpcdual.features.sign_expansion.analysis.moments import without_sign
from hpcdual.features.sign_expansion.analysis.report import LOG_SIGN, add_report, is_resolved
from hpcdual.features.sign_expansion.analysis.sectors import analyse_sectors
from hpcdual.features.sign_expansion.analysis.terms import WHOLE, ByWindow
from hpcdual.statistics import diagnostics, replicas
from hpcdual.statistics.autocorrelation import analyse, memory, with_floor
from hpcdual.statistics.binning import bin_size
from hpcdual.statistics.point import Point, Proceed
from hpcdual.statistics.results import Estimate, Summary, Unresolved
from hpcdual.statistics.rows import chunks, count_rows

# Reweighting has no remainder, and is kept unless its error is this many times the total of the expansion.
PREFERENCE = 1.25
# Below this ⟨N⟩ it never is: the variances are e^(4⟨N⟩) and 1 + 4⟨N⟩ times that without a sign.
FEWEST_NEGATIVE = 0.25
FEWEST_RECORDED = 100
_AGREEMENT_SIGMAS = 4
_AMPLE_COVERAGE = 0.4
_RECORD = "continue the run with --sign-expansion on"


def _has_sign(point: Point) -> bool:
    """A caller's own recipe may weigh by the sign without asking for its mean."""
    if "sign" in point.recipe.formulas or "sign" in point.recipe.exact:
        return "sign" in point.recipe.formulas
    rows = next(chunks(point.runs[0].series))
    return np.array_equal(point.recipe.columns(rows).get("sign", 0), rows["sign"])


def wants_expansion(point: Point, clusters: Clusters) -> bool:
    request = Request.of(point.options)
    return (
        not request.must_reweight
        and clusters.recorded >= FEWEST_RECORDED
        and _has_sign(point)
        # The rows of a multicanonical run are no fair sample of any μ.
        and (
            clusters.negative >= FEWEST_NEGATIVE or not request.may_reweight or isinstance(point, SectorPoint)
        )
    )


def analyse_signs(point: Point, proceed: Proceed) -> Summary:
    clusters, request = Clusters.of(point.runs), Request.of(point.options)
    if (wanted := wants_expansion(point, clusters)) and "sign" not in point.recipe.formulas:
        formulas = point.recipe.formulas | {"sign": itemgetter("sign")}
        point = replace(point, recipe=replace(point.recipe, formulas=formulas))
    if wanted and (
        expanded := analyse_sectors(point, proceed, clusters, request)
        if isinstance(point, SectorPoint)
        else _analyse_point(point, proceed, clusters, request)
    ):
        return expanded
    summary = proceed(point)
    if wanted:
        lack = "too few of the rows that matter here have recorded the negative clusters"
        _advise(summary, request, lack, f"{_RECORD}, and leave out what came before with --skip")
    elif clusters.recorded < FEWEST_RECORDED and not request.must_reweight:
        lack = (
            f"only {clusters.recorded} rows have recorded the negative clusters, of {FEWEST_RECORDED} needed"
        )
        _advise(summary, request, lack, _RECORD)
    return add_report(summary, clusters) if clusters.recorded else summary


def _advise(summary: Summary, request: Request, lack: str, advice: str) -> None:
    """Say why there is no expansion, if the sign is too small to do without, or if one was asked for."""
    summary.warnings = [
        Unresolved(f"{each}; or {advice}")
        if isinstance(each, Unresolved) and each.startswith("the sign")
        else each
        for each in summary.warnings
    ]
    if not request.may_reweight and (sign := summary.observables.get("sign")) and not sign.exact:
        summary.warnings.append(f"all values are reweighted, as {lack}: {advice}")


def _recorded_part(point: Point, clusters: Clusters) -> Point:
    """Where most rows have no record, as in a long run that took it up late, the stretches that have one."""
    if clusters.coverage >= _AMPLE_COVERAGE or point.binner:
        return point
    runs = [recorded_stretch(run) for run in point.runs]
    size = bin_size([run.series for run in runs])
    return replace(point, runs=[run for run in runs if count_rows(run.series) >= size], size=size)


def _analyse_point(point: Point, proceed: Proceed, clusters: Clusters, request: Request) -> Summary | None:
    """None if too few rows were recorded."""
    plain, recorded = without_sign(point.recipe), _recorded_part(point, clusters)
    summary = proceed(replace(point, recipe=plain))
    # Whether rare events carry an error is decided once the terms are in it.
    summary.warnings = [each for each in summary.warnings if not isinstance(each, diagnostics.RareEvents)]
    if not (measured := [name for name, each in summary.observables.items() if not each.exact]):
        return add_report(proceed(point), clusters)
    if not (expansion := expand_point(recorded, plain, clusters, request, summary.dropped_controls)):
        return None
    terms = {name: each for name, each in expansion.terms.items() if name in (*measured, LOG_SIGN)}
    choices = {name: expansion.choose(name) for name in terms}
    estimates = {
        name: _estimate(recorded, expansion, name, choice, summary.observables.get(name))
        for name, choice in choices.items()
    }
    if not clusters.negative:  # No negative cluster was met.
        return add_report(proceed(point), clusters)
    for name in set(measured) - set(terms):
        del summary.observables[name]
        summary.omitted[name] = "its formula is not analytic, so only --sign-terms all can give it"

    # A sign of e^(ln⟨sign⟩) needs at least its inverse square in rows.
    within_reach = -2 * estimates[LOG_SIGN].value < math.log(clusters.rows) or choices[LOG_SIGN].failure
    if within_reach and is_resolved(reweighted := proceed(point)):
        rivals = add_report(replace(reweighted, sections={}, omitted={}), clusters).observables
        choices = {name: _checked(each, estimates[name], rivals.get(name)) for name, each in choices.items()}
        if request.may_reweight:
            # Its error goes as 1/⟨sign⟩, and the noise of that must not decide.
            scale = rivals["sign"].value / math.exp(estimates[LOG_SIGN].value)
            choices = {
                name: choice
                for name, choice in choices.items()
                if name not in rivals or _is_better(choice, estimates[name], scale * rivals[name].error)
            }
            if set(choices) != {*measured, LOG_SIGN}:
                summary = reweighted
    if choices and not summary.sampling_warnings:
        summary.warnings += _check_length(recorded, expansion, choices, estimates)
    summary.observables |= {
        name: _judged(estimates[name], each, terms[name]) for name, each in choices.items()
    }
    summary.warnings += failures.warnings({name: each.failure for name, each in choices.items()})
    return add_report(summary, clusters, choices=choices, decay=expansion.chooser.decay, terms=terms)


def _estimate(
    point: Point, expansion: Expansion, name: str, choice: Choice, plain: Estimate | None
) -> Estimate:
    """`plain` is the estimate without the sign, whose autocorrelation time is that of the chain."""
    by_window, ensemble = expansion.terms[name], replicas.ensemble_name(point.runs)
    samples, error_of = choice.samples(by_window), by_window[WHOLE].error_of
    obs = analyse(samples, max(expansion.slowest, memory(samples)), ensemble)
    tau = plain.tau_int if plain else _tau_of_clusters(point, expansion)
    gain = 1.0
    if obs.dvalue and (raw := error_of(choice.samples(by_window, raw=True))) != error_of(samples):
        # As for any control variates: one more independent sample may come that none of them foresaw.
        sweeps = sum(run.sweeps for run in point.runs)
        obs = with_floor(obs, raw * math.sqrt(2 * tau / sweeps), f"{ensemble}-{name}")
        gain = (raw / error_of(samples)) ** 2
    return Estimate(obs, tau, gain, remainder=choice.remainder)


def _tau_of_clusters(point: Point, expansion: Expansion) -> float:
    """That of N in sweeps, from the first two terms of ln⟨sign⟩: −2⟨N⟩, and twice the variance less ⟨N⟩."""
    terms, spacing = expansion.terms[LOG_SIGN][WHOLE], replicas.spacing(point.runs[0])
    variance = (terms.values[2] - terms.values[1]) / 2
    sweeps = sum(run.sweeps for run in point.runs)
    return max(
        spacing / 2, float(sweeps * (terms.errors[1] / 2) ** 2 / (2 * variance)) if variance > 0 else 0
    )


def _checked(choice: Choice, expanded: Estimate, reweighted: Estimate | None) -> Choice:
    if choice.failure or not reweighted:
        return choice
    allowed = 2 * expanded.remainder + _AGREEMENT_SIGMAS * math.hypot(expanded.error, reweighted.error)
    agrees = abs(expanded.value - reweighted.value) <= allowed
    return choice if agrees else replace(choice, failure=failures.disagreement())


def _is_better(choice: Choice, expanded: Estimate, reweighting_error: float) -> bool:
    return (
        not choice.failure and PREFERENCE * math.hypot(expanded.error, expanded.remainder) < reweighting_error
    )


def _judged(estimate: Estimate, choice: Choice, by_window: ByWindow) -> Estimate:
    """After a failure, nothing says that the terms have brought the value any closer."""
    if not choice.failure:
        return estimate
    correction = abs(estimate.value - by_window[WHOLE].values[0])
    return replace(estimate, doubt=choice.failure.doubt, remainder=max(estimate.remainder, correction))


def _check_length(
    point: Point, expansion: Expansion, choices: Mapping[str, Choice], estimates: Mapping[str, Estimate]
) -> Iterator[str]:
    """The terms may be slower or rarer than anything that the plain analysis sees, and have fewer rows."""
    if point.binner is None:
        samples = {name: choice.samples(expansion.terms[name]) for name, choice in choices.items()}
        series = {name: each - each.mean() for name, each in samples.items()}
        sweeps = sum(run.sweeps for run in point.runs)
        yield from diagnostics.check_length({name: estimates[name] for name in choices}, series, sweeps)
