"""The figure of a point's health: a row of panels for each trace."""

import math
from typing import TYPE_CHECKING

import numpy as np

from hpcdual.analysis import coordinates, style
from hpcdual.analysis.health import Health, Trace
from hpcdual.analysis.health_signs import sign_panels
from hpcdual.errors import InputError
from hpcdual.statistics.autocorrelation import block_means

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

HISTORY_POINTS, MOST_BARS, STRETCHES, MOST_LABELS = 200, 40, 16, 12


def _history(axes: "Axes", trace: Trace, names: list[str]) -> None:
    for index, (chain, spacing) in enumerate(zip(trace.chains, trace.spacings, strict=True)):
        means, lengths = block_means(chain, max(1, len(chain) // HISTORY_POINTS))
        sweeps, label = (
            spacing * (np.cumsum(lengths) - lengths / 2),
            names[index] * (len(names) <= MOST_LABELS),
        )
        axes.plot(sweeps, means, linewidth=0.7, markevery=20, markersize=3, label=label, **style.look(index))
    axes.locator_params(axis="x", nbins=5)
    style.label_axes(axes, "sweep", trace.name)


def _edges(rows: np.ndarray) -> np.ndarray:
    """Values on a grid get equally many of its points to a bar."""
    values = np.unique(rows)
    unit = float(np.diff(values).min()) if len(values) > 1 else 1.0
    width = unit * np.ceil((np.ptp(values) / unit + 1) / MOST_BARS)
    return values[0] - unit / 2 + width * np.arange((np.ptp(values) + unit / 2) // width + 2)


def _histogram(axes: "Axes", trace: Trace) -> None:
    edges = _edges(np.concatenate(trace.chains))
    for index, chain in enumerate(trace.chains):
        shares = np.array(
            [np.histogram(part, edges)[0] / len(part) for part in np.array_split(chain, STRETCHES)]
        )
        means, errors = shares.mean(axis=0), shares.std(axis=0, ddof=1) / np.sqrt(STRETCHES)
        seen = means > 0
        style.draw_points(axes, (edges[:-1] + edges[1:])[seen] / 2, means[seen], errors[seen], index)
    axes.set_yscale("log")
    axes.set_ylim(bottom=max(axes.get_ylim()[0], 0.2 / max(map(len, trace.chains))))
    style.label_axes(axes, trace.name, "share of the measurements")


def plot_health(health: Health) -> "Figure":
    """For each trace: history, mean against the sweeps left out, autocorrelation and histogram.

    Below them come the panels of the sign expansion, if the negative clusters were recorded.
    """
    if not health.traces:
        raise InputError("there is nothing to plot: the run is too short, or nothing in it can change")
    summary = health.summary
    heading = coordinates.title([summary.parameters]) + ("" if summary.finished else " (unfinished)")
    sign_drawings = sign_panels(health.signs, summary) if health.signs else []
    figure, panels = style.new_figure(4 * len(health.traces) + len(sign_drawings), 4, heading)
    figure.set_size_inches(14, 2.4 * math.ceil(len(panels) / 4) + 0.9)
    for draw, axes in zip(sign_drawings, panels[4 * len(health.traces) :], strict=True):
        draw(axes)
    merged = style.COLORS.index("#000000")
    for row, trace in enumerate(health.traces):
        history, settling, memory, histogram = panels[4 * row : 4 * row + 4]
        _history(history, trace, health.chains)
        left_out, means, errors = trace.thermalization()
        style.draw_points(settling, left_out, means, errors, merged)
        settling.locator_params(axis="x", nbins=5)
        style.label_axes(settling, "sweeps left out", "mean of the rest")
        if trace.varies:
            lags, rho, errors = trace.autocorrelation()
            style.draw_points(memory, lags, rho, errors, merged)
            memory.axhline(0, color=style.GREY, linewidth=0.8)
        note = rf"$\tau_\mathrm{{int}}$ = {trace.tau_int:.3g} sweeps" if trace.varies else "never changed"
        memory.text(0.95, 0.9, note, transform=memory.transAxes, ha="right", va="top")
        style.label_axes(memory, "lag in sweeps", "autocorrelation")
        _histogram(histogram, trace)
    count = len(summary.warnings)
    style.add_legend(
        figure,
        f"traces as sampled, without signs or weights; histories in blocks; warnings: {count or 'none'}",
    )
    return figure
