"""The figure of a scan."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from hpcdual.analysis import coordinates, style
from hpcdual.analysis.scan import Scan
from hpcdual.errors import InputError

if TYPE_CHECKING:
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


def plot_scan(scan: Scan, observables: Sequence[str] | None = None, x: str | None = None) -> "Figure":
    """A panel for each observable against `x`, and a series for each line of the scan."""
    names, x = chosen_observables(scan, observables), x or coordinates.default_axis(scan.parameters)
    figure, panels = style.new_figure(
        len(names), 3 if len(names) > 4 else 2, coordinates.title(scan.parameters, x)
    )
    doubtful = False
    for axes, name in zip(panels, names, strict=True):
        for index, curve in enumerate(scan.curves(name, x)):
            style.draw_points(axes, curve.x, curve.values, curve.errors, index, curve.label, curve.doubtful)
            doubtful |= bool(curve.doubtful.any())
        style.label_axes(axes, x, name)
    style.add_legend(figure, HOLLOW_NOTE * doubtful)
    return figure
