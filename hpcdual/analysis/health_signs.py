"""The panels that show whether the sign expansion can be believed."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from hpcdual.analysis import style
from hpcdual.features.sign_expansion.analysis.report import LOG_SIGN, Report
from hpcdual.features.sign_expansion.analysis.terms import WHOLE, ByWindow
from hpcdual.features.sign_expansion.columns import TERMS
from hpcdual.statistics import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SHOWN = (LOG_SIGN, "condensate", "baryon_density", "plaquette", "chiral_susceptibility")
MOST_SHOWN = 4
# A partial sum whose error is this many times that of the first term's would hide the others.
_NOISIEST = 12


def sign_panels(report: Report, summary: Summary) -> list[Callable[["Axes"], None]]:
    """What draws each panel: the partial sums, the dependence on the window, and the sizes of clusters."""
    unwanted = () if summary.parameters["mu_q"] else ("baryon_density",)
    names = [name for name in SHOWN if name in report.terms and name not in unwanted][:MOST_SHOWN]
    windowed = [name for name in names if len(report.terms[name]) > 1][-MOST_SHOWN + 1 :]
    return [
        *(partial(_partial_sums, name, report.terms[name], summary) for name in names),
        *(partial(_windows, name, report.terms[name]) for name in windowed),
        partial(_sizes, report),
    ]


def _window_name(radius: float) -> str:
    return "whole" if radius == WHOLE else f"{radius:g}"


def _partial_sums(name: str, by_window: ByWindow, summary: Summary, axes: "Axes") -> None:
    counts, scale = np.arange(TERMS + 1), _NOISIEST * min(terms.errors[1] for terms in by_window.values())
    # The whole lattice has the same look, whatever windows there are.
    for index, radius in enumerate([WHOLE, *list(by_window)[:-1]]):
        sums = np.cumsum(by_window[radius].samples[: TERMS + 1], axis=0)
        errors = np.array([by_window[radius].error_of(each) for each in sums])
        shown, label = (errors <= scale) | (counts <= 1), f"window: {_window_name(radius)}"
        style.draw_points(
            axes, counts[shown] + 0.08 * index, sums.mean(axis=1)[shown], errors[shown], index, label
        )
    if result := summary.observables.get(name):
        bands = ((result.error, 0.4, "error"), (result.error + result.remainder, 0.15, "error and remainder"))
        for width, shade, label in bands:
            low, high = result.value - width, result.value + width
            axes.axhspan(low, high, color=style.GREY, alpha=shade, linewidth=0, label=f"result with {label}")
    axes.set_xticks(counts)
    style.label_axes(axes, "terms of the sign expansion", name)


def _windows(name: str, by_window: ByWindow, axes: "Axes") -> None:
    """The first term of ln⟨sign⟩ is the same in all windows, so it shows its second."""
    k = 2 if name == LOG_SIGN else 1
    values, errors = np.array([(terms.values[k], terms.errors[k]) for terms in by_window.values()]).T
    style.draw_points(axes, np.arange(len(values)), values, errors, style.COLORS.index("#000000"))
    axes.axhline(0, color=style.GREY, linewidth=0.8)
    axes.set_xticks(range(len(values)), [_window_name(radius) for radius in by_window])
    style.label_axes(axes, "radius of the window", f"term {k} of {name.replace('_', ' ')}")


def _sizes(report: Report, axes: "Axes") -> None:
    sizes = report.clusters.sizes
    seen = np.flatnonzero(sizes)
    axes.bar(2.0**seen, sizes[seen], width=0.9 * 2.0**seen, align="edge", color=style.COLORS[-1])
    axes.set_xscale("log", base=2)
    axes.set_yscale("log")
    note = f"largest: {report.clusters.describe_largest()}"
    axes.text(0.95, 0.93, note, transform=axes.transAxes, ha="right", va="top")
    axes.set_ylim(top=30 * sizes.max(initial=1))
    style.label_axes(axes, "pieces in a cluster", "clusters in a configuration")
