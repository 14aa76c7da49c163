"""A feature's say in every move on excited links: it may forbid a trial, and overrule an acceptance.

The moves are reversible for |w|, and know only the sites that they change. A chain for |w| f, with a factor
f ≥ 0 that reaches further, needs no other moves. It accepts each of them a second time, with probability
min(1, f'/f). Where f is 0 or 1 and follows from the plaquette states, it is asked first, before any weight.

Both judges are kernels `judge(rules, layout, offset, places, sites, chance) -> bool`. The layout holds the
present configuration, and `sites` the new words of the `places`. A judge leaves both as it finds them.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numba import typeof, types

from hpcdual.jit import inline, routine
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.callback import address_of, call_at
from hpcdual.sampling.state.layout import Layout, record_index
from hpcdual.sampling.state.site_words import CORE, WORDS

# Columns of `places`: where a site stands, a bit for each leg that the move changes, and its row of `sites`.
ROW, CELL, CHANGED_LEGS, COPY, PLACE_COLUMNS = range(5)
# Entries of `Verdict.addresses`.
_RULES, _ALLOWS, _CONFIRMS = range(3)


@dataclass(frozen=True, eq=False)
class Verdict(Bundle):
    """It passes every move until judges are appointed."""

    addresses: np.ndarray = field(default_factory=lambda: np.zeros(3, np.int64))

    @property
    def rules(self) -> Any:
        """What the judges work with, or None if there are none."""
        return vars(self).get("_rules")

    def appoint(self, rules: Bundle, layout: Layout, allows: Any = None, confirms: Any = None) -> None:
        """`allows` sees the trials that raise a plaquette's order, with only their corner words in place.

        `confirms` sees the accepted moves, and gets a uniform random number as `chance`.
        """
        if self.rules is not None:
            raise ValueError("a chain has one verdict")
        table = types.int64[:, ::1]
        kinds = typeof(rules), typeof(layout), types.int64, table, table, types.float64
        judges = [address_of(judge, kinds) if judge else 0 for judge in (allows, confirms)]
        self.addresses[:] = rules.address, *judges
        vars(self)["_rules"] = rules


@inline
def is_appointed(verdict: Verdict) -> bool:
    return verdict.addresses[_RULES] != 0


@inline
def may_overrule(verdict: Verdict) -> bool:
    return verdict.addresses[_CONFIRMS] != 0


@routine
def allows(verdict: Verdict, layout: Layout, offset: int, places: np.ndarray, sites: np.ndarray) -> bool:
    judge, rules = verdict.addresses[_ALLOWS], verdict.addresses[_RULES]
    return judge == 0 or call_at(judge, (rules, layout, offset, places, sites, 0.0))


@routine
def confirms(
    verdict: Verdict, layout: Layout, offset: int, places: np.ndarray, sites: np.ndarray, chance: float
) -> bool:
    judge, rules = verdict.addresses[_CONFIRMS], verdict.addresses[_RULES]
    return judge == 0 or call_at(judge, (rules, layout, offset, places, sites, chance))


@routine
def exchange(layout: Layout, offset: int, places: np.ndarray, sites: np.ndarray) -> None:
    """For a judge: swap the layout's words with the new ones. A second call undoes it."""
    for index in range(len(places)):
        row, cell, words = places[index, ROW], places[index, CELL], sites[places[index, COPY]]
        record = layout.records[record_index(layout, offset, row, cell)]
        layout.cores[row, cell], words[CORE] = words[CORE], layout.cores[row, cell]
        for word in range(1, WORDS):
            record[word - 1], words[word] = words[word], record[word - 1]
