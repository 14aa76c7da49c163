"""Which closed surfaces a theory needs moves for.

A closed surface of A fundamental plaquettes weighs about u^A, with u = c_F / (N c_0).
"""

from dataclasses import replace

from hpcdual.declarations.feature import Setup
from hpcdual.theory import Couplings, Theory

# The site order that a cube needs, and a flat sheet.
CUBE_ORDER, SHEET_ORDER = 3, 4
_CUBE_FACES = 6
# Sheets get no move if all those of a plane together weigh less than this. Quark loops can still make them,
# and light ones make most.
NEGLIGIBLE, NEGLIGIBLE_WITH_QUARKS, NEGLIGIBLE_WITH_LIGHT_QUARKS = 1e-14, 1e-7, 1e-4
# The basic moves open a closed surface through a quark loop. From this mass on, that is slower than a move
# of its own.
_HEAVY_MASS = 0.25

SheetWeights = dict[tuple[int, int], float]


def _moves_surfaces(setup: Setup) -> bool:
    """`auto` moves all closed surfaces unless the quarks are light, and then the sheets that matter."""
    if setup["surfaces"] != "auto":
        return setup["surfaces"] == "on"
    return not setup.theory.quarks or setup.couplings.mass >= _HEAVY_MASS


def _cubes_fit(theory: Theory) -> bool:
    needed = CUBE_ORDER if theory.truncation == "site" else _CUBE_FACES
    return theory.lattice.dimension > 2 and theory.order >= needed


def face_weights(theory: Theory, couplings: Couplings) -> list[float]:
    """u of a temporal and of a spatial plaquette. For `taylor` it is the leading order, or 1 at most."""
    from hpcdual.tensors.states import plaquette_states, plaquette_weights

    group, colors = theory.group, theory.group.colors
    states = plaquette_states(group, theory.expansion, 1)
    fundamental = [state.flux == 1 or (group.special and (state.flux - 1) % colors == 0) for state in states]
    kinds = plaquette_weights(replace(theory, order=1), couplings)
    return [min(1.0, float(kind.weights[fundamental].sum()) / colors) for kind in kinds]


def has_cubes(setup: Setup) -> bool:
    """Every cube has spatial faces."""
    return _moves_surfaces(setup) and _cubes_fit(setup.theory) and setup.couplings.beta_s > 0


def sheet_weights(setup: Setup) -> SheetWeights:
    """u^A of the least winding surface, for each plane whose sheets get a move."""
    theory, couplings = setup.theory, setup.couplings
    if theory.order < SHEET_ORDER or setup["surfaces"] == "off":
        return {}
    negligible = NEGLIGIBLE_WITH_LIGHT_QUARKS
    if _moves_surfaces(setup):
        negligible = NEGLIGIBLE_WITH_QUARKS if theory.quarks else NEGLIGIBLE
    faces, lattice, weights = face_weights(theory, couplings), theory.lattice, {}
    for mu, nu in lattice.planes:
        area = lattice.shape[mu] * lattice.shape[nu]
        # A tube round time has no spatial face. Cubes build it through two, which a small β_s rules out.
        if mu == 0 and lattice.dimension > 2 and faces[1] < faces[0] ** 2:
            area = min(area, 4 * lattice.shape[0])
        weight = faces[min(mu, 1)] ** area
        fits = theory.truncation == "site" or area <= theory.order
        if fits and weight * lattice.volume / area >= negligible:
            weights[mu, nu] = weight
    return weights
