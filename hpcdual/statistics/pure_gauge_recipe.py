"""Plaquettes of pure gauge theory that are known, because no closed surface can hold them."""

from hpcdual.chain import RunData
from hpcdual.sampling.surfaces.settings import NEGLIGIBLE, SurfaceSettings, has_cubes, sheet_weights
from hpcdual.statistics.recipe import Recipe
from hpcdual.theory import Couplings, Theory


def add_known_plaquettes(recipe: Recipe, run: RunData, theory: Theory, couplings: Couplings) -> None:
    """Without excitations a plaquette is d ln c_0 / dβ, which is 0 at β = 0."""
    if theory.quarks:
        return
    point = theory, couplings, SurfaceSettings()
    if couplings.beta_t == couplings.beta_s == 0:
        reason = "the links are Haar distributed"
    elif theory.expansion == "character" and not (has_cubes(*point) or sheet_weights(*point)):
        reason = f"no closed surface of this order weighs {NEGLIGIBLE:g} or more"
    else:
        return
    counts, offsets = theory.lattice.plaquette_counts, run.constants["plaquette_offsets"]
    known = {"plaquette": offsets @ counts / sum(counts), "plaquette_temporal": offsets[0]}
    known |= {"plaquette_spatial": offsets[1]} if counts[1] else {}
    recipe.exact |= {name: (float(value), reason) for name, value in known.items()}
