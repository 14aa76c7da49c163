"""Tables I and II and the average signs of Gagliardi and Unger (arXiv:1911.08389), from `hpcdual count`."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hpcdual.analysis import style
from hpcdual.counting.signs import SignPolynomials
from hpcdual.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLES = {"table-1": "configurations", "table-2": "elements"}
_BETAS = np.linspace(0, 4, 81)
_LABELS = {"sampled": r"$\langle\sigma_f\,\sigma_\rho\rangle$", "contracted": r"$\langle\sigma_f\rangle$"}


class Counts(NamedTuple):
    """Of one group, in the paper's basis. The lists run over the orders from 0."""

    configurations: list[int]
    elements: list[int]
    signs: SignPolynomials


def _read(path: str | Path) -> Counts:
    try:
        survey = json.loads(Path(path).read_bytes())["bases"]["paper"]
        signs = SignPolynomials.from_json(survey["polynomials"])
        return Counts(survey["configurations"], survey["elements"], signs)
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is no complete output of `hpcdual count --basis paper --json`") from None


def read_counts(*paths: str | Path) -> dict[str, Counts]:
    """The outputs of `hpcdual count --json`, by group. They must agree in lattice, boundary and order."""
    found: dict[str, Counts] = {}
    for path in paths:
        counts = _read(path)
        own, first = counts.signs, next(iter(found.values()), counts).signs
        if str(own.group) in found:
            raise InputError(f"{own.group} is given twice, the second time in {path}")
        if (own.lattice, own.order) != (first.lattice, first.order):
            raise InputError(f"{path} and {paths[0]} differ in lattice, boundary or order")
        found[str(own.group)] = counts
    return found


def count_rows(counts: dict[str, Counts], name: str) -> list[dict[str, Any]]:
    """The table of `configurations` or of `elements`: a row for each order, and a column for each group."""
    by_order = zip(*(getattr(each, name) for each in counts.values()), strict=True)
    return [{"order": order, **dict(zip(counts, row, strict=True))} for order, row in enumerate(by_order)]


def plot_signs(counts: dict[str, Counts], masses: Sequence[float], mu_b: float) -> "Figure":
    """The four panels against β: colours are masses, and lines every other order from the highest."""
    if missing := {"SU2", "SU3"} - set(counts):
        raise InputError(f"the average signs need the counts of {' and '.join(sorted(missing))}")
    contents = (
        ("SU2", "sampled", 0),
        ("SU3", "contracted", 0),
        ("SU3", "sampled", 0),
        ("SU3", "sampled", mu_b),
    )
    lattice = counts["SU3"].signs.lattice
    figure, panels = style.new_figure(len(contents), 2, f"{lattice}, boundary {' '.join(lattice.boundary)}")
    for letter, axes, (group, kind, mu) in zip("abcd", panels, contents, strict=True):
        polynomials = counts[group].signs
        for index, mass in enumerate(masses):
            for rank, order in enumerate(range(polynomials.order, -1, -2)):
                signs = polynomials.average_signs(_BETAS, mass, mu / polynomials.group.colors, order)
                look = {"color": style.look(index)["color"], "linestyle": style.look(rank)["linestyle"]}
                label = f"$m$ = {mass:g}, order {order}"
                axes.plot(_BETAS, getattr(signs, kind), linewidth=1.2, label=label, **look)
        axes.set_title(rf"({letter}) {group}, $\mu_B$ = {mu:g}", fontsize="medium")
        style.label_axes(axes, "beta", _LABELS[kind])
    style.add_legend(figure)
    return figure
