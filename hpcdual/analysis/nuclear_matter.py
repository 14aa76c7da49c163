"""The cold transition, the baryon's mass and the binding energy, from whatever runs give them."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcdual.analysis.collection import find_chains
from hpcdual.analysis.coordinates import couplings_key
from hpcdual.analysis.scan import Scan
from hpcdual.errors import InputError
from hpcdual.features.truncation_error.single_run import SECTION as TRUNCATION
from hpcdual.statistics import Estimate, Summary
from hpcdual.statistics.chains import Replicas, group_points
from hpcdual.statistics.ensembles import ensemble_key
from hpcdual.statistics.folders import serve_points
from hpcdual.theory import Couplings, Theory
from hpcdual.thermodynamics.baryon_mass import log_ratio, mass_from
from hpcdual.thermodynamics.nodes import DILUTE, Node, NoValue, Place
from hpcdual.thermodynamics.pressure import (
    NUCLEAR,
    family_of,
    find_outputs,
    grouped_warnings,
    integrals_of,
    read_pressures,
)
from hpcdual.thermodynamics.quantity import Quantity

SLOPE = "baryon_mass_slope"
NAMES = (*NUCLEAR[:3], SLOPE, *NUCLEAR[3:])


def _of_pressure(summary: Summary, names: Collection[str]) -> Summary:
    """With the observables `names` and their warnings. None depends on the target's μ."""
    integrals = integrals_of(summary)
    warnings = grouped_warnings(
        warning for name, each in integrals.quantities.items() if name in names for warning in each.warnings
    )
    return replace(
        summary,
        parameters=summary.parameters | {"mu_q": 0.0},
        observables={name: each for name, each in summary.observables.items() if name in names},
        omitted={name: why for name, why in summary.omitted.items() if name in names},
        warnings=warnings,
        sections={name: each for name, each in summary.sections.items() if name == TRUNCATION},
    )


def _independent(estimate: Estimate, source: str) -> Quantity:
    return Quantity(
        estimate.value, {source: estimate.error}, {source: estimate.remainder}, doubt=estimate.doubt
    )


def _of_run(point: Replicas, options: dict[str, Any]) -> Summary:
    """A multicanonical run has Z_1/Z_0 among its sectors, and an ordinary one counts them."""
    parameters = point.chains[0].parameters
    couplings = Couplings.from_parameters(parameters | {"mu_q": abs(parameters["mu_q"])})
    place = Place(DILUTE, Theory.from_parameters(parameters), couplings)
    if parameters["method"] != "dual" or not (place.theory.quarks and place.theory.group.special):
        raise InputError(f"{point.chains[0].folder} has no baryons to count: it takes a dual run of SU(N)")
    node = Node(place, point, options).with_sectors
    whole = point.summarize(**options) if parameters.get("multicanonical") else node.summary
    found = {name: each for name, each in whole.observables.items() if name == "mu_c"}
    summary = replace(whole, observables=found, omitted={}, canonical=None)
    summary.sections = {name: each for name, each in whole.sections.items() if name == TRUNCATION}
    try:
        if not parameters.get("multicanonical"):
            ratio = log_ratio(node)
        elif whole.canonical and (sector := whole.canonical.log_z(1)):
            ratio = _independent(sector, f"sector-{place.digest}")
        else:
            raise NoValue("the run has not resolved the sectors of no baryon and one")
    except NoValue as failure:
        summary.omitted["baryon_mass"] = str(failure)
        return summary
    summary.warnings += [each for each in ratio.warnings if each.partition(", ")[2] not in summary.warnings]
    found["baryon_mass"] = (mass := mass_from(ratio, place)).estimate(truncated=False)
    if "mu_c" in found:
        binding = mass - _independent(found["mu_c"], f"mu_c-{place.digest}") * place.theory.group.colors
        found["binding_energy"] = binding.estimate(truncated=False)
    return summary


def _add_slopes(points: Sequence[Summary]) -> None:
    """−Δ ln(Z_1/Z_0)/ΔN_t from the next warmer lattice, which does not rest on the number of states."""
    warmer: dict[str, Summary] = {}
    for point in sorted(points, key=lambda each: each.parameters["lattice"][0]):
        if "baryon_mass" not in point.observables:
            continue
        time, key = point.parameters["lattice"][0], family_of(point)
        if (other := warmer.get(key)) and (span := time - other.parameters["lattice"][0]):
            cold, warm = (each.observables["baryon_mass"] for each in (point, other))
            obs = (time * cold.obs - (time - span) * warm.obs) / span
            obs.gamma_method()
            remainder = math.fsum([time * cold.remainder, (time - span) * warm.remainder]) / span
            point.observables[SLOPE] = replace(
                cold, obs=obs, remainder=remainder, doubt=cold.doubt or warm.doubt
            )
        warmer[key] = point


def read_nuclear_matter(*paths: str | Path, names: Collection[str] = NAMES, **options: Any) -> Scan:
    """A point for each lattice and couplings of the outputs of `hpcdual pressure`, and for each other run."""
    outputs, names = find_outputs(paths), {*names, *["baryon_mass"] * (SLOPE in names)}
    found = (_of_pressure(each, names) for each in (read_pressures(*outputs, **options) if outputs else ()))
    points = list({ensemble_key(point.parameters): point for point in found}.values())
    if folders := [path for path in paths if not find_outputs([path])]:
        points += serve_points(group_points(find_chains(folders)), lambda point: _of_run(point, options))
    _add_slopes(points)
    if not any(point.observables for point in points):
        reason = next(iter(points[0].omitted.values()), f"choose among {', '.join(NAMES)}")
        raise InputError(f"no run gives a mass or a transition: {reason}")
    return Scan(sorted(points, key=lambda point: couplings_key(point.parameters)))
