"""The backgrounds that have to be contracted, and the terms of Z that each goes into.

Both expansions contract one irrep a plaquette. In the Taylor expansion, (Tr U + Tr U†)^k / k! = Σ_r a_rk χ_r
spreads a background over all the assignments of orders k that the truncation admits.
"""

import math
from collections import Counter
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hpcdual.exact.backgrounds import Backgrounds, orbits
from hpcdual.exact.cells import Cells
from hpcdual.exact.cost import check_backgrounds
from hpcdual.exact.plaquette_weights import PLAIN, POLYAKOV, Powers, character_variables
from hpcdual.groups.character_coefficients import coefficient_series
from hpcdual.groups.irreps import Irrep, conjugate, irrep_order, irreps_up_to
from hpcdual.theory import Theory


class Task(NamedTuple):
    """An orbit of backgrounds, in one kind of sum. Its size is part of its `shares`."""

    kind: str
    background: tuple[int, ...]
    shares: dict[Powers, Fraction]


def character_tasks(theory: Theory, cells: Cells, polyakov: bool, max_memory: int) -> list[Task]:
    """The tasks of Z, or of Z·⟨Tr P⟩. Those of Z add up to it once made symmetric in μ."""
    group, irreps = theory.group, irreps_up_to(theory.group, theory.order)
    backgrounds = Backgrounds(
        theory, cells, [irrep_order(group, r) for r in irreps], list(map(sum, irreps)), polyakov
    )
    check_backgrounds(backgrounds, max_memory)
    shares = (
        _TaylorShares(theory, cells, irreps, max_memory)
        if theory.expansion == "taylor"
        else _CharacterShares(theory, cells, irreps)
    )
    conjugates = [irreps.index(conjugate(group, r)) for r in irreps]
    rows, sizes = orbits(backgrounds.all(), cells.symmetries(polyakov), conjugates)
    kind = POLYAKOV if polyakov else PLAIN
    return [
        Task(kind, tuple(row.tolist()), {powers: size * share for powers, share in shares(row).items()})
        for row, size in zip(rows, sizes.tolist(), strict=True)
    ]


def character_powers(theory: Theory, irreps: list[Irrep]) -> np.ndarray:
    """The power of each variable of the character expansion in the weight of each of `irreps`."""
    variables = character_variables(theory)
    table = [[v in (r, conjugate(theory.group, r)) for v in variables] for r in irreps]
    return np.array(table, dtype=int).reshape(len(irreps), len(variables))


def background_powers(table: np.ndarray, cells: Cells, background: np.ndarray) -> Powers:
    """The sums of `table` [state, variable] over the temporal and over the spatial plaquettes."""
    return tuple(
        n for kind in (~cells.spatial, cells.spatial) for n in table[background[kind]].sum(axis=0).tolist()
    )


class _CharacterShares:
    def __init__(self, theory: Theory, cells: Cells, irreps: list[Irrep]) -> None:
        self.table, self.cells = character_powers(theory, irreps), cells

    def __call__(self, background: np.ndarray) -> dict[Powers, Fraction]:
        return {background_powers(self.table, self.cells, background): Fraction(1)}


class _TaylorShares:
    def __init__(self, theory: Theory, cells: Cells, irreps: list[Irrep], max_memory: int) -> None:
        assignments = Backgrounds(theory, cells, range(theory.order + 1))
        check_backgrounds(assignments, max_memory)
        self.orders, self.spatial = np.asfortranarray(assignments.all()), cells.spatial
        self.series = [coefficient_series(theory.group, r, theory.order) for r in irreps]
        self.occurs = np.array([[bool(a) for a in series] for series in self.series])

    def __call__(self, background: np.ndarray) -> dict[Powers, Fraction]:
        orders = self.orders
        for plaquette in np.flatnonzero(background):
            orders = orders[self.occurs[background[plaquette]][orders[:, plaquette]]]
        orders = orders[self.occurs[background, orders].all(axis=1)].astype(np.int64)
        # Assignments that differ only in where their plaquettes lie have one weight.
        base = self.occurs.shape[1]
        labels = np.sort(2 * (base * background.astype(np.int64) + orders) + self.spatial, axis=1)
        shares: dict[Powers, Fraction] = {}
        for row, count in Counter(map(tuple, labels.tolist())).items():
            excited = [(*divmod(label >> 1, base), label & 1) for label in row if label > 1]
            powers = tuple(sum(k for _, k, spatial in excited if spatial == kind) for kind in (0, 1))
            weight = math.prod((self.series[r][k] for r, k, _ in excited), start=Fraction(count))
            shares[powers] = shares.get(powers, 0) + weight
        return shares
