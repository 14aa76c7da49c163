"""The best estimates from the summaries of runs that differ in their order alone."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyerrors as pe

from hpcdual.features.sign_expansion.analysis.report import LOG_SIGN, LOG_SIGN_DENSITY
from hpcdual.features.truncation_error.combination import AtOrder, Combined, combine
from hpcdual.features.truncation_error.single_run import SECTION, Truncation
from hpcdual.statistics.autocorrelation import WINDOW_FACTOR
from hpcdual.statistics.ensembles import group_by_ensemble
from hpcdual.statistics.results import Estimate, Section, Summary, Unresolved, in_order

BEST = "best"
# These describe the sampling at one order, and have no value in the full theory.
_SIGNS = ("sign", LOG_SIGN, LOG_SIGN_DENSITY)
# At β = 0 all orders are the full theory.
_NOTHING_MISSING = Truncation(0.0, 0.0, {})


@dataclass(frozen=True)
class Convergence(Section):
    """The summaries by rising order, and how each observable was combined from them."""

    summaries: Sequence[Summary]
    combined: Mapping[str, Combined]

    @property
    def orders(self) -> list[int]:
        return [summary.parameters["order"] for summary in self.summaries]

    def text(self) -> str:
        rows = [["by order", *map(str, self.orders), "best is"]]
        for name in [*self.combined, "sign"]:
            source = self.combined[name].source if name in self.combined else None
            made = f"order {source.order}" + f" {source.shift:+#.2g}" * bool(source.shift) if source else ""
            rows.append([name, *(_cell(each.observables.get(name)) for each in self.summaries), made])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)

    def to_json(self) -> dict[str, Any]:
        sources = {name: each.source for name, each in self.combined.items()}
        made = {name: {"order": each.order, "shift": each.shift} for name, each in sources.items()}
        return {"orders": self.orders, "extrapolation": made}

    def columns(self) -> dict[str, Any]:
        return {"order": BEST}


def _cell(estimate: Estimate | None) -> str:
    if not estimate:
        return "-"
    text = f"{estimate.obs:2}" if estimate.error else f"{estimate.value:.6g}"
    return text + " unsound" * bool(estimate.doubt)


def truncation_of(summary: Summary) -> Truncation:
    found = summary.sections.get(SECTION)
    return found if isinstance(found, Truncation) else _NOTHING_MISSING


def sound_observables(summary: Summary) -> dict[str, Estimate]:
    """Those whose estimator has not failed."""
    if any(isinstance(warning, Unresolved) for warning in summary.warnings):
        return {}
    return {name: each for name, each in summary.observables.items() if not each.doubt}


def at_order(summary: Summary, value: float, error: float, remainder: float, name: str = "") -> AtOrder:
    """A quantity of the run that `summary` describes. `name` is given for one of its observables."""
    truncation, order = truncation_of(summary), summary.parameters["order"]
    return AtOrder(
        order, value, error, remainder, truncation.load, truncation.missing, truncation.expected.get(name)
    )


def _shifted(obs: pe.Obs, shift: float) -> pe.Obs:
    """With the same error."""
    moved = obs + shift
    tails = [obs.tau_exp[name] for name in obs.mc_names]
    moved.gamma_method(S=WINDOW_FACTOR, tau_exp=max(tails, default=0), N_sigma=1)
    return moved


def _best_of(summaries: Sequence[Summary]) -> Summary:
    by_order = {summary.parameters["order"]: summary for summary in summaries}
    usable = {order: sound_observables(each) for order, each in by_order.items()}
    best = replace(summaries[-1], observables={}, canonical=None, dropped_controls={}, sources={})
    best.sweeps, best.sampling_seconds = (
        sum(each.sweeps for each in summaries),
        sum(each.sampling_seconds for each in summaries),
    )
    best.finished = all(each.finished for each in summaries)
    best.missing = [gap for each in summaries for gap in each.missing]
    best.omitted = {name: why for each in summaries for name, why in each.omitted.items()}
    combined = {}
    names = {name: None for each in summaries for name in each.observables if name not in _SIGNS}
    for name in in_order(names):
        sound = {order: each[name] for order, each in usable.items() if name in each}
        if not sound:
            best.omitted[name] = "no order has a sound value"
            continue
        best.omitted.pop(name, None)
        if known := [each for each in sound.values() if each.exact and each.truncation_error is None]:
            best.observables[name] = replace(known[-1], truncation_error=0.0)
            continue
        source, size = combined[name] = combine(
            [at_order(by_order[n], each.value, each.error, each.remainder, name) for n, each in sound.items()]
        )
        own = sound[source.order]
        remainder = own.remainder if size is None else 0.0
        best.observables[name] = replace(
            own, obs=_shifted(own.obs, source.shift), exact="", remainder=remainder, truncation_error=size
        )
    best.warnings = [
        f"order {order} is left out, as it has no sound value: see its own warnings"
        for order, each in usable.items()
        if all(estimate.exact or name in _SIGNS for name, estimate in each.items())
    ]
    for order in sorted({each.source.order for each in combined.values()}):
        best.warnings += [f"at order {order}, {warning}" for warning in by_order[order].sampling_warnings]
    best.sections = {BEST: Convergence(summaries, combined)}
    return best


def best_estimates(summaries: Sequence[Summary], apart_from: Collection[str] = ()) -> list[Summary]:
    """One summary for each set of `summaries` that differ in their order, and at most in `apart_from`.

    It has the parameters of the highest order. A `truncation_error` includes its source's `remainder`.
    """
    dual = [each for each in summaries if "order" in each.parameters and BEST not in each.sections]
    groups = group_by_ensemble(dual, lambda each: each.parameters, ["order", *apart_from])
    return [
        _best_of(sorted(group, key=lambda each: each.parameters["order"]))
        for group in groups
        if len({each.parameters["order"] for each in group}) > 1
    ]
