"""The sequence in which links are integrated.

A site is on the frontier while some but not all of its links are integrated, and the cost of a step is about
the product of the frontier's dimensions. A corner with one integrated leg leaves a colour index open.
"""

import math
from itertools import permutations
from typing import NamedTuple

from hpcdual.exact.cells import Cells
from hpcdual.theory import Theory

BEAM_WORK = 150_000


class _Path(NamedTuple):
    cost: float
    log_size: float
    done: int  # a bit for each link
    links: tuple[int, ...]


class _Model:
    def __init__(self, theory: Theory, cells: Cells) -> None:
        self.cells = cells
        singlets = theory.group.colors + 1 + theory.group.special if theory.quarks else 1
        shared_by = len(cells.spatial) if theory.truncation == "total" else 4 * len(theory.lattice.planes)
        self.log_singlets, self.density = math.log(singlets), min(1.0, theory.order / shared_by)
        self.masks = [sum(1 << link for link in legs) for legs in cells.legs]
        self.known: dict[tuple[int, int], float] = {}

    def log_dimension(self, site: int, done: int) -> float:
        key = site, done & self.masks[site]
        if key not in self.known:
            legs = [(self.cells.links[link].direction, done >> link & 1) for link in self.cells.legs[site]]
            corners = sum(mu != nu and a > b for mu, a in legs for nu, b in legs)
            # Two open slots add few states. More are dear, above all in the building of their bases.
            self.known[key] = self.log_singlets + math.log1p((self.density * corners / 2.2) ** 8)
        return 0.0 if key[1] in (0, self.masks[site]) else self.known[key]

    def extend(self, path: _Path, link: int) -> _Path:
        done, log_size = path.done | 1 << link, path.log_size
        for site in self.cells.links[link][:2]:
            log_size += self.log_dimension(site, done) - self.log_dimension(site, path.done)
        return _Path(path.cost + math.exp(min(log_size, 600)), log_size, done, (*path.links, link))


def link_sequence(theory: Theory, cells: Cells) -> tuple[int, ...]:
    """The cheapest of a beam search and the plain sweeps along each ordering of the axes."""
    model = _Model(theory, cells)
    paths = [_sweep(model, axes) for axes in permutations(range(theory.lattice.dimension))]
    if width := min(100, BEAM_WORK // len(cells.links) ** 2):
        paths.append(_beam_search(model, width))
    return min(paths).links


def _sweep(model: _Model, axes: tuple[int, ...]) -> _Path:
    place = model.cells.points[:, axes].tolist()
    ends = [sorted([place[link.lower], place[link.upper]], reverse=True) for link in model.cells.links]
    path = _Path(0.0, 0.0, 0, ())
    for link in sorted(range(len(ends)), key=ends.__getitem__):
        path = model.extend(path, link)
    return path


def _beam_search(model: _Model, width: int) -> _Path:
    links = model.cells.links
    around = [model.masks[link.lower] | model.masks[link.upper] for link in links]
    beam = [_Path(0.0, 0.0, 0, ())]
    for _ in links:
        longer = [
            model.extend(path, link)
            for path in beam
            for link in range(len(links))
            if not path.done >> link & 1 and (path.done & around[link] or not path.done)
        ]
        longer.sort(key=lambda path: (round(path.log_size, 6), path.cost))
        # Paths that are images of each other would fill the beam, so it takes one of each kind of frontier.
        kinds: dict[tuple[float, tuple[int, ...]], _Path] = {}
        for path in longer:
            degrees = tuple(sorted((path.done & mask).bit_count() for mask in model.masks))
            kinds.setdefault((round(path.log_size, 6), degrees), path)
            if len(kinds) == width:
                break
        beam = list(kinds.values())
    return min(beam)
