"""The figure of the pion's mass."""

from typing import TYPE_CHECKING

import numpy as np

from hpcdual.analysis import coordinates, style
from hpcdual.analysis.pion_mass import SECTION, PionFit
from hpcdual.analysis.scan import Scan
from hpcdual.analysis.scan_plot import HOLLOW_NOTE, draw_best

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_pion(scan: Scan, x: str | None = None) -> "Figure":
    """The correlators with their fits, and the masses against `x`."""
    x = x or coordinates.default_axis(scan.parameters)
    curves = scan.curves("pion_mass", x)
    figure, (left, right) = style.new_figure(2, 2, coordinates.title(scan.parameters, x))
    for index, (point, named) in enumerate(
        zip(scan.points, coordinates.physics(scan.parameters), strict=True)
    ):
        if not isinstance(found := point.sections.get(SECTION), PionFit):
            continue
        values, errors = np.array([(each.value, each.error) for each in found.correlator.values()]).T
        label = coordinates.describe(named, scan.varying)
        style.draw_points(left, list(found.correlator), values, errors, len(curves) + index, label)
        separations = np.linspace(found.fit.first, found.fit.last, 40)
        style.draw_line(left, separations, found.curve(separations), index=len(curves) + index)
    left.set_yscale("log")
    style.label_axes(left, "separation $r$", "correlator $C(r)$, with its fit")
    for index, curve in enumerate(curves):
        style.draw_points(right, curve.x, curve.values, curve.errors, index, curve.label, curve.doubtful)
    draw_best(right, scan, "pion_mass", x, len(curves) + len(scan.points))
    style.label_axes(right, x, "pion_mass")
    style.add_legend(figure, HOLLOW_NOTE * any(curve.doubtful.any() for curve in curves))
    return figure
