"""Moving the corner of a baryon line to the opposite corner of its plaquette.

The old corner a takes over the N dimers that the new one, b, gives up. For odd N this changes the sign, which
no bend of a line does in a plane. The sweep's move needs N monomers on b, so at m = 0 it never happens.

Here a gets N monomers. Worms that start on a or b, and may end only there, carry them to and fro one by one,
until all are on one of the two. Both outcomes have the same weight, so nothing is left to accept or reject.
"""

import math

import numpy as np

from hpcdual.features.worm.exits import PASSIVE
from hpcdual.features.worm.head import Worm, add_monomer, move_head
from hpcdual.jit import inline, routine
from hpcdual.sampling.moves.machine import Machine
from hpcdual.sampling.moves.ring import (
    BAR_ROOM,
    LEG,
    PRESENT,
    QUARK_ROOM,
    TRIAL,
    copy_sites,
    note_flux_and_room,
    try_ring,
)
from hpcdual.sampling.simd.streams import derive, pick
from hpcdual.sampling.state.geometry import fetch, leg_of, neighbour, opposite, place, put
from hpcdual.sampling.state.site_words import CORNERS, COUNT_MASK, DRESSED_SITE, leg_code, monomers, outflow


@inline
def _move_flux(machine: Machine, worm: Worm, corner: int, heading_in: int, heading_out: int) -> None:
    """Lead the baryon through the opposite corner, in place of its N monomers."""
    layout, tables, ring, geometry = machine.layout, machine.tables, machine.ring, worm.geometry
    headings, site = (
        (heading_out, heading_in, opposite(geometry, heading_out), opposite(geometry, heading_in)),
        corner,
    )
    for index in range(4):
        fetch(layout, site, ring.sites[PRESENT], index)
        ring.path[index, LEG] = leg_of(geometry, headings[index])
        site = neighbour(geometry, site, headings[index])
    note_flux_and_room(ring, 4)
    ring.path[0, BAR_ROOM] = ring.path[0, QUARK_ROOM] = 0  # its dimers are there already
    copy_sites(ring, PRESENT, TRIAL, 4)
    try_ring(tables.pieces, tables.weights, ring, 4, -tables.weights.colors, math.inf, 0)
    for index in range(4):
        put(layout, site, ring.sites[PRESENT], index)
        site = neighbour(geometry, site, headings[index])


@routine
def flip_corner(machine: Machine, worm: Worm, key: int, sums: np.ndarray) -> None:
    """Try a random site. It must have a baryon and no plaquette, and its opposite only dimers."""
    layout, geometry, sites, colors = (
        machine.layout,
        worm.geometry,
        worm.exits.sites,
        machine.tables.weights.colors,
    )
    old = pick(key, 0, len(geometry.neighbours))
    fetch(layout, old, sites, 0)
    heading_in = heading_out = 0
    for heading in range(2 * geometry.dimension):
        flux = outflow(leg_code(sites, 0, leg_of(geometry, heading)))
        heading_in, heading_out = heading if flux < 0 else heading_in, heading if flux > 0 else heading_out
    if sites[0, CORNERS] or heading_in == heading_out or heading_in == opposite(geometry, heading_out):
        return
    new = neighbour(geometry, neighbour(geometry, old, heading_in), heading_out)
    if layout.cores[place(layout, new)] & (DRESSED_SITE | COUNT_MASK):
        return
    add_monomer(layout, worm, old, colors)
    counter = moved = 0
    while counter == 0 or 0 < moved < colors:
        start = new if pick(key, counter + 1, 2) else old
        move_head(machine, worm, start, PASSIVE, (old, new), derive(key, counter + 2), sums)
        counter, moved = counter + 2, monomers(layout.cores[place(layout, new)])
    add_monomer(layout, worm, new if moved else old, -colors)
    if moved:
        layout.cores[place(layout, new)] += colors
        _move_flux(machine, worm, old, heading_in, heading_out)
