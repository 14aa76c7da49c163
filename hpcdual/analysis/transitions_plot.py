"""The figure of peaks and crossings."""

import math
from typing import TYPE_CHECKING

import numpy as np

from hpcdual.analysis import coordinates, style
from hpcdual.analysis.landmarks import Landmark
from hpcdual.analysis.reweighting_plot import draw_measured, draw_reweighted
from hpcdual.analysis.transitions import Transitions

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _mark(axes: "Axes", found: Landmark) -> None:
    if found.x_remainder or found.height_remainder:
        across, up = found.x_error + found.x_remainder, found.height_error + found.height_remainder
        axes.errorbar(found.x, found.height, up, across, color="black", **style.REMAINDER)
    axes.errorbar(
        found.x,
        found.height,
        found.height_error,
        found.x_error,
        color="black",
        marker="*",
        markersize=8,
        markerfacecolor="white" if found.sampling_warnings else "black",
        linestyle="none",
        capsize=2,
        zorder=5,
    )


def _mark_best(axes: "Axes", found: Transitions, lines: int) -> None:
    """A band at each best landmark of so many lines."""
    indices = {line.label: index for index, line in enumerate(found.lines)}
    for labels, best in found.best.items():
        if len(labels) == lines and best.x_truncation_error is not None:
            reach, color = best.x_error + best.x_truncation_error, style.look(indices[labels[-1]])["color"]
            axes.axvspan(best.x - reach, best.x + reach, **style.band_look(color))


def _draw_curves(axes: "Axes", found: Transitions, name: str, scaled: bool) -> None:
    for index, line in enumerate(found.lines):
        for curve in line.scan.curves(name, found.x) if name in line.scan.observables else ():
            curve = curve.times(found.scale(line) if scaled else 1)
            if not line.reweighting:
                style.draw_points(
                    axes, curve.x, curve.values, curve.errors, index, line.label, curve.doubtful
                )
                spline = line.profile(name, curve.scale)
                places = np.linspace(spline.low, spline.high, 100)
                style.draw_line(axes, places, [spline(place)[0] for place in places], index=index)
            else:
                draw_reweighted(axes, curve, index, line.label)
                draw_measured(axes, line.measured, curve, found.x, index)
    axes.autoscale_view()
    # A landmark in the noise can have any error, which must not set the limits.
    axes.set_autoscale_on(False)
    factor = rf" $\times N_s^{{{found.exponent:g}}}$" if scaled and found.exponent else ""
    style.label_axes(axes, found.x, style.axis_label(name) + factor)


def plot_transitions(found: Transitions) -> "Figure":
    """The susceptibility with its peaks, the crossed observable with its crossings, and peaks by volume."""
    by_volume = len({math.prod(line.lattice[1:]) for line in found.lines if line.peak}) > 1
    heading = coordinates.title([each for line in found.lines for each in line.measured.parameters], found.x)
    figure, panels = style.new_figure(bool(found.peaked) + bool(found.crossed) + by_volume, 3, heading)
    if found.peaked:
        _draw_curves(axes := panels.pop(0), found, found.peaked, scaled=False)
        for peak in found.peaks.values():
            _mark(axes, peak)
        _mark_best(axes, found, lines=1)
    if found.crossed:
        _draw_curves(axes := panels.pop(0), found, found.crossed, scaled=True)
        for crossing in (each for pair in found.crossings.values() for each in pair):
            _mark(axes, crossing)
        _mark_best(axes, found, lines=2)
    if by_volume:
        for index, line in enumerate(found.lines):
            if line.peak:
                inverse = np.array([1 / math.prod(line.lattice[1:])])
                style.draw_points(
                    panels[0],
                    inverse,
                    line.peak.x,
                    line.peak.x_error,
                    index,
                    hollow=bool(line.peak.sampling_warnings),
                )
                if line.peak.x_remainder:
                    reach, color = line.peak.x_error + line.peak.x_remainder, style.look(index)["color"]
                    panels[0].errorbar(inverse, line.peak.x, reach, color=color, **style.REMAINDER)
        panels[0].set_xlim(left=0)
        style.label_axes(panels[0], "1 / spatial volume", f"{style.axis_label(found.x)} at the peak")
    note = "stars: peaks and crossings; hollow: with a warning; thin lines: poor overlap"
    pale = any(row["height_remainder"] for row in found.rows())
    note += f"; {style.REMAINDER_NOTE}" * pale + f"\n{style.TRUNCATION_NOTE}" * bool(found.best)
    style.add_legend(figure, note)
    return figure
