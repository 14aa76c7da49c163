"""Trails: paths of plain links that fill a vacancy at a site, or make one.

A trail adds and removes a dimer in turn, on links that it has not used, and ends by adding or removing a
monomer. Its reverse takes the same links from the same site, and removes where it added. The weights are

    to add:     2m for a monomer,     u (r − k) / (N − k) for a link with k dimers to a site of room r
    to remove:  M for a monomer,      k for a link

with the u of `mean_field`. So the Hastings ratio would be the same for all trails on a lattice without loops.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.features.multicanonical.mean_field import mean_field
from hpcdual.jit import inline, routine
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.streams import uniform
from hpcdual.sampling.state.geometry import Geometry, across, place
from hpcdual.sampling.state.layout import Layout, unsigned
from hpcdual.sampling.state.site_words import DRESSED_LINK, link_field, link_shift, monomers
from hpcdual.theory import Couplings, Theory

# In place of a leg.
MONOMER = 8
# Columns of the journal.
_SITE, _LEG, _CHANGE = range(3)
# A longer trail fails, as its reverse would.
_LONGEST = 200


@dataclass(frozen=True, eq=False)
class Trails(Bundle):
    two_m: float
    geometry: Geometry
    additions: np.ndarray  # float64 [kind, room of the far site, link field]
    ratios: np.ndarray  # float64 [kind, k]: w(k + 1) / w(k) of a link
    rooms: np.ndarray  # uint8 [site]: its monomers and the dimers that may move; no trail enters at 0
    used: np.ndarray  # uint8 [site]: a bit for each leg of the trail at hand
    running: np.ndarray  # float64 [leg]: the sum of the weights up to it
    journal: np.ndarray  # int32 [entry, column]: all changes, so that they can be undone
    entries: np.ndarray  # int64 [1]


def make_trails(theory: Theory, couplings: Couplings, geometry: Geometry, most_trails: int) -> Trails:
    colors, volume = theory.group.colors, theory.lattice.volume
    field, k = mean_field(theory, couplings.mass, couplings.gamma), np.arange(colors)
    additions = np.zeros((2, colors + 1, 2 * DRESSED_LINK))
    spare = np.maximum(np.arange(colors + 1)[:, None] - k, 0) / (colors - k)
    additions[:, :, k] = field.temporal * spare, field.spatial * spare
    return Trails(
        2.0 * couplings.mass,
        geometry,
        additions,
        np.array([[couplings.gamma**2], [1.0]]) / ((k + 1) * (colors - k)),
        np.zeros(volume, np.uint8),
        np.zeros(volume, np.uint8),
        np.zeros(MONOMER),
        np.zeros((most_trails * (_LONGEST + 2), 3), np.int32),
        np.zeros(1, np.int64),
    )


@inline
def field_on(layout: Layout, geometry: Geometry, site: int, leg: int) -> int:
    """The dimers on a plain leg; DRESSED_LINK or more on a dressed one."""
    return link_field(layout.cores[place(layout, across(geometry, site, leg) if leg & 1 else site)], leg >> 1)


@inline
def _add(layout: Layout, geometry: Geometry, site: int, leg: int, change: int) -> None:
    if leg == MONOMER:
        layout.cores[place(layout, site)] += change
    else:
        lower = across(geometry, site, leg) if leg & 1 else site
        layout.cores[place(layout, lower)] += change << link_shift(leg >> 1)


@inline
def _enter(trails: Trails, entry: int, site: int, leg: int, change: int) -> None:
    trails.journal[entry, _SITE], trails.journal[entry, _LEG] = site, leg
    trails.journal[entry, _CHANGE] = change


@inline
def add_and_note(layout: Layout, trails: Trails, site: int, leg: int, change: int) -> None:
    """Change the dimers on a leg, or the monomers."""
    _enter(trails, trails.entries[0], site, leg, change)
    _add(layout, trails.geometry, site, leg, change)
    trails.entries[0] += 1


@routine
def undo(layout: Layout, trails: Trails, kept: int) -> None:
    """Take back all but the first `kept` entries of the journal."""
    for entry in range(kept, trails.entries[0]):
        row = trails.journal[entry]
        _add(layout, trails.geometry, np.int64(row[_SITE]), np.int64(row[_LEG]), -np.int64(row[_CHANGE]))
    trails.entries[0] = kept


@inline
def _weigh_legs(layout: Layout, trails: Trails, site: int, change: int) -> tuple[float, float]:
    """Fill `running`. Returns the weight of all legs, and that of the monomer."""
    geometry, used, total = trails.geometry, trails.used[unsigned(site)], 0.0
    for leg in range(2 * geometry.dimension):
        room = trails.rooms[unsigned(across(geometry, site, leg))] * (1 - (used >> leg & 1))
        field = field_on(layout, geometry, site, leg)
        if change > 0:
            total += trails.additions[unsigned(leg > 1), unsigned(room), unsigned(field)]
        else:
            total += field * ((room > 0) & (field < DRESSED_LINK))
        trails.running[unsigned(leg)] = total
    return total, trails.two_m if change > 0 else float(monomers(layout.cores[place(layout, site)]))


@routine
def _follow(
    layout: Layout, trails: Trails, site: int, change: int, key: int, draws: bool
) -> tuple[float, int]:
    """Draw a trail into the journal, or go over the one that is there. It changes no site.

    Returns its probability, which is 0 if it fails, and its steps.
    """
    geometry, first, probability, steps, leg = trails.geometry, trails.entries[0], 1.0, 0, 0
    while leg != MONOMER:
        links, monomer = _weigh_legs(layout, trails, site, change)
        if links + monomer == 0.0 or steps == _LONGEST:
            probability = 0.0
            break
        if draws:
            drawn, leg = uniform(key, steps) * (links + monomer), 0
            for passed in range(2 * geometry.dimension):
                leg += trails.running[unsigned(passed)] <= drawn
            _enter(trails, first + steps, site, MONOMER if drawn >= links else leg, change)
        leg, steps = np.int64(trails.journal[first + steps, _LEG]), steps + 1  # type: ignore[assignment]
        if leg == MONOMER:
            probability *= monomer / (links + monomer)
        else:
            probability *= (trails.running[leg] - (trails.running[leg - 1] if leg else 0.0)) / (
                links + monomer
            )
            trails.used[unsigned(site)] |= 1 << leg
            site, change = across(geometry, site, leg), -change
            trails.used[unsigned(site)] |= 1 << (leg ^ 1)
    trails.used[site] = 0
    for entry in range(first, first + steps):
        trails.used[trails.journal[entry, _SITE]] = 0
    return probability, steps


@routine
def run_trail(layout: Layout, trails: Trails, start: int, change: int, key: int) -> float:
    """Give `start` one field more or fewer. Returns the Hastings ratio with the weights; 0 if it fails."""
    forward, steps = _follow(layout, trails, start, change, key, True)
    if forward == 0.0:
        return 0.0
    ratio = 1.0
    for entry in range(trails.entries[0], trails.entries[0] + steps):
        row = trails.journal[entry]
        site, leg, added = np.int64(row[_SITE]), np.int64(row[_LEG]), np.int64(row[_CHANGE])
        if leg == MONOMER:
            gain = trails.two_m / (monomers(layout.cores[place(layout, site)]) + (added > 0))
        else:
            gain = trails.ratios[
                unsigned(leg > 1), field_on(layout, trails.geometry, site, leg) - (added < 0)
            ]
        ratio = ratio * gain if added > 0 else ratio / gain
        _add(layout, trails.geometry, site, leg, added)
    backward = _follow(layout, trails, start, -change, key, False)[0]
    trails.entries[0] += steps
    return ratio * (backward / forward)
