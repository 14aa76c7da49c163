"""The figure of reweighted curves, with the runs that they come from."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hpcdual.analysis import coordinates, style
from hpcdual.analysis.overlap import FEWEST_SAMPLES
from hpcdual.analysis.scan import Curve, Scan
from hpcdual.analysis.scan_plot import chosen_observables, has_bands
from hpcdual.statistics.ensembles import compared_beginnings, show, value_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FAINT_NOTE = (
    "bands: reweighted; thin lines: poor overlap; points: measured; hollow: unfinished, or with a warning"
)


def draw_reweighted(axes: "Axes", curve: Curve, index: int, label: str = "") -> None:
    """A band where the overlap is good. Elsewhere a thin line, which does not set the limits of the panel."""
    poor = np.array([getattr(point, "poor_overlap", False) for point in curve.points], bool)
    if len(curve.x) == 1:
        return style.draw_points(axes, curve.x, curve.values, curve.errors, index, label, poor)
    style.draw_line(axes, curve.x, np.where(poor, np.nan, curve.values), curve.errors, index, label)
    style.draw_band(
        axes, curve.x, np.where(poor, np.nan, curve.values), curve.errors + curve.truncation_errors, index
    )
    if curve.remainders.any():
        reach, color = curve.errors + curve.remainders, style.look(index)["color"]
        axes.fill_between(curve.x, curve.values - reach, curve.values + reach, ~poor, color=color, alpha=0.12)
    if (flagged := curve.doubtful & ~poor).any():
        style.draw_points(axes, curve.x[flagged], curve.values[flagged], None, index, hollow=True)
    if poor.any():
        limits = axes.dataLim.intervaly.copy()
        axes.plot(curve.x, curve.values, linewidth=0.5, alpha=0.7, **style.look(index, marker=""))
        if not poor.all():
            axes.dataLim.intervaly = limits


def draw_measured(axes: "Axes", measured: Scan, curve: Curve, x: str, index: int) -> None:
    """Those of the measured points that lie on `curve`."""
    if not curve.points or curve.observable not in measured.observables:
        return
    fixed = [name for name in ("lattice", *coordinates.COUPLINGS[1:]) if name not in coordinates.AXES[x]]
    line, fixed = curve.points[0].parameters, fixed + compared_beginnings(measured.parameters)
    on_line = [
        point
        for point in measured.points
        if all(show(value_of(point.parameters, name)) == show(value_of(line, name)) for name in fixed)
        and (x != "beta" or point.parameters["beta_t"] == point.parameters["beta_s"])
        and curve.observable in point.observables
    ]
    for own in Scan(on_line).curves(curve.observable, x) if on_line else ():
        own = own.times(curve.scale)
        style.draw_points(axes, own.x, own.values, own.errors, index, hollow=own.doubtful)


def plot_reweighted(
    scan: Scan, measured: Scan | None = None, observables: Sequence[str] | None = None, x: str | None = None
) -> "Figure":
    """A panel for each observable of a reweighted `scan`, and one for the effective number of samples."""
    names, x = chosen_observables(scan, observables), x or coordinates.default_axis(scan.parameters)
    figure, panels = style.new_figure(
        len(names) + 1, 2 + len(names) // 3, coordinates.title(scan.parameters, x)
    )
    for axes, name in zip(panels, names, strict=False):
        for index, curve in enumerate(scan.curves(name, x)):
            draw_reweighted(axes, curve, index, curve.label)
            draw_measured(axes, measured or Scan([]), curve, x, index)
        axes.autoscale_view()
        style.label_axes(axes, x, name)
    for index, line in enumerate(scan.split(x).values()):
        places = [coordinates.coordinate(parameters, x) for parameters in line.parameters]
        samples = [row["effective_samples"] for row in line.rows()]
        panels[-1].plot(places, samples, linewidth=1.2, markersize=3, **style.look(index))
    panels[-1].axhline(FEWEST_SAMPLES, color=style.GREY, linewidth=0.8, linestyle=":")
    panels[-1].set_yscale("log")
    style.label_axes(panels[-1], x, "effective independent samples")
    pale = any(each.remainder for point in scan.points for each in point.observables.values())
    note = FAINT_NOTE + f"; {style.REMAINDER_NOTE}" * pale
    style.add_legend(figure, note + f"\n{style.TRUNCATION_NOTE}" * has_bands(scan.points, names))
    return figure
