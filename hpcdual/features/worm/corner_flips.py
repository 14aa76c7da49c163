"""Moving the corner of a baryon line to the opposite corner of its plaquette.

The old corner a takes over the N dimers that the new one, b, gives up. For odd N this changes the sign, which
no bend of a line does in a plane. The sweep's move needs N monomers on b, so at m = 0 it never happens.

Here a gets N monomers. Worms that start on a or b, and may end only there, carry them to and fro one by one,
until all are on one of the two. Both outcomes have the same weight, so nothing is left to accept or reject.
"""

import math

import numpy as np

from hpcdual.features.worm.crawl import Worm, add_monomer, crawl
from hpcdual.features.worm.ports import PASSIVE
from hpcdual.jit import inline, routine
from hpcdual.sampling.machine import Machine
from hpcdual.sampling.moves.ring import (
    BAR_ROOM,
    LEG,
    PRESENT,
    QUARK_ROOM,
    TRIAL,
    copy_sites,
    survey,
    try_ring,
)
from hpcdual.sampling.simd.streams import derive
from hpcdual.sampling.state.geometry import fetch, leg_of, neighbour, opposite, pick, place, put
from hpcdual.sampling.state.site_words import CORNERS, COUNT_MASK, DRESSED_SITE, leg_code, monomers, outflow


@inline
def _move_flux(machine: Machine, worm: Worm, corner: int, way_in: int, way_out: int) -> None:
    """Lead the baryon through the opposite corner, in place of its N monomers."""
    layout, tables, ring, terrain = machine.layout, machine.tables, machine.ring, worm.terrain
    ways, site = (way_out, way_in, opposite(terrain, way_out), opposite(terrain, way_in)), corner
    for index in range(4):
        fetch(layout, site, ring.sites[PRESENT], index)
        ring.path[index, LEG] = leg_of(terrain, ways[index])
        site = neighbour(terrain, site, ways[index])
    survey(ring, 4)
    ring.path[0, BAR_ROOM] = ring.path[0, QUARK_ROOM] = 0  # its dimers are there already
    copy_sites(ring, PRESENT, TRIAL, 4)
    try_ring(tables.pieces, tables.weights, ring, 4, -tables.weights.colors, math.inf, 0)
    for index in range(4):
        put(layout, site, ring.sites[PRESENT], index)
        site = neighbour(terrain, site, ways[index])


@routine
def flip_corner(machine: Machine, worm: Worm, key: int, sums: np.ndarray) -> None:
    """Try a random site. It must have a baryon and no plaquette, and its opposite only dimers."""
    layout, terrain, sites, colors = (
        machine.layout,
        worm.terrain,
        worm.ports.sites,
        machine.tables.weights.colors,
    )
    old = pick(key, 0, len(terrain.neighbours))
    fetch(layout, old, sites, 0)
    way_in = way_out = 0
    for way in range(2 * terrain.dimension):
        flux = outflow(leg_code(sites, 0, leg_of(terrain, way)))
        way_in, way_out = way if flux < 0 else way_in, way if flux > 0 else way_out
    if sites[0, CORNERS] or way_in == way_out or way_in == opposite(terrain, way_out):
        return
    new = neighbour(terrain, neighbour(terrain, old, way_in), way_out)
    if layout.cores[place(layout, new)] & (DRESSED_SITE | COUNT_MASK):
        return
    add_monomer(layout, worm, old, colors)
    counter = moved = 0
    while counter == 0 or 0 < moved < colors:
        start = new if pick(key, counter + 1, 2) else old
        crawl(machine, worm, start, PASSIVE, (old, new), derive(key, counter + 2), sums)
        counter, moved = counter + 2, monomers(layout.cores[place(layout, new)])
    add_monomer(layout, worm, new if moved else old, -colors)
    if moved:
        layout.cores[place(layout, new)] += colors
        _move_flux(machine, worm, old, way_in, way_out)
