"""The picture of a slice. A link that crosses the boundary is drawn on both sides."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from hpcdual.analysis.configuration import Slice
from hpcdual.analysis.style import COLORS, GREY

DIMER, BARYON, QUARK, MONOMER, PLAQUETTE = COLORS[0], COLORS[1], COLORS[2], COLORS[3], COLORS[4]
_LONGEST_INCHES, _LINK_INCHES = 9.0, 0.8
# In lattice units: between parallel dimers, and from a site to the marks beside it.
_GAP, _BESIDE = 0.085, 0.2


def plot_slice(found: Slice) -> Figure:
    """Monomers as dots, dimers as lines, quark flux as arrows, and excited plaquettes shaded."""
    shape = found.monomers.shape
    inches = min(_LINK_INCHES, _LONGEST_INCHES / max(shape))
    figure = Figure(
        figsize=(max(7.5, inches * shape[0] + 0.8), inches * shape[1] + 2.2), layout="constrained"
    )
    axes = figure.add_subplot(aspect="equal", xlim=(-0.5, shape[0] - 0.5), ylim=(-0.5, shape[1] - 0.5))
    axes.set(xlabel=f"${found.directions[0]}$", ylabel=f"${found.directions[1]}$")
    axes.set_title(found.title, fontsize="medium")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    axes.vlines(range(shape[0]), -1, shape[1], "#DDDDDD", linewidth=0.6, zorder=0)
    axes.hlines(range(shape[1]), -1, shape[0], "#DDDDDD", linewidth=0.6, zorder=0)
    scale = inches / _LINK_INCHES
    handles = [
        *_draw_sites(axes, found, scale),
        *_draw_dimers(axes, found, scale),
        *_draw_flux(axes, found, scale),
        *_draw_plaquettes(axes, found),
    ]
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False, fontsize="small")
    return figure


def _occupied(values: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    """Each position with a value other than 0. Those in the last row and column also come a period back."""
    for position in np.argwhere(values):
        images = [
            (x, -1) if x == extent - 1 else (x,) for x, extent in zip(position, values.shape, strict=True)
        ]
        for image in product(*images):
            yield np.array(image, float), int(values[tuple(position)])


def _draw_sites(axes: Axes, found: Slice, scale: float) -> Iterator[Any]:
    def mark(where: np.ndarray, shift: tuple[float, float], label: str, size: float, **style: Any) -> Any:
        x, y = (np.argwhere(where) + shift).T
        return axes.plot(x, y, linestyle="none", markersize=size * scale, label=label, zorder=4, **style)

    def number(values: np.ndarray, shift: tuple[float, float], size: float, color: str) -> None:
        for position in np.argwhere(values > 1):
            x, y = position + shift
            text = str(values[tuple(position)])
            axes.text(x, y, text, color=color, size=size * scale, ha="center", va="center_baseline", zorder=5)

    if found.monomers.any():
        yield from mark(
            found.monomers, (0, 0), "monomer (a number counts several)", 10, marker="o", color=MONOMER
        )
        number(found.monomers, (0, 0), 7.5, "white")
    if found.dimers_out.any():
        shift = (_BESIDE, _BESIDE)
        yield from mark(
            found.dimers_out, shift, "dimer out of the slice", 8, marker="s", color=DIMER, mfc="white"
        )
        number(found.dimers_out, shift, 6.5, DIMER)
    for quarks, side, marker, verb in (
        (found.quarks_out, 1, r"$\odot$", "leave"),
        (found.quarks_in, -1, r"$\otimes$", "enter"),
    ):
        if quarks.any():
            shift, label = (-_BESIDE, side * _BESIDE), f"quarks {verb} the slice"
            yield from mark(quarks, shift, label, 9, marker=marker, color=GREY, mew=0.2)


def _draw_dimers(axes: Axes, found: Slice, scale: float) -> Iterator[Any]:
    """Side by side; beside the arrow, if quarks run along the link too."""
    lines = []
    for direction, (along, aside) in enumerate([np.eye(2), np.eye(2)[::-1]]):
        for start, count in _occupied(found.dimers[..., direction]):
            flux = found.quark_flux[(*start.astype(int), direction)]
            for place in np.arange(count) + (1.3 if flux else (1 - count) / 2):
                lines.append(start + _GAP * place * aside + np.outer([0.1, 0.9], along))
    if lines:
        axes.add_collection(
            LineCollection(lines, colors=DIMER, linewidths=2.2 * scale, zorder=2), autolim=False
        )
        yield Line2D([], [], color=DIMER, linewidth=2.2, label="dimer")


def _draw_flux(axes: Axes, found: Slice, scale: float) -> Iterator[Any]:
    handles = {}
    for direction, along in enumerate(np.eye(2)):
        for start, flux in _occupied(found.quark_flux[..., direction]):
            quarks = abs(flux)
            baryon = quarks == found.colors > 1
            label = "baryon" if baryon else f"{quarks} quark{'s' * (quarks > 1)}"
            color, width = (BARYON, 5.0) if baryon else (QUARK, 0.5 + 1.3 * quarks)
            axes.plot(*np.transpose([start, start + along]), color=color, linewidth=width * scale, zorder=3)
            head = ("<>", "v^")[direction][flux > 0]
            axes.plot(
                *(start + along / 2), marker=head, color=color, markersize=(6 + 1.5 * width) * scale, zorder=3
            )
            handles[quarks] = Line2D(
                [], [], color=color, linewidth=width, marker=">", markersize=6 + width, label=label
            )
    yield from (handles[quarks] for quarks in sorted(handles))


def _draw_plaquettes(axes: Axes, found: Slice) -> Iterator[Any]:
    def shade(order: int) -> dict[str, Any]:
        return {"facecolor": PLAQUETTE, "alpha": 1 - 0.72**order, "linewidth": 0}

    for (x, y), order in _occupied(found.plaquette_orders):
        axes.add_patch(Rectangle((x, y), 1, 1, zorder=1, **shade(order)))
    for order in np.unique(found.plaquette_orders[found.plaquette_orders > 0]):
        yield Patch(label=f"plaquette of order {order}", **shade(order))
