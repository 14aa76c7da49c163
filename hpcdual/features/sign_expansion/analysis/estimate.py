"""The summary of a point: expanded in the negative clusters, or reweighted where that is better."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from hpcdual.features.multicanonical.point import SectorPoint
from hpcdual.features.sign_expansion.analysis import failures
from hpcdual.features.sign_expansion.analysis.choice import Choice, Request
from hpcdual.features.sign_expansion.analysis.clusters import Clusters
from hpcdual.features.sign_expansion.analysis.expansion import Expansion, expand_point
from hpcdual.features.sign_expansion.analysis.moments import without_sign
from hpcdual.features.sign_expansion.analysis.report import LOG_SIGN, add_report, is_resolved
from hpcdual.features.sign_expansion.analysis.sectors import analyse_sectors
from hpcdual.features.sign_expansion.analysis.terms import WHOLE, ByWindow
from hpcdual.statistics import diagnostics, replicas
from hpcdual.statistics.autocorrelation import analyse, memory, with_floor
from hpcdual.statistics.point import Point, Proceed
from hpcdual.statistics.results import Estimate, Summary, Unresolved

# Reweighting has no remainder, and is kept unless its error is this many times the total of the expansion.
PREFERENCE = 1.25
# Below this ⟨N⟩ it never is: the variances are e^(4⟨N⟩) and 1 + 4⟨N⟩ times that without a sign.
FEWEST_NEGATIVE = 0.25
FEWEST_RECORDED = 100
_AGREEMENT_SIGMAS = 4


def wants_expansion(point: Point, clusters: Clusters) -> bool:
    request = Request.of(point.options)
    return (
        not request.must_reweight
        and "sign" in point.recipe.formulas
        and clusters.recorded >= FEWEST_RECORDED
        # The rows of a multicanonical run are no fair sample of any μ.
        and (
            clusters.negative >= FEWEST_NEGATIVE or not request.may_reweight or isinstance(point, SectorPoint)
        )
    )


def analyse_signs(point: Point, proceed: Proceed) -> Summary:
    clusters, request = Clusters.of(point.runs), Request.of(point.options)
    if wants_expansion(point, clusters):
        if isinstance(point, SectorPoint):
            return analyse_sectors(point, proceed, clusters, request)
        return _analyse_point(point, proceed, clusters, request)
    summary = proceed(point)
    if clusters.recorded < FEWEST_RECORDED and not request.must_reweight:
        _advise_recording(summary, clusters, request)
    return add_report(summary, clusters) if clusters.recorded else summary


def _advise_recording(summary: Summary, clusters: Clusters, request: Request) -> None:
    advice = "continue the run with --sign-expansion on"
    summary.warnings = [
        Unresolved(f"{each}; or {advice}")
        if isinstance(each, Unresolved) and each.startswith("the sign")
        else each
        for each in summary.warnings
    ]
    if not request.may_reweight and (sign := summary.observables.get("sign")) and not sign.exact:
        summary.warnings.append(
            f"all values are reweighted, as only {clusters.recorded} rows have recorded the negative "
            f"clusters, and the sign expansion needs {FEWEST_RECORDED}: {advice}"
        )


def _analyse_point(point: Point, proceed: Proceed, clusters: Clusters, request: Request) -> Summary:
    plain = without_sign(point.recipe)
    summary = proceed(replace(point, recipe=plain))
    if not (measured := [name for name, each in summary.observables.items() if not each.exact]):
        return add_report(proceed(point), clusters)
    expansion = expand_point(point, plain, clusters, request, summary.dropped_controls)
    terms = {name: each for name, each in expansion.terms.items() if name in (*measured, LOG_SIGN)}
    choices = {name: expansion.choose(name) for name in terms}
    estimates = {
        name: _estimate(point, expansion, name, choice, summary.observables.get(name))
        for name, choice in choices.items()
    }
    if not estimates[LOG_SIGN].error:  # No negative cluster was met.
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
        summary.warnings += _check_length(point, expansion, choices, estimates)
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
    """The number of negative clusters may be slower than anything that the plain analysis sees."""
    if LOG_SIGN in choices and point.binner is None:
        samples = choices[LOG_SIGN].samples(expansion.terms[LOG_SIGN])
        sweeps = sum(run.sweeps for run in point.runs)
        yield from diagnostics.check_length({LOG_SIGN: estimates[LOG_SIGN]}, {LOG_SIGN: samples}, sweeps)
