"""The figure of an equation of state."""

from typing import TYPE_CHECKING, cast

import numpy as np

from hpcdual.analysis import coordinates, style
from hpcdual.analysis.scan import Curve, Scan
from hpcdual.analysis.scan_plot import HOLLOW_NOTE, has_bands
from hpcdual.statistics import Summary
from hpcdual.thermodynamics.state import SECTION, STATE, State

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LABELS = (r"pressure $p$", r"baryon density $n_B$", r"energy density $\epsilon$", r"entropy density $s$")


def _state(point: Summary) -> State:
    return cast(State, point.sections[SECTION])


def plot_state(scan: Scan) -> "Figure":
    """Against μ_B with a series for each temperature, or against T if that has more values."""
    scan = Scan([point for point in scan.points if point.observables])
    temperatures = {_state(point).a_temperature for point in scan.points}
    along_mu = len({each["mu_q"] for each in scan.parameters}) >= len(temperatures)
    others = [name for name in scan.varying if name not in ("lattice", "gamma", "mu_q")]
    sizes = {tuple(each["lattice"][1:]) for each in scan.parameters}
    lines: dict[str, list[tuple[float, Summary]]] = {}
    for point, named in zip(scan.points, coordinates.physics(scan.parameters), strict=True):
        state = _state(point)
        words = [f"$aT$ = {state.a_temperature:.3g}" if along_mu else rf"$\mu_q$ = {named['mu_q']:g}"]
        words += [f"$N_s$ = {named['lattice'][1]}"] * (len(sizes) > 1) + [coordinates.describe(named, others)]
        x = state.a_mu_b if along_mu else state.a_temperature
        lines.setdefault(", ".join(filter(None, words)), []).append((x, point))
    title = coordinates.title(scan.parameters, "mu_q")
    figure, panels = style.new_figure(len(STATE), 2, f"{title}; in units of the spatial spacing $a$")
    doubtful = False
    for axes, name, label in zip(panels, STATE, _LABELS, strict=True):
        for index, (legend, line) in enumerate(lines.items()):
            line = sorted((each for each in line if name in each[1].observables), key=lambda each: each[0])
            if not line:
                continue
            curve = Curve(legend, name, np.array([x for x, _ in line]), [point for _, point in line])
            style.draw_points(axes, curve.x, curve.values, curve.errors, index, legend, curve.doubtful)
            axes.plot(curve.x, curve.values, color=style.look(index)["color"], linewidth=0.5)
            style.draw_band(axes, curve.x, curve.values, curve.errors + curve.truncation_errors, index)
            doubtful |= bool(curve.doubtful.any())
        style.label_axes(axes, r"$a\mu_B$" if along_mu else "$aT$", label)
    notes = [HOLLOW_NOTE] * doubtful + [style.TRUNCATION_NOTE] * has_bands(scan.points, STATE)
    style.add_legend(figure, "; ".join(notes))
    return figure
