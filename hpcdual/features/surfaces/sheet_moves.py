"""Moves with surfaces that wind an undivided lattice.

A proposal is a flat sheet or a single face, to which cubes, winding rows of cubes and further sheets are
added at random. It does not depend on the configuration, both orientations are equally likely, and every
closed surface can come up. So it also reaches folded and slanted sheets, which cube by cube would need a
higher order on the way. In 2d, half the proposals give one new state to a lattice that has only one.
"""

import math
from dataclasses import dataclass

import numpy as np

from hpcdual.features.surfaces.patch import (
    MU,
    NU,
    SITE,
    STEP,
    TARGET,
    Patch,
    add_cube,
    add_face,
    finish_surface,
    make_patch,
)
from hpcdual.features.surfaces.relevance import SHEET_ORDER, SheetWeights
from hpcdual.features.surfaces.steps import Steps, make_steps
from hpcdual.features.surfaces.surface_move import FREE_COUNTER, try_surface
from hpcdual.jit import inline, kernel, routine
from hpcdual.sampling.moves.machine import Machine
from hpcdual.sampling.moves.ring import PRESENT
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.simd.streams import derive, pick, uniform
from hpcdual.sampling.state.geometry import Geometry, across
from hpcdual.sampling.state.layout import Layout, fetch_site
from hpcdual.sampling.state.site_words import CORNERS, corner_state
from hpcdual.tensors import plaquette_states
from hpcdual.theory import Couplings, Theory

# Chances: to begin with a sheet, to add one more part, for it to be a sheet, and for a cube to be a row.
_FIRST_SHEET, _GROW, _SHEET, _ROW = 0.6, 0.6, 0.2, 0.5
# A new cube mostly cancels the face that it is put on.
_CANCEL = 0.9
# Proposals in a sweep for each sheet. Those that weigh less than _COMMON get fewer in proportion.
_PROPOSALS, _COMMON = 4, 1e-3


@dataclass(frozen=True, eq=False)
class Sheets(Bundle):
    steps: Steps
    patch: Patch
    planes: np.ndarray  # int64 [plane, 2]: those whose sheets matter
    proposals: int  # in a sweep
    uniform_states: int  # how many states can fill a whole sheet
    no_rates: np.ndarray  # int32 [0]


def make_sheets(theory: Theory, couplings: Couplings, weights: SheetWeights, geometry: Geometry) -> Sheets:
    lattice = theory.lattice
    sheets = sum(
        lattice.volume / (lattice.shape[mu] * lattice.shape[nu]) * min(1.0, weight / _COMMON)
        for (mu, nu), weight in weights.items()
    )
    return Sheets(
        make_steps(theory, couplings),
        make_patch(lattice, geometry),
        np.array(list(weights)),
        math.ceil(_PROPOSALS * sheets),
        len(plaquette_states(theory.group, theory.expansion, theory.order // SHEET_ORDER)),
        np.zeros(0, np.int32),
    )


@routine
def _add_sheet(layout: Layout, sheets: Sheets, count: int, whole: bool, key: int) -> int:
    """Add a random flat sheet, or only name one of its faces."""
    patch, plane = sheets.patch, pick(key, 0, len(sheets.planes))
    mu, nu = sheets.planes[plane, 0], sheets.planes[plane, 1]
    site, step = pick(key, 1, len(patch.legs)), 2 * pick(key, 2, 2) - 1
    if not whole:
        return add_face(patch, count, site, mu, nu, 0)
    for _ in range(2 * layout.cell_shape[mu]):
        for _ in range(2 * layout.cell_shape[nu]):
            count = add_face(patch, count, site, mu, nu, step)
            site = across(patch.geometry, site, 2 * nu)
        site = across(patch.geometry, site, 2 * mu)
    return count


@inline
def _add_cubes(layout: Layout, patch: Patch, count: int, key: int) -> int:
    """Put a cube, or a row of them round the lattice, on either side of a random face."""
    face = patch.faces[pick(key, 0, count)]
    site, mu, nu, rho = face[SITE], face[MU], face[NU], pick(key, 1, layout.dimension - 2)
    rho += rho >= mu
    rho += rho >= nu
    step = 1 if (face[STEP] >= 0) == (uniform(key, 2) < _CANCEL) else -1
    if uniform(key, 3) < 0.5:
        site, step = across(patch.geometry, site, 2 * rho + 1), -step
    along = mu if uniform(key, 4) < 0.5 else nu
    for _ in range(2 * layout.cell_shape[along] if uniform(key, 5) < _ROW else 1):
        count = add_cube(patch, count, site, mu, nu, rho, step)
        site = across(patch.geometry, site, 2 * along)
    return count


@inline
def _build_surface(layout: Layout, sheets: Sheets, key: int) -> int:
    flat = layout.dimension == 2
    count, part = _add_sheet(layout, sheets, 0, flat or uniform(key, 0) < _FIRST_SHEET, derive(key, 1)), 1
    while not flat and uniform(key, 3 * part) < _GROW:
        if uniform(key, 3 * part + 1) < _SHEET:
            count = _add_sheet(layout, sheets, count, True, derive(key, 3 * part + 2))
        else:
            count = _add_cubes(layout, sheets.patch, count, derive(key, 3 * part + 2))
        part += 1
    return finish_surface(sheets.patch, count, sheets.steps.modulus, 2 * pick(key, 2, 2) - 1)


@inline
def _aim_at_one_state(layout: Layout, sheets: Sheets, key: int) -> bool:
    """Give all faces of a 2d lattice one target. False unless they all have one state now."""
    patch, target, first = sheets.patch, pick(key, 0, sheets.uniform_states), 0
    for site in range(len(patch.legs)):
        fetch_site(layout, 0, site & 3, site >> 2, patch.sites[PRESENT], site)
        state = corner_state(patch.sites[PRESENT, site, CORNERS], 0)
        first = first if site else state
        if state != first:
            return False
        patch.faces[site, TARGET] = target
    return target != first


@kernel
def update_sheets(machine: Machine, sheets: Sheets, proposals: int, key: int) -> None:
    layout = machine.layout
    for number in range(proposals):
        own_key = derive(key, number)
        faces = _build_surface(layout, sheets, derive(own_key, FREE_COUNTER))
        at_once = layout.dimension == 2 and uniform(own_key, FREE_COUNTER + 1) < 0.5
        if faces and (not at_once or _aim_at_one_state(layout, sheets, derive(own_key, FREE_COUNTER + 2))):
            try_surface(machine, sheets.steps, sheets.patch, 0, 0, faces, sheets.no_rates, own_key)
