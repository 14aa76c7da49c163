"""Plaquettes of pure gauge theory that are known, because no closed surface can hold them."""

from hpcdual.chain import RunData
from hpcdual.declarations.recipe import Recipe
from hpcdual.declarations.registry import stored_setup
from hpcdual.features.surfaces.relevance import NEGLIGIBLE, has_cubes, sheet_weights


def add_known_plaquettes(recipe: Recipe, run: RunData) -> None:
    """Without excitations a plaquette is d ln c_0 / dβ, which is 0 at β = 0."""
    setup = stored_setup(run.parameters)
    theory, couplings = setup.theory, setup.couplings
    if couplings.beta_t == couplings.beta_s == 0:
        reason = "the links are Haar distributed"
    elif theory.expansion == "character" and not (has_cubes(setup) or sheet_weights(setup)):
        reason = f"no closed surface of this order weighs {NEGLIGIBLE:g} or more"
    else:
        return
    counts, offsets = theory.lattice.plaquette_counts, run.constants["plaquette_offsets"]
    known = {"plaquette": offsets @ counts / sum(counts), "plaquette_temporal": offsets[0]}
    known |= {"plaquette_spatial": offsets[1]} if counts[1] else {}
    recipe.exact |= {name: (float(value), reason) for name, value in known.items()}
