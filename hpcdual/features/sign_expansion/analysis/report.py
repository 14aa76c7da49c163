"""What a summary says about the expansion: what it took, and what `analyze health` draws."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from hpcdual.features.sign_expansion.analysis.choice import Choice
from hpcdual.features.sign_expansion.analysis.clusters import Clusters
from hpcdual.features.sign_expansion.analysis.decay import Decay
from hpcdual.features.sign_expansion.analysis.terms import WHOLE, ByWindow
from hpcdual.statistics.autocorrelation import WINDOW_FACTOR
from hpcdual.statistics.diagnostics import check_sign
from hpcdual.statistics.results import Estimate, Section, Summary, in_order

SECTION = "sign_expansion"
LOG_SIGN, LOG_SIGN_DENSITY = "log_sign", "log_sign_density"
# The square of a smaller sign is no float.
_LEAST_LOG_SIGN = -300


@dataclass(frozen=True)
class Report(Section):
    """The section "sign_expansion" of a summary.

    Attributes
    ----------
    choices
        What was taken for each observable that is expanded. All others are reweighted.
    decay
        The ratio of successive terms, if any were computed.
    terms
        All that were computed, for each observable and window.
    """

    clusters: Clusters
    observables: tuple[str, ...]
    choices: dict[str, Choice] = field(default_factory=dict)
    decay: Decay | None = None
    terms: dict[str, ByWindow] = field(default_factory=dict)
    by_sector: bool = False

    def notes(self) -> list[str]:
        clusters = self.clusters
        found = (
            f"sign expansion: {clusters.negative:.3g} negative clusters on average; the largest cluster "
            f"holds {clusters.describe_largest()}"
        )
        if self.decay:
            found += f"; the second term is about {self.decay.first:.2f} of the first"
        groups: dict[str, list[str]] = {}
        for name in self.observables:
            groups.setdefault(self._describe(name), []).append(name)
        if len(groups) == 1:
            return [found, f"taken: {next(iter(groups))}"]
        return [found, *(f"taken for {', '.join(names)}: {taken}" for taken, names in groups.items())]

    def _describe(self, name: str) -> str:
        if not (choice := self.choices.get(name)):
            return "all terms, by reweighting"
        text = f"{choice.terms} term{'s' * (choice.terms != 1)}" + " and the tail" * bool(choice.tail)
        if self.by_sector:
            return f"{text}, in each sector of the baryon number"
        if set(choice.windows) <= {WHOLE}:
            return f"{text}, on the whole lattice"
        radii = ", ".join("whole" if each == WHOLE else f"{each:g}" for each in choice.windows)
        return f"{text}, in the window{'s' * (choice.terms > 1)} {radii}"

    def _taken(self, name: str) -> dict[str, Any]:
        if not (choice := self.choices.get(name)):
            return {"terms": "all", "windows": [], "tail": 0.0}
        windows = ["whole" if each == WHOLE else each for each in choice.windows]
        return {"terms": choice.terms, "windows": windows, "tail": choice.tail}

    def to_json(self) -> dict[str, Any]:
        decay = asdict(self.decay) if self.decay else None
        taken = {name: self._taken(name) for name in self.observables}
        return {SECTION: {"taken": taken, "decay": decay, "clusters": self.clusters.to_json()}}

    def columns(self) -> dict[str, Any]:
        return {"negative_clusters": self.clusters.negative}


def is_resolved(reweighted: Summary) -> bool:
    return "sign" in reweighted.observables and not any(check_sign(reweighted.observables["sign"]))


def add_report(summary: Summary, clusters: Clusters, **found: Any) -> Summary:
    """Give `summary` its section, and the sign in three forms. `found` has attributes of the `Report`."""
    observables, choices = dict(summary.observables), dict(found.pop("choices", {}))
    if log_sign := observables.get(LOG_SIGN):
        summary.omitted.pop("sign", None)
        if log_sign.value < _LEAST_LOG_SIGN:
            observables.pop("sign", None)
            summary.omitted["sign"] = f"it is too small for a float: see {LOG_SIGN}"
        else:
            sign = math.exp(log_sign.value)
            observables["sign"] = _function_of(log_sign, sign, sign)
    elif (mean := observables.get("sign")) and not mean.exact and summary.sign_cost:
        log_sign = observables[LOG_SIGN] = _function_of(mean, math.log(mean.value), 1 / mean.value)
    if log_sign:
        volume = math.prod(summary.parameters["lattice"])
        observables[LOG_SIGN_DENSITY] = _function_of(log_sign, log_sign.value / volume, 1 / volume)
    if choice := choices.get(LOG_SIGN) or choices.get("sign"):
        choices |= dict.fromkeys((LOG_SIGN, LOG_SIGN_DENSITY, "sign"), choice)
    summary.observables = in_order(observables)
    names = tuple(name for name, estimate in summary.observables.items() if not estimate.exact)
    summary.sections[SECTION] = Report(clusters, names, choices, **found)
    return summary


def _function_of(estimate: Estimate, value: float, slope: float) -> Estimate:
    """To first order in the error and the remainder."""
    obs = slope * (estimate.obs - estimate.value) + value
    obs.gamma_method(S=WINDOW_FACTOR, tau_exp=estimate.obs.tau_exp[obs.mc_names[0]], N_sigma=1)
    return replace(estimate, obs=obs, remainder=abs(slope) * estimate.remainder)
