"""The anisotropy ξ = a/a_t at any γ, and its slope, from calibrations at a few.

ξ/γ² is 1 at γ = 1 if β_t = β_s, and tends to a constant. It is fitted as a polynomial in γ⁻⁴, and the
distance from a fit in γ⁻² counts as an error.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hpcdual.errors import InputError
from hpcdual.features.worm.anisotropy import Calibration
from hpcdual.statistics.ensembles import rounded
from hpcdual.statistics.results import Caveat
from hpcdual.thermodynamics.quantity import Quantity, weighted_sum

_MOST_TERMS = 2


class Anisotropy(NamedTuple):
    """`xi`, and `slope` = d ln γ / d ln ξ."""

    xi: Quantity
    slope: Quantity
    is_calibrated: bool


def _factor(calibration: Calibration) -> Quantity:
    """ξ/γ²."""
    (value, error), source = calibration.mean_field_factor, f"calibration-{calibration.gamma:.10g}"
    remainder = 2 * value * calibration.remainder / calibration.gamma
    warning = Caveat("the calibration has warnings of its own, which `hpcdual calibrate` prints")
    return Quantity(
        value, {source: error}, {source: remainder}, warnings=(warning,) * bool(calibration.warnings)
    )


def _fitted(calibrations: Sequence[Calibration], gamma: float, power: int, anchored: bool) -> list[Quantity]:
    """ξ/γ² and its derivative in ln γ."""
    factors = list(map(_factor, calibrations))
    degrees = np.arange(min(len({each.xi for each in calibrations}), _MOST_TERMS + (not anchored))) + anchored
    scales = np.array([1 / each.error for each in factors])
    design = (1 - np.array([[each.gamma] for each in calibrations]) ** -power) ** degrees
    solver, x = np.linalg.pinv(design * scales[:, None]) * scales, 1 - gamma**-power
    slopes = degrees * x ** np.maximum(degrees - 1, 0) * power * gamma**-power
    factor, derivative = (
        weighted_sum(row @ solver, [each - 1 for each in factors]) for row in (x**degrees, slopes)
    )
    return [factor + 1, derivative]


def anisotropy_at(parameters: Mapping[str, Any], calibrations: Sequence[Calibration]) -> Anisotropy:
    """Without `calibrations` it is that of mean-field theory, ξ = γ²."""
    gamma, anchored = parameters["gamma"], rounded(parameters["beta_t"]) == rounded(parameters["beta_s"])
    if not calibrations:
        return Anisotropy(Quantity(gamma**2), Quantity(0.5), False)

    def theory(of: Mapping[str, Any]) -> list[Any]:
        return [of["group"], len(of["lattice"]), rounded(of["beta_t"]), rounded(of["beta_s"])]

    own = [each for each in calibrations if theory(each.parameters) == theory(parameters)]
    own = [each for each in own if not (anchored and each.xi == 1)]
    if len({each.xi for each in own}) < 2 - anchored:
        raise InputError(
            f"the calibration lacks {'one lattice' if anchored else 'two lattices'} with N_t > N_s for "
            f"{parameters['group']} in this dimension, at beta_t = {parameters['beta_t']:g} and "
            f"beta_s = {parameters['beta_s']:g}"
        )
    factor, derivative = (
        best.with_noise(f"calibration-form-{name}", best.value - other.value)
        for name, best, other in zip(
            "ab", *(_fitted(own, gamma, power, anchored) for power in (4, 2)), strict=True
        )
    )
    return Anisotropy(factor * gamma**2, Quantity(1.0) / (derivative / factor + 2), True)
