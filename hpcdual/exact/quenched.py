"""The sum of the moduli of the sampler's weights, over its own plaquette states and DOIs.

It has to be taken in the sampler's basis, so it uses the sampler's tables. A site's state is its count of χ̄'s
and of χ's so far, with the states of those legs whose piece of the site tensor is not yet complete.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from hpcdual.exact.backgrounds import Backgrounds
from hpcdual.exact.cells import Cells
from hpcdual.exact.gauge_powers import QUENCHED
from hpcdual.exact.network import LinkOperator, Stage
from hpcdual.exact.tasks import Search, Task, background_powers, character_powers
from hpcdual.parallel import Comm
from hpcdual.tensors import load_tensors, plaquette_states
from hpcdual.tensors.corners import connected_groups
from hpcdual.tensors.site_tensors import LegState
from hpcdual.theory import Theory

Elements = dict[tuple[LegState, ...], float]
_SiteState = tuple[int, int, tuple[tuple[LegState, ...], ...]]


def quenched_tasks(theory: Theory, cells: Cells, search: Search) -> Iterator[Task]:
    """Orbits under translations only, since the other symmetries may rotate the basis of DOIs."""
    states = plaquette_states(theory.group, theory.expansion, theory.order)
    backgrounds = Backgrounds(
        theory, cells, [state.order for state in states], [state.flux for state in states]
    )
    if theory.expansion == "taylor":
        table = np.array([[state.order] for state in states])
        divisors = [
            math.prod(math.factorial((s.order + way * s.flux) // 2) for way in (1, -1)) for s in states
        ]
    else:
        table, divisors = character_powers(theory), [1] * len(states)
    for row, size in search.own_orbits(backgrounds, cells.translations(), range(len(states))):
        share = Fraction(size, math.prod(divisors[state] for state in row))
        yield Task(QUENCHED, tuple(row.tolist()), {background_powers(table, cells, row): share})


class _Move(NamedTuple):
    before: int
    leg: LegState
    after: int
    monomers: int
    weight: float


class _LegMoves:
    """What one leg does to a site. Equal ones are the same object, so that links share their operators."""

    def __init__(self, states: int, moves: tuple[_Move, ...], spectrum: tuple[int, ...]) -> None:
        self.states, self.moves, self.spectrum = states, moves, spectrum
        self.leg_states = {move.leg for move in moves}


class QuenchedNetwork:
    """The moduli of the site tensors of `hpcdual.tensors`. Loading them is collective."""

    signed = False

    def __init__(self, theory: Theory, cells: Cells, sequence: Sequence[int], comm: Comm | None) -> None:
        self.theory, self.cells, self.sequence = theory, cells, sequence
        lattice = theory.lattice
        self.tensors = load_tensors(
            theory.group, lattice.dimension, theory.expansion, theory.order, quarks=theory.quarks, comm=comm
        )
        self.convention = self.tensors.basis_digest
        self.corners: list[list[tuple[int, int]]] = [[] for _ in cells.legs]
        for plaquette, sites in enumerate(cells.plaquette_sites.tolist()):
            for corner, site in zip((0, 2, 3, 1), sites, strict=True):
                self.corners[site].append((4 * (plaquette % len(lattice.planes)) + corner, plaquette))
        self.leg_order: list[tuple[int, ...]] = [() for _ in cells.legs]
        for link in (cells.links[index] for index in sequence):
            self.leg_order[link.lower] += (2 * link.direction,)
            self.leg_order[link.upper] += (2 * link.direction + 1,)
        self._site = lru_cache(1 << 15)(self._site_moves)
        self._shared = lru_cache(1 << 15)(_LegMoves)

    def stages(self, background: Sequence[int]) -> list[Stage] | None:
        sites = []
        for corners, legs in zip(self.corners, self.leg_order, strict=True):
            moves = self._site(tuple((corner, background[p]) for corner, p in corners if background[p]), legs)
            if moves is None:
                return None
            sites.append(iter(moves))
        stages = []
        for link in (self.cells.links[index] for index in self.sequence):
            lower, upper = next(sites[link.lower]), next(sites[link.upper])
            spectra = lower.spectrum, upper.spectrum
            stages.append(Stage(link, spectra, len(lower.leg_states), partial(_link_operator, lower, upper)))
        return stages

    def _pieces(self, corners: dict[int, int], legs: tuple[int, ...]) -> list[tuple[list[int], Elements]]:
        """The factors of a site tensor, each with its legs in the order of `legs`.

        A baryon's factor is over √N!, so that every site can end with the N!/m! of mesons.
        """
        colors, quarks = self.theory.group.colors, self.theory.quarks
        groups = connected_groups(self.theory.lattice.dimension, corners)
        pieces = [self.tensors.piece({corner: corners[corner] for corner in group}) for group in groups]
        plain: Elements = {
            ((k, k, 0),): 1 / (math.factorial(k) * math.sqrt(math.comb(colors, k)))
            for k in range(colors * quarks + 1)
        }
        if self.theory.group.special and quarks:
            plain |= {((colors, 0, 0),): 1.0, ((0, colors, 0),): 1.0}
        pieces += [((leg,), plain) for leg in legs if not any(leg in axes for axes, _ in pieces)]
        ordered = []
        for axes, elements in pieces:
            own = [leg for leg in legs if leg in axes]
            moduli = {}
            for key, value in elements.items():
                baryon = sum(bars - fields for bars, fields, _ in key) != 0
                divisor = math.sqrt(math.factorial(colors)) if baryon else 1
                moduli[tuple(key[axes.index(leg)] for leg in own)] = abs(value) / divisor
            ordered.append((own, moduli))
        return ordered

    def _site_moves(
        self, corners: tuple[tuple[int, int], ...], legs: tuple[int, ...]
    ) -> list[_LegMoves] | None:
        colors, pieces = self.theory.group.colors, self._pieces(dict(corners), legs)
        states: dict[_SiteState, int] = {(0, 0, ((),) * len(pieces)): 0}
        result = []
        for leg in legs:
            k = next(k for k, (axes, _) in enumerate(pieces) if leg in axes)
            axes, elements = pieces[k]
            place = axes.index(leg)
            sequels: dict[tuple[LegState, ...], dict[LegState, float]] = defaultdict(dict)
            for key, value in elements.items():
                sequels[key[:place]][key[place]] = value if leg == axes[-1] else 1.0
            following: dict[_SiteState, int] = {}
            moves = []
            for (bars, fields, begun), before in states.items():
                for own, weight in sequels[begun[k]].items():
                    prefix = () if leg == axes[-1] else (*begun[k], own)
                    state = bars + own[0], fields + own[1], (*begun[:k], prefix, *begun[k + 1 :])
                    if leg != legs[-1] and max(state[:2]) <= colors:
                        moves.append(
                            _Move(before, own, following.setdefault(state, len(following)), 0, weight)
                        )
                    elif leg == legs[-1] and state[0] == state[1] <= colors:
                        monomers = (colors - state[0]) * self.theory.quarks
                        moves.append(_Move(before, own, 0, monomers, weight * math.perm(colors, state[0])))
            if not moves:
                return None
            charges = [bars - fields for bars, fields, _ in following]
            spectrum = tuple(charges.count(charge) for charge in range(-colors, colors + 1) if following)
            result.append(self._shared(len(states), tuple(moves), spectrum))
            states = following
        return result


@lru_cache(maxsize=1 << 14)
def _link_operator(lower: _LegMoves, upper: _LegMoves) -> LinkOperator:
    arriving = defaultdict(list)
    for move in upper.moves:
        arriving[move.leg[1], move.leg[0], move.leg[2]].append(move)
    pairs = [(x, y) for x in lower.moves for y in arriving[x.leg]]
    pairs.sort(key=lambda pair: (pair[0].before, pair[1].before))
    rows = [x.before * upper.states + y.before for x, y in pairs]
    return LinkOperator(
        upper.states,
        np.searchsorted(rows, np.arange(lower.states * upper.states + 1)),
        np.array([(2 * x.after, 2 * y.after) for x, y in pairs], dtype=np.int64).reshape(-1, 2),
        np.array([(x.monomers + y.monomers, *x.leg[:2]) for x, y in pairs], dtype=np.int64).reshape(-1, 3),
        np.array([x.weight * y.weight for x, y in pairs]),
    )
