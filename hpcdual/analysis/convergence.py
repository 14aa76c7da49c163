"""Truncations side by side with exact enumerations and with Hybrid Monte Carlo, which has no truncation."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcdual.analysis import coordinates, style
from hpcdual.analysis.collection import check_together
from hpcdual.analysis.scan import Scan
from hpcdual.analysis.scan_plot import HOLLOW_NOTE, chosen_observables, draw_best, has_bands
from hpcdual.errors import InputError
from hpcdual.exact import read_enumeration
from hpcdual.exact.observables import Enumeration
from hpcdual.statistics import Summary
from hpcdual.statistics.ensembles import distinguishing_keys, value_of
from hpcdual.theory import Couplings, Theory

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Exact = Iterable[Enumeration | str | Path]

_BLACK = style.COLORS.index("#000000")
_CURVE_POINTS = 61


def _is_hmc(point: Summary) -> bool:
    return point.parameters["method"] == "hmc"


def _enumerations(scan: Scan, exact: Exact) -> list[Enumeration]:
    found = [each if isinstance(each, Enumeration) else read_enumeration(Path(each)) for each in exact]
    named = [(f"point {number}", parameters) for number, parameters in enumerate(scan.parameters, 1)]
    for number, each in enumerate(found, 1):
        named.append((f"enumeration {number}", scan.parameters[0] | each.theory.to_parameters()))
    check_together(named, ("method", *coordinates.TRUNCATION), "a comparison takes one theory on one lattice")
    return found


def _exact_value(result: Enumeration, couplings: Couplings, observable: str) -> float:
    return result.observables(couplings).get(observable, math.nan)


def compare(scan: Scan, observables: Sequence[str] | None = None, exact: Exact = ()) -> list[dict[str, Any]]:
    """A row for each point and observable.

    A dual point has `minus_hmc` with its error if there is an HMC point at its couplings: the truncation
    error. It has `exact` and `pull`, its distance in errors, if its own truncation was enumerated.
    """
    results, rows = {each.theory: each for each in _enumerations(scan, exact)}, []
    full = {Couplings.from_parameters(point.parameters): point for point in scan.points if _is_hmc(point)}
    options = _options(scan)
    for name in _chosen(scan, observables):
        for point in scan.points:
            if not (own := point.observables.get(name)):
                continue
            couplings = Couplings.from_parameters(point.parameters)
            row = {"observable": name, "method": point.parameters["method"]}
            row |= {
                key: point.parameters.get(key) for key in coordinates.TRUNCATION
            } | couplings.to_parameters()
            row |= {key: value_of(point.parameters, key) for key in options}
            row |= {"value": own.value, "error": own.error, "remainder": own.remainder}
            row |= dict.fromkeys(("minus_hmc", "minus_hmc_error", "exact", "pull"))
            if not _is_hmc(point):
                if couplings in full and (other := full[couplings].observables.get(name)):
                    row |= {
                        "minus_hmc": own.value - other.value,
                        "minus_hmc_error": math.hypot(own.error, other.error),
                    }
                result = results.get(Theory.from_parameters(point.parameters))
                if result and not math.isnan(value := _exact_value(result, couplings, name)):
                    row |= {"exact": value, "pull": (own.value - value) / own.error if own.error else None}
            rows.append(row | {"finished": point.finished, "warnings": " | ".join(point.warnings)})
    return rows


def _options(scan: Scan) -> list[str]:
    """What tells points of one truncation apart, such as their start."""
    return [name for name in distinguishing_keys(scan.parameters) if name in scan.varying]


def _chosen(scan: Scan, observables: Sequence[str] | None) -> list[str]:
    usual = [name for name in ("plaquette", "condensate") if name in scan.observables]
    return chosen_observables(scan, observables or usual)


class _Series:
    """The label and the look of each truncation. Its exact curve and its points share them."""

    def __init__(self, scan: Scan, results: Sequence[Enumeration], x: str) -> None:
        dual = [point.parameters for point in scan.points if not _is_hmc(point)]
        theories = dual + [result.theory.to_parameters() for result in results]
        self._keys = [key for key in ("expansion", "truncation", "order") if key != x]
        several = len({theory["truncation"] for theory in theories}) > 1
        self._shown = [key for key in coordinates.TRUNCATION if key != x and (several or key != "truncation")]
        self._options = _options(scan)
        self._sorted = sorted({self._key(theory) for theory in theories})
        self._full = sorted({self._variant(point.parameters) for point in scan.points if _is_hmc(point)})

    def _variant(self, parameters: coordinates.Parameters) -> str:
        """Empty for an enumeration, which has no method."""
        names = self._options if "method" in parameters else []
        return coordinates.describe({name: value_of(parameters, name) for name in names}, names)

    @property
    def unused(self) -> int:
        """The index of a look that no truncation has."""
        return max(len(self._sorted), _BLACK) + 1

    def _key(self, parameters: coordinates.Parameters) -> tuple[Any, ...]:
        return *(parameters[key] for key in self._keys), self._variant(parameters)

    def __call__(self, parameters: coordinates.Parameters) -> tuple[int, str]:
        variant = self._variant(parameters)
        if parameters.get("method") == "hmc":
            turn, place, name = self._full.index(variant), _BLACK, "HMC"
        else:
            turn, place = divmod(self._sorted.index(self._key(parameters)), len(style.COLORS) - 1)
            place, name = place + (place >= _BLACK), coordinates.describe(parameters, self._shown)
        return turn * len(style.COLORS) + place, ", ".join(filter(None, [name, variant]))


def _check_line(scan: Scan, x: str) -> None:
    coordinates.check_axis(x, [axis for axis in coordinates.AXES if axis != "size"])
    if others := [
        name for name in scan.varying if name in coordinates.COUPLINGS and name not in coordinates.AXES[x]
    ]:
        raise InputError(
            f"the runs differ in {', '.join(others)} as well as in {x}: give the runs of one line"
        )


def _default_axis(scan: Scan) -> str:
    varies = set(scan.varying) & set(coordinates.COUPLINGS)
    return coordinates.default_axis(scan.parameters) if varies else "order"


def draw_convergence(
    axes: "Axes",
    scan: Scan,
    observable: str,
    x: str | None = None,
    exact: Exact = (),
    minus_hmc: bool = False,
) -> None:
    """One panel: the points of `scan`, and a curve for each `exact` enumeration or its file.

    With `minus_hmc` it shows the dual points less the HMC points at their couplings.
    """
    x, results = x or _default_axis(scan), _enumerations(scan, exact)
    _check_line(scan, x)
    scan.check_observable(observable)
    series, lines = _Series(scan, results, x), dict[tuple[int, str], list[tuple[float, float, float, bool]]]()
    measured = [point for point in scan.points if observable in point.observables]
    for point, row in zip(measured, compare(scan, [observable]), strict=True):
        value, error = (
            (row["minus_hmc"], row["minus_hmc_error"]) if minus_hmc else (row["value"], row["error"])
        )
        if value is not None and x == "order" and _is_hmc(point):
            axes.axhspan(value - error, value + error, color=style.GREY, alpha=0.3, linewidth=0)
            axes.axhline(value, color="black", linewidth=0.8, label="HMC")
        elif value is not None:
            place, doubtful = (
                coordinates.coordinate(point.parameters, x),
                bool(point.sampling_warnings) or not point.finished,
            )
            lines.setdefault(series(point.parameters), []).append((place, value, error, doubtful))
    for (index, label), line in sorted(lines.items(), key=lambda item: (item[0][0] == _BLACK, item[0])):
        places, values, errors, hollow = np.array(line).T
        style.draw_points(axes, places, values, errors, index, label, hollow)
    if minus_hmc:
        axes.axhline(0, color="black", linewidth=0.8)
    else:
        _draw_exact(axes, scan, observable, x, results, series)
    if x == "order":
        axes.locator_params(axis="x", integer=True)
    style.label_axes(axes, x, f"{observable}: dual − HMC" if minus_hmc else observable)


def _draw_exact(
    axes: "Axes", scan: Scan, observable: str, x: str, results: Sequence[Enumeration], series: _Series
) -> None:
    low, high = axes.get_ylim()
    for result in results:
        index, label = series(result.theory.to_parameters())
        if x == "order":
            value = _exact_value(result, Couplings.from_parameters(scan.parameters[0]), observable)
            bar = style.look(index, marker="_", linestyle="none", markersize=16)
            axes.plot(result.theory.order, value, label=f"{label}, exact", **bar)
            continue
        sampled = sorted({coordinates.coordinate(parameters, x) for parameters in scan.parameters})
        # A floating-point enumeration knows only its own m, μ and γ.
        anywhere = x.startswith("beta") or not hasattr(result, "points")
        places = np.linspace(sampled[0], sampled[-1], _CURVE_POINTS).tolist() if anywhere else sampled
        points = [coordinates.couplings_at(scan.parameters, {x: place}) for place in places]
        values = [_exact_value(result, point, observable) for point in points]
        style.draw_line(axes, places, values, index=index, label=f"{label}, exact")
    # A truncated Z can vanish, and the pole must not squeeze the points.
    if x != "order" and results and len(sampled) > 1:
        bottom, top = axes.get_ylim()
        axes.set_ylim(max(bottom, 2 * low - high), min(top, 2 * high - low))


def plot_convergence(
    scan: Scan, observables: Sequence[str] | None = None, x: str | None = None, exact: Exact = ()
) -> "Figure":
    """A panel for each observable, and below it the distance from any HMC points.

    `scan` is read with `mixed=True`. `x` is a coupling, or the order if all runs have the same couplings.
    """
    names, x, results = _chosen(scan, observables), x or _default_axis(scan), _enumerations(scan, exact)
    rows = 1 + any(row["minus_hmc"] is not None for row in compare(scan, names))
    heading = coordinates.title([each | {"method": "hmc"} for each in scan.parameters], x, method=False)
    figure, panels = style.new_figure(rows * len(names), len(names), heading)
    for number, axes in enumerate(panels):
        draw_convergence(axes, scan, names[number % len(names)], x, results, minus_hmc=number >= len(names))
        if number < len(names):
            draw_best(axes, scan, names[number], x, _Series(scan, results, x).unused)
    notes = [HOLLOW_NOTE] * any(point.sampling_warnings or not point.finished for point in scan.points)
    style.add_legend(figure, "; ".join(notes + [style.TRUNCATION_NOTE] * has_bands(scan.best.points, names)))
    return figure
