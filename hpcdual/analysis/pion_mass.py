"""The pion's mass, from a fit of the worm's two-point function along one direction of extent L.

    C(r) = A cosh(m_π (r − L/2))

Heavier states spoil this at small r. So the fit begins at the least r from which it is good, and takes the
correlations of the data into account. How far it moves when it begins one step later is its remainder.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyerrors as pe
from scipy.optimize import minimize_scalar
from scipy.special import chdtrc

from hpcdual.analysis.collection import check_together, find_chains
from hpcdual.analysis.scan import Scan
from hpcdual.errors import InputError
from hpcdual.features.truncation_error.single_run import SECTION as TRUNCATION
from hpcdual.features.worm.two_point import correlator_name, meson_correlator
from hpcdual.statistics import Estimate, Section, Summary
from hpcdual.statistics.autocorrelation import WINDOW_FACTOR
from hpcdual.statistics.chains import Replicas, group_points
from hpcdual.statistics.folders import serve_points

SECTION = "pion_fit"
_RESOLVED_SIGMAS = 5
_LEAST_PROBABILITY = 0.05
_HEAVIEST = 15.0


class Fit(NamedTuple):
    """Of the separations `first` to `last`. `probability` is that of its χ², and 1 for two points."""

    mass: Estimate
    amplitude: float
    first: int
    last: int
    probability: float


@dataclass(frozen=True)
class PionFit(Section):
    """The section "pion_fit" of a summary: the fit, and the `correlator` by separation."""

    fit: Fit
    correlator: dict[int, Estimate]
    extent: int

    def curve(self, separations: np.ndarray) -> np.ndarray:
        return self.fit.amplitude * _shape(self.fit.mass.value, separations, self.extent)

    def columns(self) -> dict[str, Any]:
        return {"fit_range": f"{self.fit.first}-{self.fit.last}", "fit_probability": self.fit.probability}

    def to_json(self) -> dict[str, Any]:
        return {SECTION: self.columns()}


def _shape(mass: float, separations: np.ndarray, extent: int) -> np.ndarray:
    return np.exp(-mass * separations) + np.exp(-mass * (extent - separations))


def _fit(data: Sequence[Estimate], first: int, extent: int) -> Fit:
    """Least squares in the mass, with the amplitude solved for. The errors are propagated to first order."""
    separations = np.arange(first, first + len(data))
    values, errors = np.array([(each.value, each.error) for each in data]).T
    correlations = pe.covariance([each.obs for each in data], correlation=True)
    whiten = np.linalg.inv(np.linalg.cholesky(correlations + 1e-9 * np.eye(len(data)))) / errors

    def solved(mass: float) -> tuple[float, float]:
        shape, target = whiten @ _shape(mass, separations, extent), whiten @ values
        amplitude = shape @ target / (shape @ shape)
        return float(np.sum((amplitude * shape - target) ** 2)), amplitude

    guess = min(np.geomspace(1e-3, _HEAVIEST, 200), key=lambda mass: solved(mass)[0])
    bounds = guess / 1.06, guess * 1.06
    mass = minimize_scalar(lambda mass: solved(mass)[0], bounds=bounds, options={"xatol": 1e-10}).x
    (chi_squared, amplitude), step = solved(mass), 1e-6 * mass
    slope = (_shape(mass + step, separations, extent) - _shape(mass - step, separations, extent)) / (2 * step)
    design = whiten @ np.column_stack([_shape(mass, separations, extent), amplitude * slope])
    norms = np.linalg.norm(design, axis=0)
    gradient = (np.linalg.pinv(design / norms) @ whiten)[1] / norms[1]
    obs = (
        sum(float(weight) * (each.obs - each.value) for weight, each in zip(gradient, data, strict=True))
        + mass
    )
    obs.gamma_method(S=WINDOW_FACTOR, tau_exp=max(max(each.obs.tau_exp.values()) for each in data), N_sigma=1)
    estimate = Estimate(
        obs,
        max(each.tau_int for each in data),
        remainder=float(abs(gradient) @ [each.remainder for each in data]),
        doubt=next((each.doubt for each in data if each.doubt), ""),
    )
    probability = float(chdtrc(len(data) - 2, chi_squared)) if len(data) > 2 else 1.0
    return Fit(estimate, amplitude, first, int(separations[-1]), probability)


def fit_correlator(correlator: dict[int, Estimate], extent: int) -> Fit | None:
    """None if fewer than two separations from r = 1 on are resolved."""
    data: list[Estimate] = []
    while (each := correlator.get(len(data) + 1)) and each.value > _RESOLVED_SIGMAS * each.error:
        data.append(each)
    fits = [_fit(data[first - 1 :], first, extent) for first in range(1, len(data))]
    for fit, later in zip(fits, [*fits[1:], None], strict=False):
        if fit.probability >= _LEAST_PROBABILITY:
            neighbour = later or fits[max(len(fits) - 2, 0)]
            # Noise alone moves it by about the difference of the errors.
            noise = abs(neighbour.mass.error**2 - fit.mass.error**2)
            drift = math.sqrt(max((neighbour.mass.value - fit.mass.value) ** 2 - noise, 0))
            return fit._replace(mass=replace(fit.mass, remainder=fit.mass.remainder + drift))
    return None


def _summarize(point: Replicas, direction: int, options: dict[str, Any]) -> Summary:
    measured = point.mark(meson_correlator(point.runs, **options))
    extent, mass = measured.parameters["lattice"][direction], measured.parameters["mass"]
    names = {r: correlator_name(direction, r) for r in range(extent // 2 + 1)}
    correlator = {r: measured.observables[name] for r, name in names.items() if name in measured.observables}
    sections = {name: each for name, each in measured.sections.items() if name == TRUNCATION}
    summary = replace(measured, observables={}, omitted={}, sections=sections)
    if not (fit := fit_correlator(correlator, extent)):
        cause = (
            f"the extent {extent} is too short" if extent < 4 else "the correlator is not resolved at r = 2"
        )
        summary.omitted["pion_mass"] = f"a fit needs two separations, and {cause}"
        summary.warnings.append(f"no pion_mass: {summary.omitted['pion_mass']}")
        return summary
    summary.observables["pion_mass"], summary.sections[SECTION] = fit.mass, PionFit(fit, correlator, extent)
    if fit.last - fit.first == 1:
        summary.warnings.append(
            "the pion's fit has two points only, so nothing shows that heavier states have died out: take a "
            "longer lattice, or more sweeps"
        )
    if not mass or fit.mass.value < 3 * fit.mass.error:
        summary.warnings.append(
            "the pion is too light for this lattice: what is fitted is an effect of its size"
        )
    return summary


def read_pion_masses(*paths: str | Path, direction: int = 0, **options: Any) -> Scan:
    """For each point under `paths` that has run with the worm. Direction 0 is time."""
    chains = [chain for chain in find_chains(paths) if "meson_correlator" in chain.run.series]
    if not chains:
        raise InputError("the pion's mass needs measurements with the worm: run with --worm on")
    check_together([chain.named for chain in chains], ["lattice", "order"], "analyse one theory at a time")
    if direction >= (dimension := len(chains[0].parameters["lattice"])):
        raise InputError(f"there is no direction {direction}: the lattice has {dimension}, counted from 0")
    return Scan(list(serve_points(group_points(chains), lambda point: _summarize(point, direction, options))))
