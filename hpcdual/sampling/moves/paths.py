"""Between the lattice and a ring: fetching the sites of a closed path, and putting a move's result back."""

from hpcdual.jit import inline, routine
from hpcdual.sampling.moves.ring import LEG, PRESENT, TRIAL, Ring, note_flux_and_room, preceding
from hpcdual.sampling.moves.verdict import (
    CELL,
    CHANGED_LEGS,
    COPY,
    ROW,
    Verdict,
    allows,
    confirms,
    may_overrule,
)
from hpcdual.sampling.state.layout import Layout, fetch_site, put_site


@inline
def add_to_path(layout: Layout, ring: Ring, offset: int, site: int, row: int, cell: int, leg: int) -> None:
    """Fetch the path's site number `site`, which it leaves through `leg`."""
    ring.places[site, ROW], ring.places[site, CELL], ring.path[site, LEG] = row, cell, leg
    fetch_site(layout, offset, row, cell, ring.sites[PRESENT], site)


@inline
def put_path(layout: Layout, ring: Ring, offset: int, length: int) -> None:
    for site in range(length):
        put_site(layout, offset, ring.places[site, ROW], ring.places[site, CELL], ring.sites[PRESENT], site)


@inline
def _note_legs(ring: Ring, length: int) -> None:
    for site in range(length):
        leg_in, leg_out = ring.path[preceding(site, length), LEG] ^ 1, ring.path[site, LEG]
        ring.places[site, CHANGED_LEGS], ring.places[site, COPY] = 1 << leg_in | 1 << leg_out, site


@routine
def trial_is_allowed(layout: Layout, ring: Ring, verdict: Verdict, offset: int, length: int) -> bool:
    _note_legs(ring, length)
    return allows(verdict, layout, offset, ring.places[:length], ring.sites[TRIAL])


@routine
def _is_overruled(
    layout: Layout, ring: Ring, verdict: Verdict, offset: int, length: int, chance: float
) -> bool:
    """If so, the ring takes up the lattice's sites again."""
    _note_legs(ring, length)
    if confirms(verdict, layout, offset, ring.places[:length], ring.sites[PRESENT], chance):
        return False
    for site in range(length):
        fetch_site(layout, offset, ring.places[site, ROW], ring.places[site, CELL], ring.sites[PRESENT], site)
    note_flux_and_room(ring, length)
    return True


@inline
def settle_path(
    layout: Layout, ring: Ring, verdict: Verdict, offset: int, length: int, chance: float
) -> bool:
    """Put an accepted move on the lattice, if the verdict confirms it. Ring and lattice agree afterwards."""
    if may_overrule(verdict) and _is_overruled(layout, ring, verdict, offset, length, chance):
        return False
    put_path(layout, ring, offset, length)
    return True
