"""Pressure, energy and entropy over μ and T, in units of the spatial lattice spacing.

With f = ln Z / V, the anisotropy ξ, and f_0 that of the coldest lattice at μ = 0:

    T = ξ/N_t,      μ_B = ξ N μ_q,      p = ξ (f − f_0),      ε = T s − p + μ_B n.

The entropy s = ∂p/∂T needs two temperatures at one lattice spacing. They can differ in either factor:

    time     s = ∂f/∂(1/N_t), from the lattices on both sides. p is convex in T, so their slopes enclose s.
    gamma    ε = ξ (d ln γ/d ln ξ) (h − h_0), with the temporal hops h = ∂f/∂ln γ of a site.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from hpcdual.errors import InputError
from hpcdual.features.truncation_error.best import truncation_of
from hpcdual.features.truncation_error.single_run import SECTION as TRUNCATION
from hpcdual.features.worm.anisotropy import Calibration
from hpcdual.groups.gauge_group import Group
from hpcdual.statistics.results import Caveat, Section, Summary
from hpcdual.thermodynamics.anisotropy import Anisotropy, anisotropy_at
from hpcdual.thermodynamics.paths import BARYON_RESPONSE
from hpcdual.thermodynamics.pressure import family_of, grouped_warnings, integrals_of
from hpcdual.thermodynamics.quantity import QUADRATURE, Quantity, weighted_sum

STATE = ("pressure", "baryon_density", "energy_density", "entropy_density")
SECTION = "equation_of_state"
# With this many N_t at one μ, the entropy is by default taken from them.
_ENOUGH_EXTENTS = 3
# From this γ²/N_t on, a lattice is no stand-in for the vacuum.
_WARM = 0.25
_NEGATIVE_SIGMAS = 3


@dataclass(frozen=True)
class State(Section):
    """The section "equation_of_state" of a summary: aT, aμ_B, ξ, and how the entropy was found."""

    a_temperature: float
    a_mu_b: float
    xi: float
    derivative: str

    def columns(self) -> dict[str, Any]:
        return dict(vars(self))

    def to_json(self) -> dict[str, Any]:
        return {SECTION: self.columns()}


def _time(point: Summary) -> int:
    return int(point.parameters["lattice"][0])


def _log_z(point: Summary) -> Quantity:
    return integrals_of(point).quantities["log_z_density"]


def _vacuum(family: Sequence[Summary]) -> Quantity:
    """f_0. What is left of the thermal pressure counts as an error, as if it fell like T^d."""
    by_time = {_time(point): integrals_of(point).at_zero_mu["log_z_density"] for point in family}
    coldest, *others = sorted(by_time, reverse=True)
    vacuum, parameters = by_time[coldest], family[0].parameters
    if others:
        fall = (coldest / others[0]) ** len(parameters["lattice"]) - 1
        left = (by_time[others[0]].value - vacuum.value) / fall
        vacuum = vacuum.with_noise(f"{QUADRATURE}-vacuum", left)
    if parameters["gamma"] ** 2 / coldest >= _WARM:
        warning = (
            f"the pressure is counted from N_t = {coldest}, which is warm: add a lattice with a larger N_t"
        )
        vacuum = vacuum.warned(Caveat(warning))
    return vacuum


def entropy_from_extents(log_z: dict[int, Quantity], time: int) -> Quantity:
    """∂f/∂(1/N_t) at N_t = `time`. The slopes between lattices are interpolated, and it is 0 at T = 0."""
    extents = sorted(log_z, reverse=True)
    places, slopes = [0.0], [Quantity(0.0)]
    for colder, warmer in pairwise(extents):
        places.append((1 / colder + 1 / warmer) / 2)
        slopes.append((log_z[warmer] - log_z[colder]) / (1 / warmer - 1 / colder))
    first = min(extents.index(time), len(slopes) - 2)
    share = (1 / time - places[first]) / (places[first + 1] - places[first])
    rise = slopes[first + 1] - slopes[first]
    # Between two slopes it may lie anywhere. Beyond the last, all that was added is uncertain.
    reach = math.sqrt(1 / 12 + (share - 0.5) ** 2) if share < 1 else share - 1
    found = weighted_sum([1 - share, share], slopes[first : first + 2])
    return found.with_noise(f"{QUADRATURE}-entropy-{time}", reach * rise.value)


def _energy_from_hops(point: Summary, coldest: Summary, anisotropy: Anisotropy) -> Quantity | None:
    """ε/ξ."""
    hops = integrals_of(point).quantities.get("temporal_hops")
    if not (hops and (vacuum := integrals_of(coldest).at_zero_mu.get("temporal_hops"))):
        return None
    energy, parameters = (hops - vacuum) * anisotropy.slope, point.parameters
    lacking = ["a calibration of gamma"] * (not anisotropy.is_calibrated)
    lacking += ["how the bare m and beta run with it"] * any(
        parameters[x] for x in ("mass", "beta_t", "beta_s")
    )
    if lacking:
        warning = f"energy and entropy come from the derivative in gamma, which lacks {' and '.join(lacking)}"
        energy = energy.warned(Caveat(f"{warning}: three or more N_t need neither"))
    return energy


def _state(point: Summary, family: Sequence[Summary], anisotropy: Anisotropy, derivative: str) -> Summary:
    parameters, time, xi = point.parameters, _time(point), anisotropy.xi
    mu_b = Group.parse(parameters["group"]).colors * parameters["mu_q"]
    line = {_time(each): _log_z(each) for each in family if each.parameters["mu_q"] == parameters["mu_q"]}
    if derivative == "auto":
        derivative = "time" if len(line) >= _ENOUGH_EXTENTS or not parameters["quarks"] else "gamma"
    vacuum = _vacuum(family)
    pressure = _log_z(point) - vacuum
    density = integrals_of(point).quantities.get("baryon_density", Quantity(0.0))
    found = {"pressure": pressure * xi, "baryon_density": density}
    omitted = {}
    if derivative == "time" and len(line) > 1:
        entropy = entropy_from_extents(line, time)
        found |= {
            "energy_density": (entropy / time - pressure + density * mu_b) * xi,
            "entropy_density": entropy,
        }
    elif derivative == "gamma" and (energy := _energy_from_hops(point, max(family, key=_time), anisotropy)):
        found |= {
            "energy_density": energy * xi,
            "entropy_density": (energy + pressure - density * mu_b) * time,
        }
    else:
        omitted = dict.fromkeys(STATE[2:], "it needs another N_t at this mu")
    found = _with_checked_entropy(found, derivative)
    # Most of the truncation error cancels against the vacuum's, but not that of a baryon's Boltzmann factor.
    share = min(1.0, BARYON_RESPONSE * time * abs(vacuum.truncation))
    observables = {}
    for name, quantity in found.items():
        least = 0.0 if name == "baryon_density" else share * abs(quantity.value)
        estimate = replace(quantity, truncation=max(abs(quantity.truncation), least)).estimate(bool(share))
        observables[name] = replace(
            estimate, exact="" if quantity.error else "symmetry, or the vacuum, makes it 0"
        )
    warnings = grouped_warnings(warning for each in found.values() for warning in each.warnings)
    warnings += integrals_of(point).caveats
    if parameters["gamma"] != 1 and not anisotropy.is_calibrated:
        warnings.append(
            Caveat("the units take a/a_t = gamma^2, as in mean-field theory: give a --calibration")
        )
    sections: dict[str, Section] = {SECTION: State(xi.value / time, xi.value * mu_b, xi.value, derivative)}
    if share:
        sections[TRUNCATION] = replace(truncation_of(point), expected={})
    return replace(point, observables=observables, omitted=omitted, warnings=warnings, sections=sections)


def _with_checked_entropy(found: dict[str, Quantity], derivative: str) -> dict[str, Quantity]:
    entropy = found.get("entropy_density")
    if not entropy or entropy.value >= -_NEGATIVE_SIGMAS * entropy.spread:
        return found
    causes = {
        "gamma": "gamma changes more than the temperature on so coarse a lattice; take three or more N_t",
        "time": "a chain may have outlasted its phase, or the order may be too low",
    }
    warning, doubt = (
        f"the entropy is negative, which it cannot be: {causes[derivative]}",
        "the entropy is negative",
    )
    return found | {name: found[name].warned(warning, doubt) for name in STATE[2:]}


def equation_of_state(
    pressures: Sequence[Summary], calibrations: Sequence[Calibration] = (), derivative: str = "auto"
) -> list[Summary]:
    """The observables `STATE` for each of the results of `read_pressures`.

    Those that differ in N_t and μ alone share a vacuum. `derivative` is "time", "gamma", or "auto".
    """
    families: dict[str, list[Summary]] = {}
    for point in pressures:
        if "log_z_density" in point.observables:
            families.setdefault(family_of(point), []).append(point)
    if not families:
        raise InputError(f"no target has its ln Z: {pressures[0].omitted['log_z_density']}")
    lacking = [
        replace(
            point, observables={}, sections={}, warnings=[f"no pressure: {point.omitted['log_z_density']}"]
        )
        for point in pressures
        if "log_z_density" not in point.observables
    ]
    return lacking + [
        _state(point, family, anisotropy, derivative)
        for family in families.values()
        for anisotropy in [anisotropy_at(family[0].parameters, calibrations)]
        for point in sorted(family, key=lambda each: (-_time(each), each.parameters["mu_q"]))
    ]
