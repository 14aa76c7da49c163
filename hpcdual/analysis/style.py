"""The look of all figures. Series differ in marker and line as well as in colour.

The colours are Okabe and Ito's for colour-blind readers, without their yellow, which is faint on white.
"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLORS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#E69F00", "#CC79A7", "#56B4E9")
MARKERS = ("o", "s", "^", "D", "v", "P", "<", "X")
LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
POINTS = {"linestyle": "none", "markersize": 4.5, "capsize": 2, "elinewidth": 1}
GREY = "#666666"
# A pale bar behind an error bar reaches as far as the error and the remainder together.
REMAINDER: dict[str, Any] = {"linestyle": "none", "elinewidth": 4, "alpha": 0.25}
REMAINDER_NOTE = "pale: error plus remainder"
TRUNCATION_NOTE = "hatched: error plus truncation error"
PANEL_INCHES = (4.2, 3.1)

LABELS = {
    "beta": r"$\beta$",
    "beta_t": r"$\beta_t$",
    "beta_s": r"$\beta_s$",
    "mass": r"$m$",
    "mu_q": r"$\mu_q$",
    "mu_b": r"$\mu_B$",
    "gamma": r"$\gamma$",
    "temperature": r"$\gamma^2/N_t$",
    "size": r"$N_s$",
    "condensate": r"condensate $\langle\bar\psi\psi\rangle$",
    "chiral_susceptibility": r"chiral susceptibility $\chi_m$",
    "baryon_density": r"baryon density $n_B$",
    "baryon_susceptibility": r"baryon susceptibility $\chi_B$",
    "plaquette": r"plaquette $\langle\mathrm{Re\,Tr}\,U_p\rangle/N$",
    "plaquette_temporal": "temporal plaquette",
    "plaquette_spatial": "spatial plaquette",
    "polyakov": r"Polyakov loop $\langle\mathrm{Tr}\,P\rangle/N$",
    "anti_polyakov": r"anti-Polyakov loop $\langle\mathrm{Tr}\,P^\dagger\rangle/N$",
    "sign": "average sign",
    "log_sign": r"$\ln\langle\mathrm{sign}\rangle$",
    "log_sign_density": r"$\ln\langle\mathrm{sign}\rangle/V$",
    "chiral_binder": r"Binder cumulant of $\bar\psi\psi$",
    "baryon_binder": r"Binder cumulant of $B$",
    "cold_mu_c": r"$\mu_{q,c}$ at $T \to 0$",
    "baryon_mass": r"baryon mass $a_t m_B$",
    "binding_energy": r"binding energy $a_t m_B - N\mu_{q,c}$",
    "pion_mass": r"pion mass $m_\pi$",
    "mu_c": r"$\mu_{q,c}$",
}


def axis_label(name: str) -> str:
    """The label of an observable or a coupling."""
    return LABELS.get(name, name.replace("_", " "))


def look(index: int, **changes: Any) -> dict[str, Any]:
    """`color`, `marker` and `linestyle` of a series. No two of the first 56 share colour and marker."""
    return {
        "color": COLORS[index % len(COLORS)],
        "marker": MARKERS[index % len(MARKERS)],
        "linestyle": LINES[index % len(LINES)],
        **changes,
    }


def new_figure(panels: int = 1, columns: int = 2, title: str = "") -> tuple["Figure", list["Axes"]]:
    """A figure and its panels, row by row. It needs no display."""
    from matplotlib.figure import Figure

    columns = min(columns, panels)
    rows = math.ceil(panels / columns)
    width, height = max(PANEL_INCHES[0] * columns, 6), PANEL_INCHES[1] * rows + 0.8
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = [figure.add_subplot(rows, columns, number + 1) for number in range(panels)]
    for panel in axes:
        panel.tick_params(direction="in", top=True, right=True, which="both")
    if title:
        figure.suptitle(title, fontsize="medium", wrap=True)
    return figure, axes


def label_axes(axes: "Axes", x: str, y: str) -> None:
    """Label both axes, by the names of an observable and a coupling or with any text."""
    for name, setter in ((x, axes.set_xlabel), (y, axes.set_ylabel)):
        setter(name if "$" in name else axis_label(name))
    if x == "order":
        axes.locator_params(axis="x", integer=True)


def draw_points(
    axes: "Axes",
    x: ArrayLike,
    y: ArrayLike,
    errors: ArrayLike | None,
    index: int = 0,
    label: str = "",
    hollow: ArrayLike = False,
) -> None:
    """Markers with error bars. `hollow` marks all or some as not to be trusted."""
    x, y, errors = np.broadcast_arrays(x, y, 0.0 if errors is None else errors)
    style = look(index, **POINTS)
    hollow = np.broadcast_to(hollow, x.shape).astype(bool)
    axes.errorbar(x[~hollow], y[~hollow], errors[~hollow], label=label, **style)
    if hollow.any():
        axes.errorbar(x[hollow], y[hollow], errors[hollow], markerfacecolor="white", **style)


def draw_line(
    axes: "Axes", x: ArrayLike, y: ArrayLike, errors: ArrayLike | None = None, index: int = 0, label: str = ""
) -> None:
    """A curve, with a band of one error if there are errors. It has gaps where y is NaN."""
    style, y = look(index, marker=""), np.asarray(y, float)
    axes.plot(x, y, linewidth=1.2, label=label, **style)
    if errors is not None:
        axes.fill_between(x, y - errors, y + errors, color=style["color"], alpha=0.25, linewidth=0)


def band_look(color: str) -> dict[str, Any]:
    """For an area that reaches as far as the error and the truncation error together."""
    return {"facecolor": "none", "edgecolor": color, "hatch": "////", "alpha": 0.35, "linewidth": 0.5}


def draw_band(
    axes: "Axes", x: ArrayLike, y: ArrayLike, reach: ArrayLike, index: int = 0, lying: bool = False
) -> None:
    """y ± `reach` along x, with gaps where that is NaN. If it is `lying`, x runs upwards."""
    x, y, reach = (np.asarray(each, float) for each in (x, y, reach))
    if np.isnan(reach).all():
        return
    if len(x) == 1:  # A band needs a width.
        x = x + np.array([-0.01, 0.01]) * (abs(x) or 1)
    fill = axes.fill_betweenx if lying else axes.fill_between
    fill(x, y - reach, y + reach, **band_look(look(index)["color"]))


def add_legend(figure: "Figure", note: str = "") -> None:
    """One legend below all panels, with each label once. `note` is its heading."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries = dict(zip(labels, handles, strict=True)) | entries
    if not (entries or note):
        return
    letters = 8 + max(map(len, entries), default=0)
    figure.legend(
        list(entries.values()),
        list(entries),
        loc="outside lower center",
        ncols=max(1, min(len(entries), int(14 * figure.get_figwidth() / letters))),
        frameon=False,
        fontsize="small",
        title=note or None,
        title_fontsize="small",
    )


def save_figure(figure: "Figure", stem: str | Path) -> list[Path]:
    """Write `stem`.pdf and `stem`.png, and return their paths. A panel without both labels is refused."""
    for axes in figure.axes:
        if axes.axison and axes.get_label() != "<colorbar>" and not (axes.get_xlabel() and axes.get_ylabel()):
            raise ValueError("a panel has an axis without a label")
    stem = Path(stem)
    stem = stem.with_suffix("") if stem.suffix in (".pdf", ".png") else stem
    stem.parent.mkdir(parents=True, exist_ok=True)
    pdf, png = Path(f"{stem}.pdf"), Path(f"{stem}.png")
    figure.savefig(png, dpi=130)
    # The layout is the slow part, and is done. With no date, equal figures are equal files.
    engine = figure.get_layout_engine()
    figure.set_layout_engine("none")
    figure.savefig(pdf, metadata={"CreationDate": None})
    figure.set_layout_engine(engine)
    return [pdf, png]
