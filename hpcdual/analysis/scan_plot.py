"""The figure of a scan."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from hpcdual.analysis import coordinates, style
from hpcdual.analysis.scan import Scan
from hpcdual.errors import InputError
from hpcdual.statistics import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

HOLLOW_NOTE = "hollow: unfinished, or with a warning"


def chosen_observables(scan: Scan, names: Sequence[str] | None) -> list[str]:
    """`names`, or else those that were measured somewhere. Planes have their own only if they can differ."""
    for name in names or ():
        scan.check_observable(name)
    measured = {name for point in scan.points for name, found in point.observables.items() if not found.exact}
    if "plaquette_spatial" not in measured or all(
        each["beta_t"] == each["beta_s"] and each["gamma"] == 1 for each in scan.parameters
    ):
        measured -= {"plaquette_temporal", "plaquette_spatial"}
    if not (
        chosen := list(names or [name for name in scan.observables if name in measured] or scan.observables)
    ):
        raise InputError("there is nothing to plot: no point has results yet")
    return chosen


def has_bands(points: Sequence[Summary], names: Sequence[str]) -> bool:
    return any(
        point.observables[name].truncation_error
        for point in points
        for name in names
        if name in point.observables
    )


def draw_best(axes: "Axes", scan: Scan, observable: str, x: str, first_index: int) -> None:
    """The best estimates of a scan over several orders, each line with its band."""
    if observable not in scan.best.observables:
        return
    for index, curve in enumerate(scan.best.curves(observable, x), first_index):
        label, reach = ", ".join(filter(None, ["best", curve.label])), curve.errors + curve.truncation_errors
        if x == "order":
            ends = [min(each["order"] for each in scan.parameters if "order" in each), curve.x[-1]]
            style.draw_line(axes, ends, [curve.values[-1]] * 2, index=index, label=label)
            style.draw_band(axes, ends, curve.values[-1], reach[-1], index)
        else:
            style.draw_points(axes, curve.x, curve.values, curve.errors, index, label, curve.doubtful)
            style.draw_band(axes, curve.x, curve.values, reach, index)


def plot_scan(scan: Scan, observables: Sequence[str] | None = None, x: str | None = None) -> "Figure":
    """A panel for each observable against `x`, and a series for each line of the scan."""
    names, x = chosen_observables(scan, observables), x or coordinates.default_axis(scan.parameters)
    figure, panels = style.new_figure(
        len(names), 3 if len(names) > 4 else 2, coordinates.title(scan.parameters, x)
    )
    doubtful = False
    for axes, name in zip(panels, names, strict=True):
        curves = scan.curves(name, x)
        for index, curve in enumerate(curves):
            style.draw_points(axes, curve.x, curve.values, curve.errors, index, curve.label, curve.doubtful)
            doubtful |= bool(curve.doubtful.any())
            if not scan.best.points:
                style.draw_band(axes, curve.x, curve.values, curve.errors + curve.truncation_errors, index)
        draw_best(axes, scan, name, x, len(curves))
        style.label_axes(axes, x, name)
    notes = [HOLLOW_NOTE] * doubtful + [style.TRUNCATION_NOTE] * has_bands(
        scan.best.points or scan.points, names
    )
    style.add_legend(figure, "; ".join(notes))
    return figure
