"""A background as a sequence of links, each an operator on the states of its two ends.

The last link of a site also integrates its quarks: ∫ e(I, K) exp(2m χ̄χ) = δ_IK (2m)^(N − |I|).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, cached_property, lru_cache, partial
from typing import NamedTuple, Protocol

import numpy as np

from hpcdual.exact.cells import Cells, Link
from hpcdual.exact.integer_arrays import matrix_product
from hpcdual.exact.site_algebra import Leg, Slots, degrees, leg_action
from hpcdual.groups.gauge_group import Group
from hpcdual.groups.irreps import conjugate, fundamental, irreps_up_to
from hpcdual.groups.slots import Slot
from hpcdual.theory import Theory


@dataclass(eq=False)
class LinkOperator:
    """A sparse matrix on the states (a, b) of the lower and upper end, by rows a·`upper_states` + b.

    Entry e of a row leads to the states `ends[e]`, each given as twice its number plus its Grassmann parity.
    Its weight is `scale`·`values[e]`, for `counts[e]` = (monomers, d, d̄).
    """

    upper_states: int
    starts: np.ndarray
    ends: np.ndarray
    counts: np.ndarray
    values: np.ndarray
    scale: Fraction = Fraction(1)
    residues: dict[tuple[int, ...], np.ndarray] = field(default_factory=dict)

    @cached_property
    def floats(self) -> np.ndarray:
        if self.values.dtype == object:
            return np.array([float(value * self.scale) for value in self.values])
        return self.values * float(self.scale)


class Stage(NamedTuple):
    """One link. `spectra` count each end's states afterwards by charge from −N to N; () if it is done."""

    link: Link
    spectra: tuple[tuple[int, ...], tuple[int, ...]]
    dois: int
    operator: Callable[[], LinkOperator]


class Network(Protocol):
    """Turns backgrounds into stages.

    `signed` is whether the signs of the quarks count. `convention` names any basis that the sum depends on.
    """

    signed: bool
    convention: str

    def stages(self, background: Sequence[int]) -> list[Stage] | None:
        """None if the background's weight is seen to vanish."""


class CharacterNetwork:
    """The exact weight of Π_p χ_r(p)(U_p), where states number the irreps. With `polyakov`, times Tr P."""

    signed = True
    convention = "characters"

    def __init__(self, theory: Theory, cells: Cells, sequence: Sequence[int], polyakov: bool) -> None:
        self.theory, self.cells, self.sequence, self.polyakov = theory, cells, sequence, polyakov
        irreps = irreps_up_to(theory.group, theory.order)
        # A later conjugate is written as the dual, so that both share their operators.
        firsts = [min(r, conjugate(theory.group, r), key=irreps.index) for r in irreps]
        forward = [Slot(first, first != r) for first, r in zip(firsts, irreps, strict=True)]
        self.slots = {1: forward, -1: [slot.reversed() for slot in forward]}

    def stages(self, background: Sequence[int]) -> list[Stage] | None:
        group, quarks, cells = self.theory.group, self.theory.quarks, self.cells
        open_lines: list[list[tuple[Slot, int]]] = [[] for _ in cells.legs]
        legs_done, stages = [0] * len(cells.legs), []
        for index in self.sequence:
            link = cells.links[index]
            lines = [(self.slots[way][background[p]], p) for p, way in cells.staples[index] if background[p]]
            if self.polyakov and index in cells.polyakov_links:
                lines.append((Slot(fundamental(group)), -1))
            lines.sort()
            legs = []
            for upper, site in enumerate(link[:2]):
                legs_done[site] += 1
                first, last = legs_done[site] == 1, legs_done[site] == len(cells.legs[site])
                leg, open_lines[site] = _leg(open_lines[site], lines, bool(upper), first, last)
                legs.append(leg)
            if (shape := _shape(group, quarks, *legs)) is None:
                return None
            stages.append(Stage(link, *shape, partial(_link_operator, group, quarks, *legs)))
        return stages


def _leg(
    held: list[tuple[Slot, int]], lines: list[tuple[Slot, int]], upper: bool, first: bool, last: bool
) -> tuple[Leg, list[tuple[Slot, int]]]:
    """What a link with these Wilson `lines` does to a site where `held` are open, and what is open then."""
    before = tuple(slot for slot, _ in held)
    if not lines:
        return Leg(before, (), (), tuple(range(len(held))), upper, first, last), held
    labels = {line: label for label, (_, line) in enumerate(held)}
    on_link = {line for _, line in lines}
    opened = [(slot.reversed() if upper else slot, line) for slot, line in lines if line not in labels]
    after = sorted([entry for entry in held if entry[1] not in on_link] + opened)
    link_labels = tuple(labels.setdefault(line, len(labels)) for _, line in lines)
    slots: Slots = tuple(slot for slot, _ in lines)
    return Leg(
        before, slots, link_labels, tuple(labels[line] for _, line in after), upper, first, last
    ), after


@cache
def _spectrum(group: Group, quarks: bool, slots: Slots) -> tuple[int, ...]:
    bars, fields = degrees(group, quarks, slots).T
    return tuple(np.bincount(bars - fields + group.colors, minlength=2 * group.colors + 1).tolist())


@lru_cache(maxsize=1 << 16)
def _shape(
    group: Group, quarks: bool, lower: Leg, upper: Leg
) -> tuple[tuple[tuple[int, ...], tuple[int, ...]], int] | None:
    """The spectra and the number of DOIs of a stage, which need no basis. None if any is empty."""
    below, above = (_spectrum(group, quarks, leg.slots_after()) for leg in (lower, upper))
    dois = len(degrees(group, quarks, lower.link))
    if not (dois and any(below) and any(above)):
        return None
    return (() if lower.last else below, () if upper.last else above), dois


def _end(group: Group, quarks: bool, leg: Leg) -> tuple[np.ndarray, Fraction, np.ndarray, np.ndarray]:
    """The leg's action and its scale, and for each outcome the site's new state and its monomers."""
    action, scale = leg_action(group, quarks, leg)
    bars, fields = degrees(group, quarks, leg.slots_after()).T
    if not leg.last:
        return action, scale, 2 * np.arange(len(bars)) + (bars + fields) % 2, np.zeros_like(bars)
    # The invariant of degrees (k, k) is Σ_I e(I, I), with a term for each set of k colours.
    mesons = np.flatnonzero(bars == fields)
    terms = np.diag([math.comb(group.colors, k) for k in bars[mesons]])
    monomers = (group.colors - bars[mesons]) * quarks
    return matrix_product(action[:, :, mesons], terms), scale, np.zeros_like(mesons), monomers


@lru_cache(maxsize=1 << 12)
def _link_operator(group: Group, quarks: bool, lower: Leg, upper: Leg) -> LinkOperator:
    x, x_scale, x_states, x_monomers = _end(group, quarks, lower)
    y, y_scale, y_states, y_monomers = _end(group, quarks, upper)
    summed = matrix_product(
        x.transpose(0, 2, 1).reshape(-1, x.shape[1]), y.transpose(1, 0, 2).reshape(y.shape[1], -1)
    )
    summed = summed.reshape(x.shape[0], x.shape[2], y.shape[0], y.shape[2]).transpose(0, 2, 1, 3)
    a, b, new_a, new_b = np.nonzero(summed)
    # The degrees of the lower end before and after tell the hops, so any DOI that joins them does.
    hops = degrees(group, quarks, lower.link)[(x != 0).argmax(axis=1)[a, new_a]]
    return LinkOperator(
        len(y),
        np.searchsorted(a * len(y) + b, np.arange(len(x) * len(y) + 1)),
        np.stack([x_states[new_a], y_states[new_b]], axis=1),
        np.column_stack([x_monomers[new_a] + y_monomers[new_b], hops]),
        summed[a, b, new_a, new_b],
        x_scale * y_scale,
    )
