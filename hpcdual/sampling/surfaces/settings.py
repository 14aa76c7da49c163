"""What a user chooses about closed surfaces, and which of them a theory needs.

A closed surface of A fundamental plaquettes weighs about u^A, with u = c_F / (N c_0).
"""

from dataclasses import dataclass

from hpcdual.errors import InputError
from hpcdual.theory import Couplings, Theory

SURFACE_CHOICES = ("auto", "on", "off")
# The site order that a cube needs, and a flat sheet.
CUBE_ORDER, SHEET_ORDER = 3, 4
# Sheets get no move if all those of a plane together weigh less than this. Quark loops can still make them,
# and light ones make most.
NEGLIGIBLE, NEGLIGIBLE_WITH_QUARKS, NEGLIGIBLE_WITH_LIGHT_QUARKS = 1e-14, 1e-7, 1e-4
# The basic moves open a closed surface through a quark loop. From the first mass on that is slower than a
# move of its own, and from the second it can be too slow for any run.
_HEAVY_MASS, _FROZEN_MASS = 0.25, 1.0

SheetWeights = dict[tuple[int, int], float]


@dataclass(frozen=True, kw_only=True)
class SurfaceSettings:
    """`auto` moves all closed surfaces unless the quarks are light, and then the sheets that matter."""

    surfaces: str = "auto"


def _weighs_bubbles(theory: Theory, settings: SurfaceSettings) -> bool:
    return theory.truncation == "bubble" or getattr(settings, "doi", None) == "contracted"


def _moves_surfaces(theory: Theory, couplings: Couplings, settings: SurfaceSettings) -> bool:
    if settings.surfaces != "auto":
        return settings.surfaces == "on"
    return not theory.quarks or (couplings.mass >= _HEAVY_MASS and not _weighs_bubbles(theory, settings))


def cubes_fit(theory: Theory) -> bool:
    return theory.lattice.dimension > 2 and theory.order >= (CUBE_ORDER if theory.truncation == "site" else 6)


def check_surfaces(theory: Theory, couplings: Couplings, settings: SurfaceSettings) -> None:
    if settings.surfaces not in SURFACE_CHOICES:
        raise InputError(f"unknown surfaces {settings.surfaces!r}: choose {', '.join(SURFACE_CHOICES)}")
    if settings.surfaces == "off" and not theory.quarks:
        raise InputError("surfaces = off needs quarks: without them no other move makes a closed surface")
    if not _weighs_bubbles(theory, settings):
        return
    if settings.surfaces == "on":
        raise InputError("surfaces = on needs doi = sampled and truncation = site")
    if settings.surfaces == "auto" and couplings.mass >= _FROZEN_MASS and cubes_fit(theory):
        raise InputError(
            f"from mass = {_FROZEN_MASS:g} on, cubes need moves of their own, and these need doi = sampled "
            "and truncation = site; surfaces = off runs without them, and may miss their weight"
        )


def face_weights(theory: Theory, couplings: Couplings) -> list[float]:
    """u of a temporal and of a spatial plaquette. For `taylor` it is the leading order, or 1 at most."""
    from hpcdual.tensors.states import plaquette_states, state_weights

    group, colors = theory.group, theory.group.colors
    states = plaquette_states(group, theory.expansion, 1)
    fundamental = [state.flux == 1 or (group.special and (state.flux - 1) % colors == 0) for state in states]
    return [
        min(1.0, float(state_weights(group, theory.expansion, 1, beta).weights[fundamental].sum()) / colors)
        for beta in (couplings.beta_t, couplings.beta_s)
    ]


def has_cubes(theory: Theory, couplings: Couplings, settings: SurfaceSettings) -> bool:
    """Every cube has spatial faces."""
    return _moves_surfaces(theory, couplings, settings) and cubes_fit(theory) and couplings.beta_s > 0


def sheet_weights(theory: Theory, couplings: Couplings, settings: SurfaceSettings) -> SheetWeights:
    """u^A of the least winding surface, for each plane whose sheets get a move."""
    if theory.order < SHEET_ORDER or settings.surfaces == "off" or _weighs_bubbles(theory, settings):
        return {}
    negligible = NEGLIGIBLE_WITH_LIGHT_QUARKS
    if _moves_surfaces(theory, couplings, settings):
        negligible = NEGLIGIBLE_WITH_QUARKS if theory.quarks else NEGLIGIBLE
    faces, lattice, weights = face_weights(theory, couplings), theory.lattice, {}
    for mu, nu in lattice.planes:
        area = lattice.shape[mu] * lattice.shape[nu]
        # A tube round time has no spatial face. Cubes build it through two, which a small β_s rules out.
        if mu == 0 and lattice.dimension > 2 and faces[1] < faces[0] ** 2:
            area = min(area, 4 * lattice.shape[0])
        weight = faces[min(mu, 1)] ** area
        if weight * lattice.volume / area >= negligible:
            weights[mu, nu] = weight
    return weights


def why_sheets_undivided(theory: Theory, couplings: Couplings, settings: SurfaceSettings) -> str | None:
    if sheet_weights(theory, couplings, settings):
        return f"sheets of plaquettes that wind lattice {theory.lattice} matter, and they move on one rank"
    return None
