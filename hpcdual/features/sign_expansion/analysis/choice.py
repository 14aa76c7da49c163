"""Where to stop: the terms and windows of least total error, and the size of what they leave out.

A term's own value has no say in whether it is taken, unless it is surely larger than expected. The choice
rests on its error, and on the size that the first term and the `Decay` predict for it. So noise is neither
kept for being large nor dropped for being small.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcdual.features.sign_expansion.analysis import failures
from hpcdual.features.sign_expansion.analysis.cuts import Profile
from hpcdual.features.sign_expansion.analysis.decay import Decay
from hpcdual.features.sign_expansion.analysis.terms import SURE_SIGMAS, WHOLE, ByWindow
from hpcdual.features.sign_expansion.columns import RADII, TERMS

# A window is too short if it surely lacks this share of the first term. The largest one is, if the step to
# it has surely added this share.
LARGEST_CUT, LARGEST_LAST_STEP = 0.3, 0.15
# Terms that the decay does not explain fall at least this fast, or else they do not fall.
OWN_RATIO, LARGEST_OWN_RATIO = 0.5, 0.9


@dataclass(frozen=True)
class Request:
    """What the user has fixed. None leaves the choice to the analysis, which `may_reweight` instead."""

    terms: int | None
    window: float | None
    may_reweight: bool
    must_reweight: bool

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Request":
        terms, window = options.get("sign_terms", "auto"), options.get("sign_window", "auto")
        radius = None if window == "auto" else WHOLE if window == "whole" else float(window)
        return cls(int(terms) if terms.isdigit() else None, radius, terms == "auto", terms == "all")

    @property
    def order(self) -> int:
        """Up to which term to compute: two beyond the last that may be taken."""
        return max(TERMS, self.terms or 0) + 2


@dataclass(frozen=True)
class Choice:
    """The window of each term from the first on. The later terms are taken as `tail` times the first."""

    windows: tuple[float, ...]
    tail: float = 0.0
    remainder: float = 0.0
    failure: failures.Failure | None = None

    @property
    def terms(self) -> int:
        return len(self.windows)

    def samples(self, by_window: ByWindow, raw: bool = False) -> np.ndarray:
        """The estimate in each bin."""
        taken = [
            (by_window[window].raw if raw else by_window[window].samples)[k]
            for k, window in enumerate((WHOLE, *self.windows))
        ]
        return np.sum(taken, axis=0) + (self.tail * taken[1] if self.tail else 0)


@dataclass(frozen=True)
class Chooser:
    """Chooses for each observable of a point.

    `cluster_cuts` is the share of the correlation between two negative clusters that each window lacks.
    """

    request: Request
    decay: Decay
    cluster_cuts: dict[float, float]

    @classmethod
    def of(cls, log_sign: ByWindow, request: Request) -> "Chooser":
        pairs = Profile.of(log_sign, 2)
        best, cuts = pairs.best(), pairs.cuts()
        shares = np.minimum(cuts / (math.hypot(pairs.values[best], pairs.errors[best]) or 1), 1)
        whole, window = log_sign[WHOLE], log_sign[pairs.radii[best]]
        second = np.array([0, whole.values[1], pairs.values[best], window.values[3]])
        third_error = math.hypot(window.errors[3], 2 * shares[best] * window.values[3])
        errors = np.array([0, 0, math.hypot(pairs.errors[best], cuts[best]), third_error])
        return cls(request, Decay.of(second, errors), dict(zip(log_sign, shares.tolist(), strict=True)))

    def choose(self, by_window: ByWindow, derivatives: int) -> Choice:
        """For a derivative of ln Z of that order. Take 2 for anything that is no sum over pillars."""
        if (fixed := self.request.window) is not None and fixed not in by_window:
            return replace(self, request=replace(self.request, window=WHOLE)).choose(by_window, derivatives)
        observable = _Observable(self, by_window, derivatives)
        if self.request.terms is not None:
            return observable.taking(self.request.terms, with_tail=False)
        options = [observable.taking(terms, with_tail=derivatives < 2) for terms in range(1, TERMS + 1)]
        error_of = by_window[WHOLE].error_of
        return min(options, key=lambda each: math.hypot(error_of(each.samples(by_window)), each.remainder))


class _Observable:
    """The measured terms of one observable, beside the `expected` ones."""

    def __init__(self, chooser: Chooser, by_window: ByWindow, derivatives: int) -> None:
        self.chooser, self.by_window, self.derivatives = chooser, by_window, derivatives
        profile, fixed = Profile.of(by_window, 1), chooser.request.window
        if not derivatives:  # The first term of ln⟨sign⟩ is −2⟨N⟩ in any window.
            profile = replace(profile, step_errors=np.full(len(by_window), np.inf))
        index = list(by_window).index(fixed or (profile.radii[profile.best()] if derivatives else WHOLE))
        cuts, self.first = profile.cuts(), float(profile.values[index])
        self.window, self.cut = float(profile.radii[index]), float(cuts[index])
        self.size = math.hypot(self.first, profile.errors[index])
        self.cut_shares = dict(zip(by_window, np.minimum(cuts / (self.size or 1), 1), strict=True))
        self.shape, self.misfit = chooser.decay.shape(derivatives), chooser.decay.misfit(derivatives)
        self.surprises = self._surprises()
        self.failure = self._failure(profile, index)

    def _cut_share(self, k: int, window: float) -> float:
        """Term k joins the observable to one negative cluster, and that to k − 1 others."""
        return 1 - (1 - self.cut_shares[window]) * (1 - self.chooser.cluster_cuts[window]) ** (k - 1)

    def _windows_with(self, k: int) -> list[float]:
        return [window for window, terms in self.by_window.items() if k < len(terms.values)]

    def _surprises(self) -> np.ndarray:
        """By how much each term surely differs from what is expected, and what that implies for the next."""
        found = np.zeros(len(self.shape))
        ratio = min(max(abs(self.chooser.decay.ratio), OWN_RATIO), LARGEST_OWN_RATIO)
        for k in range(2, len(found)):
            expected, sure, found[k] = self.shape[k] * self.first, 0.0, ratio * found[k - 1]
            for window in self._windows_with(k):
                terms, share = self.by_window[window], self._cut_share(k, window)
                apart = abs(terms.values[k] - expected)
                if self.derivatives == 2:  # The shape is only a bound.
                    apart = max(abs(terms.values[k]) - abs(expected), 0)
                if terms.surely_exceeds(k, apart - share * abs(expected)):
                    sure = max(sure, apart)
                found[k] = min(found[k], apart + 2 * terms.errors[k] + share * found[k])
            found[k] = sure or found[k]
        return found

    def _place(self, k: int) -> tuple[float, float]:
        """The window of a term after the first, and its cut."""
        size = math.hypot(self.shape[k], self.misfit[k]) * self.size + self.surprises[k]
        cuts = {window: size * self._cut_share(k, window) for window in self._windows_with(k)}
        window = self.chooser.request.window or min(
            cuts, key=lambda each: math.hypot(cuts[each], self.by_window[each].errors[k])
        )
        return (window, cuts[window]) if window in cuts else (WHOLE, 0.0)

    def taking(self, terms: int, with_tail: bool) -> Choice:
        places = [(self.window, self.cut), *map(self._place, range(2, terms + 1))][:terms]
        later, decay = self.shape[terms + 1 :], self.chooser.decay
        tail = float(later.sum()) if with_tail and abs(decay.first) > 2 * decay.first_error else 0.0
        misfit = np.maximum(self.misfit * self.size, self.surprises)[terms + 1 :].sum()
        remainder = math.hypot(
            (later.sum() - tail) * self.size,
            decay.uncertainty(self.derivatives, terms) * self.size,
            misfit,
            sum(cut for _, cut in places) + abs(tail) * self.cut,
        )
        return Choice(tuple(window for window, _ in places), tail, remainder, self.failure)

    def _failure(self, profile: Profile, index: int) -> failures.Failure | None:
        whole = self.by_window[WHOLE]
        # The first terms of a susceptibility may rise, and a later one may be small by accident.
        if late := [k for k in range(3, len(whole.values)) if whole.surely_exceeds(k, abs(whole.values[k]))]:
            last = late[-1]
            before = np.hypot(whole.values, whole.errors)[last - 2 : last].max()
            if (ratio := abs(whole.values[last]) / before) > LARGEST_OWN_RATIO:
                return failures.not_falling(ratio)
        sure_steps = np.abs(profile.steps) * (np.abs(profile.steps) > SURE_SIGMAS * profile.step_errors)
        lacking = sure_steps[max(index, 1) :].any() and self.cut > LARGEST_CUT * self.size
        if lacking or (self.window == RADII[-1] and sure_steps[index] > LARGEST_LAST_STEP * self.size):
            return failures.short_window(self.window)
        return None
