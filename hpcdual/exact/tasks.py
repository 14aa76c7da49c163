"""The backgrounds that have to be contracted, and the terms of Z that each goes into.

Both expansions contract one irrep a plaquette. In the Taylor expansion, (Tr U + Tr U†)^k / k! = Σ_r a_rk χ_r
spreads a background over all the assignments of orders k that the truncation admits.
"""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from hpcdual.exact.backgrounds import Backgrounds, orbits
from hpcdual.exact.cells import Cells, Symmetry
from hpcdual.exact.control import Control, Stopped
from hpcdual.exact.cost import check_memory
from hpcdual.exact.gauge_powers import PLAIN, POLYAKOV, Powers, character_variables, taylor_shares
from hpcdual.groups.character_coefficients import coefficient_series
from hpcdual.groups.irreps import conjugate, irrep_order, irreps_up_to
from hpcdual.parallel import serial
from hpcdual.production.progress import say
from hpcdual.theory import Theory

Shares = dict[Powers, Fraction]
# A search that is shorter than this ends before it heeds a limit, so that even a short job gets work done.
PATIENCE_SECONDS = 5.0
MANY_BACKGROUNDS = 2e6


class Task(NamedTuple):
    """An orbit of backgrounds, in one kind of sum. Its size is part of its `shares`."""

    kind: str
    background: tuple[int, ...]
    shares: Shares


class Search:
    """One rank's part in the search for tasks. It does not communicate."""

    def __init__(self, control: Control) -> None:
        self.control, self.comm = control, control.comm or serial()
        self.patient_until = time.monotonic() + PATIENCE_SECONDS

    def poll(self) -> None:
        limits = self.control.limits
        if limits and time.monotonic() > self.patient_until and (reason := limits.reason()):
            raise Stopped(f"stopped by {reason} while listing the shards")

    def all(self, backgrounds: Backgrounds) -> np.ndarray:
        count = backgrounds.estimate()
        reason = f"it has about {count:.2g} backgrounds of excited plaquettes; lower the order"
        check_memory(count * (8 * len(backgrounds.cells.spatial) + 64), self.control.max_memory, reason)
        if count > MANY_BACKGROUNDS and self.control.verbose and self.comm.rank == 0:
            say(f"sorting about {count:.2g} backgrounds by symmetry")
        return backgrounds.all(self.poll)

    def own_orbits(
        self, backgrounds: Backgrounds, symmetries: Iterable[Symmetry], conjugates: Sequence[int]
    ) -> Iterator[tuple[np.ndarray, int]]:
        """This rank's share of the orbits: a background of each, and its size."""
        own = self.all(backgrounds)[self.comm.rank :: self.comm.size].copy()
        for row, size in zip(*orbits(own, symmetries, conjugates, self.poll), strict=True):
            self.poll()
            yield row, int(size)


def character_tasks(theory: Theory, cells: Cells, polyakov: bool, search: Search) -> Iterator[Task]:
    """This rank's tasks of Z·⟨Tr P⟩, or of Z. Those of Z add up to it once it is made symmetric in μ."""
    group, irreps = theory.group, irreps_up_to(theory.group, theory.order)
    orders, charges = [irrep_order(group, r) for r in irreps], [sum(r) for r in irreps]
    conjugates = [irreps.index(conjugate(group, r)) for r in irreps]
    backgrounds = Backgrounds(theory, cells, orders, charges, polyakov)
    shares = _shares(theory, cells, search)
    for row, size in search.own_orbits(backgrounds, cells.symmetries(polyakov), conjugates):
        weighted = {powers: size * share for powers, share in shares(row).items()}
        yield Task(POLYAKOV if polyakov else PLAIN, tuple(row.tolist()), weighted)


def character_powers(theory: Theory) -> np.ndarray:
    """The power of each variable of the character expansion in the weight of each irrep."""
    irreps, variables = irreps_up_to(theory.group, theory.order), character_variables(theory)
    table = [[v in (r, conjugate(theory.group, r)) for v in variables] for r in irreps]
    return np.array(table, dtype=int).reshape(len(irreps), len(variables))


def background_powers(table: np.ndarray, cells: Cells, background: np.ndarray) -> Powers:
    """The sums of `table` [state, variable] over the temporal and over the spatial plaquettes."""
    return tuple(
        n for kind in (~cells.spatial, cells.spatial) for n in table[background[kind]].sum(axis=0).tolist()
    )


def _shares(theory: Theory, cells: Cells, search: Search) -> Callable[[np.ndarray], Shares]:
    """The function from a background of irreps to its terms of the gauge action."""
    table = character_powers(theory)
    if theory.expansion == "character":
        return lambda background: {background_powers(table, cells, background): Fraction(1)}
    if theory.truncation != "total":
        return _LocalShares(theory, cells, search)
    series = cache(lambda powers: taylor_shares(replace(theory, expansion="character"), powers))
    return lambda background: series(background_powers(table, cells, background))


class _LocalShares:
    """Taylor terms under a truncation that depends on where the plaquettes are."""

    def __init__(self, theory: Theory, cells: Cells, search: Search) -> None:
        self.orders = search.all(Backgrounds(theory, cells, range(theory.order + 1)))
        self.spatial = cells.spatial
        irreps = irreps_up_to(theory.group, theory.order)
        self.series = [coefficient_series(theory.group, r, theory.order) for r in irreps]
        self.occurs = np.array([[bool(a) for a in series] for series in self.series])

    def __call__(self, background: np.ndarray) -> Shares:
        orders = self.orders
        for plaquette in np.flatnonzero(background):
            orders = orders[self.occurs[background[plaquette]][orders[:, plaquette]]]
        orders = orders[self.occurs[background, orders].all(axis=1)].astype(np.int64)
        # Assignments that differ only in where their plaquettes lie have one weight.
        base = self.occurs.shape[1]
        labels = np.sort(2 * (base * background.astype(np.int64) + orders) + self.spatial, axis=1)
        shares: Shares = {}
        for row, count in Counter(map(tuple, labels.tolist())).items():
            excited = [(*divmod(label >> 1, base), label & 1) for label in row if label > 1]
            powers = tuple(sum(k for _, k, spatial in excited if spatial == kind) for kind in (0, 1))
            weight = math.prod((self.series[r][k] for r, k, _ in excited), start=Fraction(count))
            shares[powers] = shares.get(powers, 0) + weight
        return shares
