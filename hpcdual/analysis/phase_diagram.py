"""The boundary in the μ_B–T plane, from multicanonical runs at several anisotropies γ.

With the mean-field anisotropy a/a_t = γ², in units of the spatial spacing a,

    aT = γ²/N_t,      aμ_B = γ² N μ_c,

where μ_c is the μ_q of the highest baryon susceptibility χ. As the volume grows, the kurtosis of B there
tends to 1 at a first-order transition and to 3 at a crossover, and the exponent in χ ∝ V^x to 1 and 0.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hpcdual.analysis import coordinates, style
from hpcdual.analysis.collection import check_together, find_chains
from hpcdual.analysis.scan_plot import HOLLOW_NOTE
from hpcdual.errors import InputError
from hpcdual.features.truncation_error.best import BEST, best_estimates
from hpcdual.groups.gauge_group import Group
from hpcdual.statistics import Estimate, Summary
from hpcdual.statistics.chains import Replicas, group_points
from hpcdual.statistics.ensembles import rounded
from hpcdual.statistics.folders import serve_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The kurtosis at a critical end point, that of the three-dimensional Ising model.
CRITICAL_KURTOSIS = 1.604
QUANTITIES = ("mu_c", "a_mu_b", "sign", "peak_susceptibility", "peak_kurtosis", "exponent")
_TEMPERATURE, _CHEMICAL_POTENTIAL = r"$aT = \gamma^2/N_t$", r"$a\mu_B = \gamma^2 N \mu_c$"


class Measured(NamedTuple):
    value: float
    error: float


@dataclass(frozen=True)
class BoundaryPoint:
    """One lattice at one γ.

    Attributes
    ----------
    summary
        All observables at μ_c. A run that shows no μ_c is summarized at its own μ.
    exponent, exponent_remainder
        x, from the next smaller volume at the same couplings and N_t, if there is one.
    """

    summary: Summary
    exponent: Measured | None = None
    exponent_remainder: float = 0.0

    @property
    def temperature(self) -> float:
        return self.summary.mean_field_temperature

    @property
    def volume(self) -> int:
        return math.prod(self.summary.parameters["lattice"])

    @property
    def order(self) -> int | str:
        """That of the run, or "best" for the best estimate from several."""
        return BEST if BEST in self.summary.sections else self.summary.parameters["order"]

    @property
    def failure(self) -> str:
        """Why the run gives no point of the boundary, if it gives none."""
        if "mu_c" in self.summary.observables:
            return ""
        return self.summary.omitted.get("mu_c", "there are too few measurements")

    @property
    def warnings(self) -> list[str]:
        return [f"no mu_c: {self.failure}"] * bool(self.failure) + self.summary.warnings

    @property
    def doubtful(self) -> bool:
        return bool(self.failure or self.summary.sampling_warnings) or not self.summary.finished

    def _estimate(self, name: str) -> tuple[Estimate | None, float]:
        """The observable behind a quantity, and the factor between them."""
        parameters, unit = self.summary.parameters, 1.0
        if name == "a_mu_b":
            name, unit = "mu_c", Group.parse(parameters["group"]).colors * parameters["gamma"] ** 2
        return None if self.failure else self.summary.observables.get(name), unit

    def get(self, name: str) -> Measured | None:
        """One of `QUANTITIES`, or None if the run does not give it."""
        if name == "exponent":
            return self.exponent
        found, unit = self._estimate(name)
        return Measured(unit * found.value, unit * found.error) if found else None

    def remainder(self, name: str) -> float | None:
        """That of one of `QUANTITIES`, as in `Estimate`."""
        if name == "exponent":
            return self.exponent_remainder if self.exponent else None
        found, unit = self._estimate(name)
        return unit * found.remainder if found else None

    def truncation_error(self, name: str) -> float | None:
        """That of one of `QUANTITIES`, which only a best estimate has."""
        found, unit = self._estimate(name)
        return None if not found or found.truncation_error is None else unit * found.truncation_error


def read_boundary(*paths: str | Path, skip: int = 0, **options: Any) -> list[BoundaryPoint]:
    """A point for each multicanonical run under `paths`, in order of couplings, volume and temperature.

    The runs may differ in their lattice, couplings and order. Several orders give a further point, their best
    estimate. `skip` and `options` are those of `summarize`.
    """
    chains = find_chains(paths)
    for chain in chains:
        if not chain.parameters.get("multicanonical"):
            raise InputError(f"{chain.folder} gives no mu_c: it was not run with multicanonical = on")
    check_together([chain.named for chain in chains], ["lattice", "order"], "draw them separately")

    def at_mu_c(point: Replicas) -> BoundaryPoint:
        # The chains of a point may have been given different μ, on which their sampling does not depend.
        summary = point.summarize(skip=skip, mu_q=point.chains[0].parameters["mu_q"], **options)
        if mu_c := summary.observables.get("mu_c"):
            summary = point.summarize(skip=skip, mu_q=mu_c.value, **options)
        return BoundaryPoint(summary)

    points = list(serve_points(group_points(chains, ["mu_q"]), at_mu_c))
    best = best_estimates([point.summary for point in points], apart_from=["mu_q"])
    return with_exponents([*points, *map(BoundaryPoint, best)])


def _family(point: BoundaryPoint) -> tuple[Any, ...]:
    """What the volumes and temperatures of one boundary share."""
    parameters = point.summary.parameters
    couplings = [rounded(parameters[name]) for name in ("beta_t", "beta_s", "mass")]
    return *couplings, parameters["lattice"][0], point.summary.label, str(point.order)


def with_exponents(points: Sequence[BoundaryPoint]) -> list[BoundaryPoint]:
    """The points in order, each with the exponent from the next smaller volume that shows a peak."""
    found: list[BoundaryPoint] = []
    smaller: dict[tuple[Any, ...], BoundaryPoint] = {}
    for point in sorted(points, key=lambda point: (_family(point), point.volume, point.temperature)):
        if "peak_susceptibility" in point.summary.observables:
            key = _family(point), rounded(point.temperature)
            lower, smaller[key] = smaller.get(key, point), point
            if span := math.log(point.volume / lower.volume):
                high, low = (each.summary.observables["peak_susceptibility"] for each in (point, lower))
                error = math.hypot(high.error / high.value, low.error / low.value) / span
                remainder = (high.remainder / high.value + low.remainder / low.value) / span
                exponent = Measured(math.log(high.value / low.value) / span, error)
                point = replace(point, exponent=exponent, exponent_remainder=remainder)
        found.append(point)
    return found


def boundary_rows(points: Sequence[BoundaryPoint]) -> list[dict[str, Any]]:
    """A flat row for each point. What a point lacks is None."""
    rows = []
    for point in points:
        parameters, canonical = point.summary.parameters, point.summary.canonical
        row = {name: parameters[name] for name in ("group", "order", "beta_t", "beta_s", "mass", "gamma")}
        row |= {
            "order": point.order,
            "lattice": coordinates.show(parameters["lattice"]),
            "temperature": round(point.temperature, 12),
            "label": point.summary.label,
        }
        for name in QUANTITIES:
            row[name], row[f"{name}_error"] = point.get(name) or (None, None)
            row[f"{name}_remainder"] = point.remainder(name)
            row[f"{name}_truncation_error"] = point.truncation_error(name)
        row |= {"sweeps": point.summary.sweeps, "round_trips": canonical and canonical.round_trips}
        rows.append(row | {"finished": point.summary.finished, "warnings": " | ".join(point.warnings)})
    return rows


def plot_boundary(points: Sequence[BoundaryPoint]) -> "Figure":
    """The boundary, the average sign on it and the kurtosis that tells its order."""
    points = [point for point in points if point.get("mu_c")]
    if not points:
        raise InputError("no run shows a mu_c yet: `hpcdual summary` says why")
    parameters = [point.summary.parameters | {"mu_q": 0.0} for point in points]
    names = [name for name in coordinates.varying(parameters) if name != "gamma"]
    lines: dict[str, list[BoundaryPoint]] = {}
    for point, named in zip(points, coordinates.physics(parameters), strict=True):
        label = coordinates.describe(named | {"order": point.order}, names[::-1]).replace(
            "order best", "best"
        )
        lines.setdefault(label.replace("beta", "β"), []).append(point)

    panels = {"a_mu_b": _CHEMICAL_POTENTIAL, "sign": r"average sign at $\mu_c$"}
    panels["peak_kurtosis"] = r"kurtosis of $B$ at $\mu_c$"
    title = coordinates.title([each | {"gamma": 1} for each in parameters], "mu_q")
    figure, axes = style.new_figure(len(panels), 3, title)
    for panel, (name, label) in zip(axes, panels.items(), strict=True):
        for index, (legend, line) in enumerate(lines.items()):
            _draw_line(panel, line, name, index, legend)
        panel.sharey(axes[0])
        style.label_axes(panel, label, _TEMPERATURE)
    for place, phase, side in (((0.08, 0.85), "dilute", "left"), ((0.92, 0.12), "dense", "right")):
        axes[0].text(*place, phase, transform=axes[0].transAxes, ha=side, color=style.GREY)
    _mark_orders(axes[2])
    notes = [HOLLOW_NOTE] * any(point.doubtful for point in points)
    notes += [style.REMAINDER_NOTE] * any(point.remainder(name) for point in points for name in panels)
    notes += [style.TRUNCATION_NOTE] * any(point.order == BEST for point in points)
    style.add_legend(figure, "; ".join(notes))
    return figure


def _draw_line(axes: "Axes", line: Sequence[BoundaryPoint], name: str, index: int, label: str) -> None:
    """The temperature runs upwards, so the error bars lie. The line only guides the eye."""
    rows = [(*found, point.temperature, point.doubtful) for point in line if (found := point.get(name))]
    if not rows:
        return
    values, errors, temperatures, hollow = map(np.array, zip(*rows, strict=True))
    look = style.look(index, **style.POINTS)
    axes.plot(values, temperatures, color=look["color"], linewidth=0.6)
    axes.errorbar(values[~hollow], temperatures[~hollow], xerr=errors[~hollow], label=label, **look)
    if (remainders := np.array([point.remainder(name) for point in line if point.get(name)])).any():
        axes.errorbar(values, temperatures, xerr=errors + remainders, color=look["color"], **style.REMAINDER)
    sizes = np.array([point.truncation_error(name) for point in line if point.get(name)], float)
    style.draw_band(axes, temperatures, values, errors + sizes, index, lying=True)
    if hollow.any():
        axes.errorbar(
            values[hollow], temperatures[hollow], xerr=errors[hollow], markerfacecolor="white", **look
        )


def _mark_orders(axes: "Axes") -> None:
    look: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "color": style.GREY, "rotation": 90}
    marks = (1, "first order", 0.78), (CRITICAL_KURTOSIS, "end point", 0.78), (3, "crossover", 0.2)
    for kurtosis, name, height in marks:
        axes.axvline(kurtosis, color=style.GREY, linewidth=0.6, linestyle=":")
        axes.text(kurtosis - 0.01, height, name, ha="right", va="center", **look)
    axes.margins(x=0.08)
