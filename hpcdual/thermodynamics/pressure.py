"""All that the chains of `hpcdual pressure` say about a target, in the shape of a summary."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from hpcdual.errors import InputError
from hpcdual.features.truncation_error import model
from hpcdual.features.truncation_error.best import truncation_of
from hpcdual.features.truncation_error.single_run import MARGIN, Expected, Truncation
from hpcdual.features.truncation_error.single_run import SECTION as TRUNCATION
from hpcdual.statistics.ensembles import ensemble_key
from hpcdual.statistics.results import Caveat, Section, Summary
from hpcdual.thermodynamics import phases
from hpcdual.thermodynamics.baryon_mass import baryon_mass
from hpcdual.thermodynamics.nodes import DENSE, LOCAL, VACUUM, Node, NoValue, Place
from hpcdual.thermodynamics.paths import BARYON_RESPONSE, gauge_part, quark_part
from hpcdual.thermodynamics.plan import PLAN_NAME, Plan, read_plan
from hpcdual.thermodynamics.quantity import Quantity
from hpcdual.thermodynamics.scans import Lacking, Scans, together

SECTION = "pressure"
NUCLEAR = ("cold_mu_c", "mu_c", "baryon_mass", "binding_energy", "hole_cost")
# Matter counts as empty or saturated if no more than this share of its sites is otherwise.
_PURE = 0.02
# Above this γ²/N_t the vacuum is too hot for a mass.
_HOT = 0.6

Quantities = dict[str, Quantity]


@dataclass(frozen=True)
class Integrals(Section):
    """The section "pressure" of a summary.

    Attributes
    ----------
    quantities
        The observables, with the sources of their errors.
    at_zero_mu
        `log_z_density` and `temporal_hops` of the same lattice at μ = 0.
    starts, caveats
        The scans from which the target was reached, and what its own chains say about the truncation.
    """

    quantities: Mapping[str, Quantity]
    at_zero_mu: Mapping[str, Quantity]
    starts: Sequence[str]
    caveats: Sequence[str]
    nodes: int

    def headline(self) -> str:
        return f"at {self.nodes} nodes"

    def notes(self) -> list[str]:
        ways = {DENSE: "from saturation, down in mu", VACUUM: "from heavy quarks"}
        taken = [ways.get(start, "from heavy quarks, and then up in mu") for start in self.starts]
        if not (found := self.quantities.get("log_z_density")) or not taken:
            return []
        rule = f"is {found.quadrature_error:.2g}" if found.quadrature_error else "does not show in the noise"
        way = "; and for a second phase ".join(taken)
        return [f"log_z_density is reached {way}. Its error includes that of the quadrature, which {rule}"]

    def to_json(self) -> dict[str, Any]:
        errors = {name: each.quadrature_error for name, each in self.quantities.items() if name not in LOCAL}
        return {
            SECTION: {"nodes": self.nodes, "reached_from": list(self.starts), "quadrature_errors": errors}
        }


@dataclass
class _Findings:
    """What has been found of one target so far. `ends` are the chains at the target itself."""

    found: Quantities = field(default_factory=dict)
    omitted: dict[str, str] = field(default_factory=dict)
    at_zero_mu: Quantities = field(default_factory=dict)
    ends: list[Node] = field(default_factory=list)
    is_whole: bool = True

    def attempt(self, names: Iterable[str], step: Callable[[], Quantities]) -> None:
        try:
            self.found |= step()
        except NoValue as failure:
            self.is_whole &= not isinstance(failure, Lacking)
            self.omitted |= dict.fromkeys(names, str(failure))


def _local(node: Node) -> Quantities:
    return {name: each for name in LOCAL if (each := node.get(name))}


def _at_zero_mu(scans: Scans, target: Place, findings: _Findings) -> Quantities:
    if not target.theory.quarks:
        return {"log_z_density": gauge_part(scans, target)}
    end = target.moved(VACUUM, mu_q=0)
    parts: list[Any] = [partial(part, scans, end) for part in (quark_part, gauge_part)]
    parts = together(*parts, partial(scans.nodes, [end]))
    quarks, gauge, (node,) = parts
    findings.ends = [node.in_full]
    findings.at_zero_mu = {"log_z_density": quarks + gauge} | _local(node.in_full)
    return findings.at_zero_mu


def _at_target(scans: Scans, target: Place, findings: _Findings) -> Quantities:
    at_zero_mu = _at_zero_mu(scans, target, findings)
    if not (target.couplings.mu_q and target.theory.quarks and target.theory.group.special):
        return at_zero_mu
    found = phases.equilibrium(scans, target.moved(mu_q=abs(target.couplings.mu_q)))
    findings.ends = [phase.node.in_full for phase in found]
    measured = [_local(phase.node.in_full) | {"baryon_density": phase.density} for phase in found]
    local = {
        name: phases.average(found, [each[name] for each in measured])
        for name in LOCAL
        if all(name in each for each in measured)
    }
    local["baryon_density"] *= math.copysign(1, target.couplings.mu_q)
    return {"log_z_density": phases.total_log_z(found) + gauge_part(scans, target)} | local


def _transition(scans: Scans, target: Place, findings: _Findings) -> Quantities:
    """cold_mu_c holds if baryons in the vacuum and holes in saturated matter are rare at that μ."""
    cold = phases.cold_mu_c(scans, target)
    findings.found["cold_mu_c"] = cold.warned("cold_mu_c is not checked yet", "not checked")
    mu_q, dilute, dense, mu_c = phases.coexistence(scans, target)
    if mu_c is None:
        reason = "the chains from both starts end in one phase at cold_mu_c"
        findings.omitted |= dict.fromkeys(("mu_c", "hole_cost"), reason)
        warning = (
            f"{reason}, of density {dense.value:.2g}, so that is no transition here. If the "
            "lattice is warm or small, take a larger one. Else a third phase lies between the two"
        )
        return {"cold_mu_c": cold.warned(Caveat(warning), "it is no transition on this lattice")}
    holes, time = dense * -1 + 1, target.theory.lattice.shape[0]
    if reason := dense.doubt or dilute.doubt:
        findings.omitted["hole_cost"] = reason
        warning = (
            "the chains at cold_mu_c are unsound, so it is not checked that no phase lies between the two"
        )
        return {"cold_mu_c": cold.warned(Caveat(f"{warning}: take a smaller lattice")), "mu_c": mu_c}
    for name, density in (("baryons in the vacuum", dilute), ("holes in saturated matter", holes)):
        if density.value > _PURE:
            warning = (
                f"{name} take {density.value:.0%} of the sites at cold_mu_c, so this lattice does not "
                "show that they cost energy: the transition at T = 0 lies between mu_c and cold_mu_c. Take a "
                "larger N_t"
            )
            cold = cold.warned(Caveat(warning))
    if holes.value < 2 * holes.spread:
        bound = -math.log(abs(holes.value) + 2 * holes.spread) / time
        findings.omitted["hole_cost"] = (
            f"the density of holes is not resolved from 0, so it is above {bound:.2g}"
        )
        return {"cold_mu_c": cold, "mu_c": mu_c}
    # The chain lies at a μ near cold_mu_c, and a hole costs N μ_q.
    cost = replace(holes, truncation=0.0, shift=0.0).log() / -time
    cost += (cold - mu_q) * target.theory.group.colors
    cost = replace(cost, truncation=BARYON_RESPONSE * cost.truncation, shift=0.0)
    return {"cold_mu_c": cold, "mu_c": mu_c, "hole_cost": cost}


def _baryon(scans: Scans, target: Place, findings: _Findings) -> Quantities:
    if target.couplings.gamma**2 > _HOT * target.theory.lattice.shape[0]:
        raise NoValue(f"it needs a cold lattice, with gamma^2/N_t up to {_HOT}")
    vacuum = quark_part(scans, target)
    mass = baryon_mass(scans, phases.probes(scans, target)[0])
    mass = replace(mass, truncation=-BARYON_RESPONSE * abs(vacuum.truncation))
    binding = replace(mass - phases.cold_mu_c(scans, target) * target.theory.group.colors, shift=0.0)
    if binding.value < -3 * binding.spread and (cold := findings.found.get("cold_mu_c")):
        warning = "single baryons appear below cold_mu_c, so the vacuum does not last until there"
        findings.found["cold_mu_c"] = cold.warned(Caveat(warning), "a baryon in the vacuum gains energy")
    return {"baryon_mass": mass, "binding_energy": binding}


def grouped_warnings(warnings: Iterable[str]) -> list[str]:
    """A warning that several nodes have stands once."""
    places: dict[str, list[str]] = {}
    for warning in dict.fromkeys(warnings):
        place, _, text = warning.partition(", ") if warning.startswith("at ") else ("", "", warning)
        places.setdefault(text if place else warning, []).append(place.removeprefix("at "))
    return [f"at {' and at '.join(each)}, {text}" if each[0] else text for text, each in places.items()]


def pressure_at(scans: Scans, plan: Plan, target: Place) -> Summary:
    findings, theory = _Findings(), target.theory
    with scans.recording() as nodes:
        findings.attempt(["log_z_density"], partial(_at_target, scans, target, findings))
        if theory.quarks and theory.group.special:
            findings.attempt(NUCLEAR[:2], partial(_transition, scans, target, findings))
            findings.attempt(NUCLEAR[2:4], partial(_baryon, scans, target, findings))
        else:
            reason = f"{theory.group} has no baryons" if theory.quarks else "the theory has no quarks"
            findings.omitted |= dict.fromkeys(NUCLEAR, reason)
    order = ("log_z_density", *NUCLEAR, *LOCAL)
    found = {name: findings.found[name] for name in order if name in findings.found}
    parameters = plan.parameters(target) | dict(plan.keys) | {"method": "dual"}
    summary = Summary.blank(parameters, [run for node in nodes for run in node.replicas.runs])
    chains = [chain for node in nodes for chain in node.replicas.chains]
    summary.replicas = min((len(node.replicas.chains) for node in nodes), default=1)
    summary.finished = findings.is_whole and all(chain.finished for chain in chains)
    summary.missing = list(dict.fromkeys(gap for chain in chains for gap in chain.missing))
    summary.omitted = {name: why for name, why in findings.omitted.items() if name not in found}
    summary.warnings = grouped_warnings(warning for each in found.values() for warning in each.warnings)
    caveats = [each for node in findings.ends for each in node.summary.warnings if isinstance(each, Caveat)]
    summary.warnings += caveats
    starts = [node.place.scan for node in findings.ends]
    summary.sections[SECTION] = Integrals(found, findings.at_zero_mu, starts, caveats, len(nodes))
    _add_observables(summary, target, found, findings.ends)
    return summary


def _add_observables(summary: Summary, target: Place, found: Quantities, ends: Sequence[Node]) -> None:
    truncated = bool(model.mean_face_weight(target.theory, target.couplings))
    for name, quantity in found.items():
        estimate = quantity.estimate(truncated and bool(quantity.truncation))
        known = (each.exact for node in ends if (each := node.summary.observables.get(name)))
        exact = "" if quantity.error else next(known, "no closed surface fits at this order")
        summary.observables[name] = replace(estimate, exact=exact)
    if truncated and ends:
        load, missing = truncation_of(ends[0].summary).load, truncation_of(ends[0].summary).missing
        expected = {
            name: Expected(each.shift, abs(each.truncation) / MARGIN)
            for name, each in found.items()
            if each.shift
        }
        summary.sections[TRUNCATION] = Truncation(load, missing, expected)


def integrals_of(summary: Summary) -> Integrals:
    section = summary.sections[SECTION]
    assert isinstance(section, Integrals)
    return section


def family_of(summary: Summary) -> str:
    """It is the same for results that differ in N_t and μ alone."""
    key = ensemble_key(summary.parameters, ["lattice", "mu_q", "multicanonical"])
    return f"{key} {summary.parameters['lattice'][1:]}"


def find_outputs(paths: Iterable[str | Path]) -> list[Path]:
    """The outputs of `hpcdual pressure` at or under `paths`, each once."""
    found = {
        os.path.realpath(plan): plan.parent for path in paths for plan in sorted(Path(path).rglob(PLAN_NAME))
    }
    return list(found.values())


def read_pressures(*paths: str | Path, **options: Any) -> list[Summary]:
    """What `hpcdual pressure` prints, for each target of the outputs at or under `paths`.

    Nothing is run. A result that lacks chains is among the `omitted`. `options` are those of `summarize`.
    """
    if not (outputs := find_outputs(paths)):
        raise InputError(f"there is no output of `hpcdual pressure` in {', '.join(map(str, paths))}")
    summaries = []
    for output in outputs:
        plan, scans = read_plan(output), Scans(output, options)
        summaries += [pressure_at(scans, plan, target) for target in plan.targets]
    return summaries
