"""The bare anisotropy γ that gives a physical anisotropy ξ = a/a_t.

A lattice with N_t = ξ N_s is a hypercube in physical units, so the chiral charge fluctuates alike in all
directions: ⟨Q_t²⟩ = ⟨Q_s²⟩. The criterion is that of de Forcrand, Unger and Vairinhos, arXiv:1710.00611.
ln `winding_ratio` is fitted as a polynomial in ln γ, and its root is sought within the scan.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy.optimize import brentq
from scipy.special import chdtrc

from hpcdual.declarations.chain_keys import MEASURE_EVERY, REPLICA, SEED, THERMALIZATION
from hpcdual.errors import InputError
from hpcdual.statistics import ensembles
from hpcdual.statistics.results import Summary

# With this many points the fit is a parabola, and else a line.
PARABOLA_POINTS = 4
LEAST_PROBABILITY = 0.01
LARGEST_RELATIVE_ERROR = 0.3


@dataclass(frozen=True)
class Calibration:
    """`gamma` ± `error` gives the anisotropy `xi` on the scan's lattice, at its other `parameters`.

    `points` are (γ, winding ratio, its error). `chi_squared` and `degrees_of_freedom` are those of the fit.
    `remainder` is how far `gamma` moves if all ratios move by their own remainders.
    """

    parameters: dict[str, Any]
    xi: float
    gamma: float
    error: float
    chi_squared: float
    degrees_of_freedom: int
    points: list[tuple[float, float, float]]
    warnings: list[str]
    remainder: float = 0.0

    @property
    def mean_field_factor(self) -> tuple[float, float]:
        """ξ/γ² and its error: the true temperature ξ/N_t over the mean-field one."""
        factor = self.xi / self.gamma**2
        return factor, 2 * factor * self.error / self.gamma


def calibrate_anisotropy(summaries: Sequence[Summary]) -> Calibration:
    """Find the γ at which a lattice is physically a hypercube.

    Parameters
    ----------
    summaries
        Two or more points with the worm that differ only in γ, and lie on both sides of the result.

    Raises
    ------
    InputError
        If they are no such scan.
    """
    points = _points(summaries)
    gammas, ratios, errors = np.array(points).T
    if not ratios.min() < 1 < ratios.max():
        advice = "larger" if ratios.max() <= 1 else "smaller"
        raise InputError(
            f"winding_ratio runs from {ratios.min():.3g} to {ratios.max():.3g} and does not pass 1: "
            f"add {advice} values of gamma"
        )
    centre, degree = np.log(gammas).mean(), 2 if len(points) >= PARABOLA_POINTS else 1
    x, weights = np.log(gammas) - centre, ratios / errors
    design, targets = polynomial.polyvander(x, degree) * weights[:, None], np.log(ratios) * weights
    covariance = np.linalg.inv(design.T @ design)
    fit = polynomial.Polynomial(covariance @ design.T @ targets)
    if not fit(x[0]) < 0 < fit(x[-1]):
        raise InputError("the fit of winding_ratio does not rise through 1 within the scan: widen the scan")
    root = brentq(fit, x[0], x[-1])
    powers, gamma = root ** np.arange(degree + 1), float(np.exp(root + centre))
    error = float(gamma * np.sqrt(powers @ covariance @ powers) / abs(fit.deriv()(root)))
    remainders = {s.parameters["gamma"]: s.observables["winding_ratio"].remainder for s in summaries}
    shift = powers @ covariance @ design.T @ ([remainders[each] for each in gammas] / errors)
    remainder = float(gamma * abs(shift / fit.deriv()(root)))
    chi_squared, freedom = float(np.sum((design @ fit.coef - targets) ** 2)), len(points) - degree - 1

    parameters = _shared_parameters(summaries[0])
    warnings = [f"at gamma = {s.parameters['gamma']:g}, {text}" for s in summaries for text in s.warnings]
    warnings += [f"gamma = {s.parameters['gamma']:g} is unfinished" for s in summaries if not s.finished]
    if not freedom:
        warnings.append("two points cannot show a curvature, which the error leaves out")
    elif chdtrc(freedom, chi_squared) < LEAST_PROBABILITY:
        warnings.append("the fit is poor, so its error is too small: take a narrower scan")
    if parameters["mass"]:
        warnings.append("the chiral charge is conserved only at mass = 0")
    time, space = parameters["lattice"][:2]
    return Calibration(
        parameters, time / space, gamma, error, chi_squared, freedom, points, warnings, remainder
    )


def split_scans(summaries: Sequence[Summary]) -> list[list[Summary]]:
    """The groups of points that differ only in γ."""
    return ensembles.group_by_ensemble(summaries, lambda summary: summary.parameters, ["gamma"])


def _shared_parameters(summary: Summary) -> dict[str, Any]:
    left_out = ("gamma", *(key.name for key in (SEED, REPLICA, THERMALIZATION, MEASURE_EVERY)))
    return {name: value for name, value in summary.parameters.items() if name not in left_out}


def _points(summaries: Sequence[Summary]) -> list[tuple[float, float, float]]:
    ensemble = [ensembles.ensemble_of(summary.parameters) | {"gamma": None} for summary in summaries]
    if differing := ensembles.differing_parameters(ensemble):
        raise InputError(f"the points of a calibration differ in {', '.join(differing)}, beside gamma")
    points = []
    for summary in summaries:
        gamma, ratio = summary.parameters["gamma"], summary.observables.get("winding_ratio")
        if ratio is None:
            usual = "it needs the worm" if summary.observables else "the run is too short"
            raise InputError(
                f"gamma = {gamma:g} has no winding_ratio: {summary.omitted.get('winding_ratio', usual)}"
            )
        if not ratio.error < LARGEST_RELATIVE_ERROR * ratio.value:
            raise InputError(
                f"at gamma = {gamma:g}, winding_ratio is {ratio.value:.2g} ± {ratio.error:.2g}: run longer"
            )
        points.append((gamma, ratio.value, ratio.error))
    if len({point[0] for point in points}) < max(2, len(points)):
        raise InputError("a calibration needs two or more points, each with its own gamma")
    return sorted(points)
