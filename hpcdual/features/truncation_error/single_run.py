"""The truncation error of one run: the missing load, times the way each observable follows the load.

For the plaquette that is known. For the condensate and the density it is the slope of their regression on
the load, which the run's own fluctuations give. The sign is left out, so all this works where it is lost.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hpcdual.chain import Arrays, RunData
from hpcdual.declarations.recipe import Recipe
from hpcdual.features.truncation_error import model
from hpcdual.features.truncation_error.reach import TOLERANCE, remedy
from hpcdual.statistics.diagnostics import SIGN_SIGMAS
from hpcdual.statistics.dual_recipe import IMAGINARY_DENSITY, PLANES
from hpcdual.statistics.point import Point
from hpcdual.statistics.results import Caveat, Estimate, Section, Summary
from hpcdual.tensors.states import plaquette_states
from hpcdual.theory import Couplings, Theory

SECTION = "truncation"
# A run's truncation error is this many times the expected distance from the full theory.
MARGIN = 1.5
# The regression overshoots on average, so only this share of it is applied.
_RESPONSE = 0.75
# What closed surfaces do to quarks, against the same load of quark loops.
_SURFACE_SHARE = 0.2
# The relative change of the condensate for light quarks, against that of the plaquette by closed surfaces.
_SURFACE_RESPONSE = 0.5
# Of what Taylor's pairs lack, this share is certain: some of the states counted with them are no pairs.
_PAIRS_KNOWN = 0.95
# Beyond this relative error a figure would mean little.
_VAGUE_SHARE = 0.3
_SERIES = ("plaquette_states", "monomers", "quark_number")
_DENSITIES = ("baryon_density", IMAGINARY_DENSITY)


class Expected(NamedTuple):
    """What the full theory is expected to add to an observable, and the size of that, which may be more.

    `known` is the part of the shift that needs no model.
    """

    shift: float
    size: float
    known: float = 0.0


@dataclass(frozen=True)
class Truncation(Section):
    """What the run expects of the full theory; and, to compare orders, the `load` and the `missing` one."""

    load: float
    missing: float
    expected: Mapping[str, Expected]


class Loads(NamedTuple):
    """The mean load of each kind of plane; and d ln⟨x⟩/dλ of the monomers and of |B|."""

    planes: np.ndarray
    condensate: float
    density: float


def _has_loads(run: RunData, theory: Theory) -> bool:
    """Rows that a caller has made may lack a series, or count other states than the theory's."""
    states = plaquette_states(theory.group, theory.expansion, theory.order)
    return set(_SERIES) <= set(run.series) and run.series["plaquette_states"].shape[-1] == len(states)


def measure_loads(point: Point, theory: Theory) -> Loads:
    """Of Taylor's states only those of order 1 count: most others are pairs, which characters sum up."""
    orders = np.array(
        [state.order for state in plaquette_states(theory.group, theory.expansion, theory.order)]
    )
    counted = 4 * (orders if theory.expansion == "character" else orders == 1) / theory.lattice.volume

    def columns(rows: Arrays) -> Arrays:
        planes = rows["plaquette_states"] @ counted
        factors = [planes.sum(axis=1), 1.0 * rows["monomers"], 1.0 * abs(rows["quark_number"])]
        products = [one * other for one in factors for other in factors]
        return {str(index): column for index, column in enumerate([*planes.T, *factors, *products])}

    runs = [replace(run, series={name: run.series[name] for name in _SERIES}) for run in point.runs]
    sums = replace(point, runs=runs).bin(Recipe(columns, row_moments=False)).primaries.mean(axis=0)
    planes, means, products = np.split(sums[2:] / sums[0], [2, 5])
    (variance, with_monomers, with_baryons), _, (_, _, baryon_variance) = products.reshape(3, 3) - np.outer(
        means, means
    )
    # At a first-order transition the load also jumps with the phase, and that is no measure of its own noise.
    variance -= with_baryons**2 / baryon_variance if baryon_variance > 1e-9 * means[2] ** 2 else 0
    responses = [
        float(covariance / (variance * mean)) if variance > 0 and mean else 0.0
        for covariance, mean in ((with_monomers, means[1]), (with_baryons, means[2]))
    ]
    return Loads(planes, *responses)


def _missing_pairs(summary: Summary, theory: Theory, couplings: Couplings, loads: Loads) -> np.ndarray:
    """What Taylor's pairs lack of the plaquette without any surface, in each kind of plane."""
    free, betas = model.faces(theory, couplings).free_plaquettes, (couplings.beta_t, couplings.beta_s)
    pairs = np.zeros(len(PLANES))
    for index, (plane, count) in enumerate(zip(PLANES, model.plane_counts(theory), strict=True)):
        if (plaquette := summary.observables.get(f"plaquette_{plane}")) and betas[index]:
            pairs[index] = plaquette.value - loads.planes[index] / (4 * count * betas[index])
    return np.clip(free - pairs, 0, free)


def _quark_effect(estimate: Estimate, response: float, loops: float, least: float) -> Expected:
    size, share = abs(response * loops), _RESPONSE * response * loops
    # A linear response cannot be followed far: the shift stays below the value.
    return Expected(estimate.value * share / (1 + abs(share)), abs(estimate.value) * max(size, least))


def estimate_truncation(summary: Summary, loads: Loads) -> Truncation:
    theory = Theory.from_parameters(summary.parameters)
    couplings = Couplings.from_parameters(summary.parameters)
    (weights, _, free), planes = model.faces(theory, couplings), model.plane_counts(theory)
    load, typical = float(loads.planes.sum()), model.typical_load(theory, couplings)
    loops, surfaces = model.missing_load(theory, couplings, load)
    pairs = np.zeros(len(PLANES))
    if theory.expansion == "taylor":
        # Pairs crowd out all other states as they crowd out each other.
        pairs = _missing_pairs(summary, theory, couplings, loads)
        lost = float(planes @ pairs / (planes @ free))
        loops += lost * max(load, model.loop_load(theory, couplings))
        surfaces += lost * model.missing_load(replace(theory, order=1), couplings, load).surfaces

    by_loops, by_surfaces = (model.plaquette_shifts(theory, couplings, each) for each in (loops, surfaces))
    if load:
        # Quark loops favour some planes, as the run shows.
        even = planes * weights / (planes @ weights)
        by_loops *= np.divide(loads.planes / load, even, out=np.ones_like(even), where=even > 0)
    shifts = pairs + by_loops + by_surfaces
    # The share of each kind of plane in an observable.
    mixtures = {"plaquette": planes / planes.sum()}
    mixtures |= {f"plaquette_{plane}": row for plane, row in zip(PLANES, np.eye(len(PLANES)), strict=True)}
    expected = {
        name: Expected(
            float(mixture @ shifts), float(mixture @ shifts), _PAIRS_KNOWN * float(mixture @ pairs)
        )
        for name, mixture in mixtures.items()
        if name in summary.observables
    }

    least = _SURFACE_RESPONSE * float(planes @ by_surfaces / (planes @ (free + shifts)))
    # Without a load there is no regression.
    least = least / (1 + couplings.mass**2) + (0 if load else loops / 2)
    for name, response in {
        "condensate": loads.condensate,
        **dict.fromkeys(_DENSITIES, loads.density),
    }.items():
        if (estimate := summary.observables.get(name)) and not estimate.exact:
            expected[name] = _quark_effect(estimate, response, loops, least)
    if not couplings.mu_q and "baryon_density" in expected:
        expected["baryon_density"] = Expected(0.0, 0.0)  # It is 0 at every order.

    # A saturated lattice has no load, and yet its mu_c depends on that of the dilute phase.
    if load < typical and theory.expansion == "character":
        load, (loops, surfaces) = typical, model.missing_load(theory, couplings, typical)
    return Truncation(load, loops + _SURFACE_SHARE * surfaces, expected)


def _largest_share(summary: Summary, truncation: Truncation) -> tuple[float, str]:
    """The largest relative error, and whose it is. A density counts only if it is resolved from zero."""
    shares = [(0.0, "")]
    for name in ("plaquette", "condensate", *_DENSITIES):
        if expected := truncation.expected.get(name):
            estimate = summary.observables[name]
            full = max(abs(estimate.value), abs(estimate.value + expected.shift))
            if full and (name not in _DENSITIES or abs(estimate.value) > SIGN_SIGMAS * estimate.error):
                shares.append((expected.size / full, name))
    return max(shares)


def add_truncation_errors(summary: Summary, point: Point) -> None:
    """Give the plaquettes, the condensate and the density a `truncation_error`, and warn of a large one."""
    theory, couplings = Theory.from_parameters(point.parameters), Couplings.from_parameters(point.parameters)
    if not (model.mean_face_weight(theory, couplings) and _has_loads(point.runs[0], theory)):
        return
    truncation = summary.sections[SECTION] = estimate_truncation(summary, measure_loads(point, theory))
    for name, expected in truncation.expected.items():
        summary.observables[name] = replace(
            summary.observables[name], truncation_error=MARGIN * expected.size
        )
    share, name = _largest_share(summary, truncation)
    if share > TOLERANCE:
        what = f"the truncation at order {theory.order} leaves the {name.replace('_', ' ')} off"
        size = f"by about {share:.0%}" if share < _VAGUE_SHARE else f"by {_VAGUE_SHARE:.0%} or more"
        advice = remedy(theory, couplings, truncation.load, share)
        summary.warnings.append(Caveat(f"{what} {size}, which no statistical error includes: {advice}"))
