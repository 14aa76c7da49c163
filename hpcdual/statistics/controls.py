"""Control variates: subtract Σ_k c_k s C_k, whose mean is zero, from an observable's fluctuation.

The error of a mean is set by the spectrum at frequency zero, so c is fitted to the slowest cosine modes of
the series. These act as long bins, but have no edges at which a telescoping control would leave noise.
The run is cut into folds, and each fold takes the coefficients fitted to the others. So the fit neither
biases the mean nor hides its own noise from the error.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct

from hpcdual.statistics.autocorrelation import analyse

FOLDS = 8
MOST_MODES = 512
FEWEST_MODES = 64
MODES_PER_CONTROL = 8
TAUS_PER_MODE = 6
FEWEST_EVENTS = 20
OFF_ZERO_SIGMAS = 4.5
DEGENERATE = 1e-10
LEAST_GAIN = 1.25


def event_count(series: np.ndarray) -> float:
    """How many bins carry the variance: (Σ d²)² / Σ d⁴. It is a third of the bins for Gaussian noise."""
    squares = (series - series.mean()) ** 2
    return float(squares.sum() ** 2 / (squares @ squares)) if squares.any() else len(series)


def _slow_modes(series: np.ndarray, modes: int) -> np.ndarray:
    """The slowest cosine modes of each fold, `modes` in all."""
    folds = np.array_split(series - series.mean(axis=0), FOLDS)
    return np.array([dct(fold, axis=0, norm="ortho")[: modes // FOLDS] for fold in folds])


def _flaw(control: np.ndarray) -> str | None:
    if np.ptp(control) == 0:
        return "constant"
    if event_count(control) < FEWEST_EVENTS:
        return "driven by a few events"
    # Its mean is zero only with the help of configurations that the run has not met.
    if abs(control.mean()) > OFF_ZERO_SIGMAS * analyse(control).dvalue:
        return "off zero"
    return None


@dataclass(frozen=True)
class Controls:
    """Independent combinations [bin, combination] of the sound controls, and why the others are dropped."""

    combinations: np.ndarray
    dropped: dict[int, str]

    @classmethod
    def screen(cls, controls: np.ndarray) -> "Controls":
        dropped = {index: flaw for index, control in enumerate(controls.T) if (flaw := _flaw(control))}
        sound = np.delete(controls, list(dropped), axis=1)
        if not sound.shape[1]:
            return cls(sound, dropped)
        sound = sound / sound.std(axis=0)
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(sound.T)))
        independent = variances > DEGENERATE
        combinations = sound @ (axes[:, independent] / np.sqrt(variances[independent]))
        # Two sound controls may differ by a few events only.
        return cls(combinations[:, [not _flaw(column) for column in combinations.T]], dropped)

    def correction(self, fluctuations: np.ndarray, tau: float) -> np.ndarray | None:
        """What to subtract from each bin, or None if the run is too short or the gain too small.

        `tau` is the autocorrelation time of the fluctuations, in bins.
        """
        bins, count = self.combinations.shape
        modes = int(min(MOST_MODES, bins / max(TAUS_PER_MODE * tau, 2)))
        if not count or modes < max(FEWEST_MODES, MODES_PER_CONTROL * count):
            return None
        targets, regressors = _slow_modes(fluctuations, modes), _slow_modes(self.combinations, modes)
        corrections, remainders = [], []
        for fold, combinations in enumerate(np.array_split(self.combinations, FOLDS)):
            others = np.arange(FOLDS) != fold
            coefficients = np.linalg.lstsq(np.vstack(regressors[others]), targets[others].ravel())[0]
            corrections.append(combinations @ coefficients)
            remainders.append(targets[fold] - regressors[fold] @ coefficients)
        if np.sum(np.square(targets)) < LEAST_GAIN * np.sum(np.square(remainders)):
            return None
        return np.concatenate(corrections)
