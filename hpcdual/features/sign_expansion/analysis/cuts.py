"""What a window cuts off a term, and which window to take.

Beyond contact, correlations fall as e^(−r/ξ)/r. So a window of radius R lacks the share w (1 + R/ξ) e^(−R/ξ)
of a term, where w is the weight of that tail. Both are unknown. They are weighed by a prior, and by how well
they describe the steps from one window to the next. These steps have independent noise.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.features.sign_expansion.analysis.terms import SURE_SIGMAS, WHOLE, ByWindow

# The prior of ln ξ is Gaussian. The heavy mesons of strong coupling have ξ below one site.
USUAL_LENGTH, LENGTH_SPREAD = 0.7, 0.5
_LENGTHS = np.geomspace(0.3, 30, 40)[:, None, None]
# A tail may oppose the contact term, as a cluster keeps others away.
_TAIL_WEIGHTS = np.array([-1, -0.3, 0.1, 0.3, 0.6, 0.8, 1])[None, :, None]
_ROUNDING = 1e-4


@dataclass(frozen=True)
class Profile:
    """One term against the radius: its `steps` from no window to the first, to the next, and so on."""

    radii: np.ndarray
    errors: np.ndarray
    steps: np.ndarray
    step_errors: np.ndarray

    @classmethod
    def of(cls, by_window: ByWindow, k: int) -> "Profile":
        whole = by_window[WHOLE]
        steps = np.diff([terms.samples[k] for terms in by_window.values()], axis=0, prepend=0)
        errors = np.array([terms.errors[k] for terms in by_window.values()])
        step_errors = np.array([whole.error_of(step) for step in steps])
        # A step without noise joins windows that hold the same clusters, and says nothing.
        step_errors[step_errors <= _ROUNDING * errors] = np.inf
        return cls(np.array(list(by_window)), errors, steps.mean(axis=1), step_errors)

    @property
    def values(self) -> np.ndarray:
        return np.cumsum(self.steps)

    def cuts(self, known: int | None = None) -> np.ndarray:
        """The root mean square of each window's cut, as the first `known` steps have it, or all."""
        if len(self.radii) == 1 or np.isinf(self.step_errors[0]):
            return np.zeros(len(self.radii))
        reach = self.radii[:-1] / _LENGTHS
        lacking = _TAIL_WEIGHTS * (1 + reach) * np.exp(-reach)
        shapes = (-np.diff(lacking, prepend=1, append=0) / self.step_errors)[..., :known]
        seen, norms = (self.steps / self.step_errors)[:known], (shapes**2).sum(axis=-1, keepdims=True)
        sizes = (shapes @ seen)[..., None] / norms
        misfit = ((seen - sizes * shapes) ** 2).sum(axis=-1, keepdims=True)
        badness = misfit + (np.log(_LENGTHS / USUAL_LENGTH) / LENGTH_SPREAD) ** 2
        chances = np.exp((badness.min() - badness) / 2)
        squares = (chances * (sizes**2 + 1 / norms) * lacking**2).sum(axis=(0, 1)) / chances.sum()
        fitted = np.append(np.sqrt(squares), 0)
        # No model overrules a step that is surely there.
        sure = self.steps * (np.abs(self.steps) > SURE_SIGMAS * self.step_errors)
        return np.maximum(fitted, np.abs(sure.sum() - np.cumsum(sure)))

    def best(self) -> int:
        """The window after which a larger one adds more noise than it removes of the cut.

        The decision to take a step does not look at that step, unless it is surely there. So the noise of
        the steps taken has zero mean, by the optional stopping theorem.
        """
        for window in range(len(self.radii) - 1):
            totals = np.hypot(self.errors, self.cuts(known=window + 1))
            if totals[window] <= totals[window + 1 :].min():
                return window
        return len(self.radii) - 1
