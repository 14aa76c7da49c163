"""What a user chooses about closed surfaces, and which of them a theory needs.

A closed surface of A fundamental plaquettes weighs about u^A, with u = c_F / (N c_0).
"""

import math
from dataclasses import dataclass

from hpcdual.theory import Couplings, Theory

# The site order that a cube needs, and a flat sheet.
CUBE_ORDER, SHEET_ORDER = 3, 4
# Sheets are left out if all those of a plane together weigh less than this.
NEGLIGIBLE = 1e-14


@dataclass(frozen=True, kw_only=True)
class SurfaceSettings:
    cubes: bool = False


def face_weights(theory: Theory, couplings: Couplings) -> list[float]:
    """u of a temporal and of a spatial plaquette. For `taylor` it is the leading order."""
    from hpcdual.tensors.states import plaquette_states, state_weights

    group, colors = theory.group, theory.group.colors
    states = plaquette_states(group, theory.expansion, 1)
    fundamental = [state.flux == 1 or (group.special and (state.flux - 1) % colors == 0) for state in states]
    return [
        float(state_weights(group, theory.expansion, 1, beta).weights[fundamental].sum()) / colors
        for beta in (couplings.beta_t, couplings.beta_s)
    ]


def has_cubes(theory: Theory, settings: SurfaceSettings) -> bool:
    return (
        (settings.cubes or not theory.quarks) and theory.lattice.dimension > 2 and theory.order >= CUBE_ORDER
    )


def sheet_weights(theory: Theory, couplings: Couplings) -> dict[tuple[int, int], float]:
    """u^A, or 1 if that is less, for each plane whose sheets need a move. Quark loops make them unaided."""
    if theory.quarks or theory.order < SHEET_ORDER:
        return {}
    faces, lattice, weights = face_weights(theory, couplings), theory.lattice, {}
    for mu, nu in lattice.planes:
        area = lattice.shape[mu] * lattice.shape[nu]
        weight = math.pow(min(1.0, faces[min(mu, 1)]), area)
        if weight * lattice.volume / area >= NEGLIGIBLE:
            weights[mu, nu] = weight
    return weights


def why_sheets_undivided(theory: Theory, couplings: Couplings) -> str | None:
    if sheet_weights(theory, couplings):
        return f"without quarks, sheets that wind lattice {theory.lattice} matter, and they move on one rank"
    return None
