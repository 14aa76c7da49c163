"""Work space for closed surfaces, and their construction from cubes and sheets.

A patch is one hypercube at any offset, or a whole lattice at offset 0, with the sites cell · 2^d + row.
A surface is a list of *faces*: plaquettes, each with the flux that the surface adds to it.
"""

from dataclasses import dataclass

import numpy as np

from hpcdual.jit import inline, routine
from hpcdual.lattice.geometry import Lattice
from hpcdual.sampling.moves.verdict import PLACE_COLUMNS
from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.state.geometry import Geometry, across
from hpcdual.sampling.state.site_words import WORDS

# Columns of `Patch.faces`: the lowest site, the directions μ < ν, the added flux, and the proposed state.
SITE, MU, NU, STEP, TARGET = range(5)
ANY_TARGET = -1


@dataclass(frozen=True, eq=False)
class Patch(Bundle):
    geometry: Geometry
    planes: np.ndarray  # int64 [μ, ν]: the plane's number
    faces: np.ndarray  # int64 [face, column]
    face_numbers: np.ndarray  # int64 [site, plane]: 1 + its number while a surface is built, else 0
    places: np.ndarray  # int64 [member, column], as a verdict takes them
    members: np.ndarray  # int64: the sites of the surface
    legs: np.ndarray  # int64 [site]: a bit for each leg in the surface while it is tried, else 0
    drawn: np.ndarray  # int64 [site]: a bit for each leg whose DOI has been drawn
    doi_counts: np.ndarray  # int64 [leg]
    sites: np.ndarray  # int64 [side, site, word]


def make_patch(lattice: Lattice, geometry: Geometry) -> Patch:
    """`geometry` is that of the lattice, or of one hypercube."""
    dimension, count, sites = lattice.dimension, len(lattice.planes), len(geometry.neighbours)
    planes = np.zeros((dimension, dimension), np.int64)
    planes[tuple(zip(*lattice.planes, strict=True))] = range(count)
    shapes = (
        (sites * count, 5),
        (sites, count),
        (sites, PLACE_COLUMNS),
        sites,
        sites,
        sites,
        2 * dimension,
        (2, sites, WORDS),
    )
    return Patch(geometry, planes, *(np.zeros(shape, np.int64) for shape in shapes))


@routine
def add_face(patch: Patch, count: int, site: int, first: int, second: int, step: int) -> int:
    """Add flux that leaves `site` along `first` and returns along `second`. Returns the number of faces."""
    mu, nu = min(first, second), max(first, second)
    plane = patch.planes[mu, nu]
    if patch.face_numbers[site, plane] == 0:
        face = patch.faces[count]
        face[SITE], face[MU], face[NU], face[STEP], face[TARGET] = site, mu, nu, 0, ANY_TARGET
        count += 1
        patch.face_numbers[site, plane] = count
    patch.faces[patch.face_numbers[site, plane] - 1, STEP] += step if first < second else -step
    return count


@routine
def add_cube(patch: Patch, count: int, site: int, mu: int, nu: int, rho: int, step: int) -> int:
    """Add the boundary of the cube at `site`: its (μ, ν) face at site + ρ gets `step`."""
    for _ in range(3):
        count = add_face(patch, count, site, mu, nu, -step)
        count = add_face(patch, count, across(patch.geometry, site, 2 * rho), mu, nu, step)
        mu, nu, rho = nu, rho, mu
    return count


@inline
def finish_surface(patch: Patch, count: int, modulus: int, orientation: int) -> int:
    """Orient the faces and keep those with flux. Returns their number, or 0 if one has more than a step."""
    kept, simple = 0, True
    for number in range(count):
        face = patch.faces[number]
        patch.face_numbers[face[SITE], patch.planes[face[MU], face[NU]]] = 0
        face[STEP] = orientation * ((face[STEP] + 1) % modulus - 1 if modulus else face[STEP])
        simple &= abs(face[STEP]) <= 1
        if face[STEP]:
            for column in range(len(face)):
                patch.faces[kept, column] = face[column]
            kept += 1
    return kept if simple else 0
