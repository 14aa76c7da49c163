"""The dual representation against HMC, laid out as by Gagliardi and Unger (arXiv:1911.08389)."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from hpcdual.analysis import coordinates, style
from hpcdual.analysis.convergence import compare, draw_convergence
from hpcdual.analysis.scan import Scan, read_scan
from hpcdual.analysis.scan_plot import HOLLOW_NOTE
from hpcdual.errors import InputError
from hpcdual.exact import PartitionFunction, read_enumeration
from hpcdual.theory import EXPANSIONS, Couplings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OBSERVABLES = ("plaquette", "condensate")


class Case(NamedTuple):
    """One group on one lattice: its HMC points, and its polynomials by rising order."""

    hmc: Scan
    polynomials: list[PartitionFunction]


def cut_at(z: PartitionFunction, order: int) -> PartitionFunction:
    """The Taylor series of Z through a lower order."""
    if not 0 <= order <= z.theory.order:
        raise InputError(f"order {order} is not at hand: this polynomial has orders 0 to {z.theory.order}")
    series = z.taylor()
    terms = {term: value for term, value in series.terms.items() if sum(term.plaquettes) <= order}
    return PartitionFunction(replace(series.theory, order=order), terms, isotropic=z.isotropic)


def read_case(folder: str | Path, skip: int = 0) -> Case:
    """`folder` holds the enumeration exact.h5 and the scan hmc. Every other order is kept, downwards."""
    z = read_enumeration(Path(folder, "exact.h5"))
    if not isinstance(z, PartitionFunction) or not z.theory.order:
        raise InputError(f"{folder} needs an enumeration in exact arithmetic, of order 1 or more")
    orders = sorted(range(z.theory.order, 0, -2))
    return Case(read_scan(Path(folder, "hmc"), skip=skip), [cut_at(z, order) for order in orders])


def case_rows(case: Case) -> list[dict[str, Any]]:
    """Each HMC value beside that of the highest order. `pull` is their distance in errors."""
    z, rows = case.polynomials[-1], []
    named = {"group": str(z.theory.group), "lattice": str(z.theory.lattice), "order": z.theory.order}
    for row in compare(case.hmc, OBSERVABLES, [z]):
        exact = z.observables(Couplings.from_parameters(row))[row["observable"]]
        kept = {name: row[name] for name in ("observable", "beta_t", "mass", "value", "error")}
        kept |= {"exact": exact, "pull": (row["value"] - exact) / row["error"]}
        rows.append(named | kept | {name: row[name] for name in ("finished", "warnings")})
    return rows


def _hollow_note(*scans: Scan) -> str:
    return HOLLOW_NOTE * any(
        point.sampling_warnings or not point.finished for scan in scans for point in scan.points
    )


def plot_cases(cases: Sequence[Case]) -> "Figure":
    """Plaquette and condensate of each case against β, with all its masses in one panel."""
    figure, panels = style.new_figure(len(OBSERVABLES) * len(cases), 4)
    for number, axes in enumerate(panels):
        (hmc, polynomials), name = cases[number // len(OBSERVABLES)], OBSERVABLES[number % len(OBSERVABLES)]
        for index, mass in enumerate(sorted({parameters["mass"] for parameters in hmc.parameters})):
            line = Scan([point for point in hmc.points if point.parameters["mass"] == mass])
            drawn = len(axes.containers)
            draw_convergence(axes, line, name, "beta", polynomials)
            # Colours are orders, so the markers tell the masses apart.
            axes.containers[drawn].set_label(f"HMC, $m$ = {mass:g}")
            for bars in axes.containers[drawn:]:
                bars[0].set_marker(style.look(index)["marker"])
        values = [value for curve in hmc.curves(name, "beta") for value in curve.values]
        margin = 0.12 * (max(values) - min(values) or 1)
        axes.set_ylim(min(values) - margin, max(values) + margin)
        axes.set_title(coordinates.describe(hmc.parameters[0], ["group", "lattice"]), fontsize="medium")
    style.add_legend(figure, _hollow_note(*(case.hmc for case in cases)))
    return figure


def plot_expansions(scan: Scan) -> "Figure":
    """A column for each expansion, with its orders and the HMC points. The panels of a row share a scale."""
    columns = {}
    for expansion in EXPANSIONS[::-1]:
        points = [point for point in scan.points if point.parameters.get("expansion", expansion) == expansion]
        if not any(point.parameters["method"] == "dual" for point in points):
            raise InputError(f"there is no run with expansion = {expansion}")
        columns[expansion] = Scan(points)
    heading = coordinates.title([each | {"method": "hmc"} for each in scan.parameters], "beta", method=False)
    names = (*OBSERVABLES, "sign")
    figure, panels = style.new_figure(len(names) * len(columns), len(columns), heading)
    for row, name in enumerate(names):
        pair = panels[row * len(columns) :][: len(columns)]
        pair[1].sharey(pair[0])
        for axes, (expansion, column) in zip(pair, columns.items(), strict=True):
            dual = Scan([point for point in column.points if point.parameters["method"] == "dual"])
            draw_convergence(axes, dual if name == "sign" else column, name, "beta")
            axes.set_title(expansion * (row == 0))
            # The columns share their looks, so the legend names the order alone.
            for series in axes.containers:
                series.set_label(str(series.get_label()).removeprefix(f"{expansion}, "))
    style.add_legend(figure, _hollow_note(scan))
    return figure
