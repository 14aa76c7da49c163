"""All the read-only tables of a chain."""

from dataclasses import dataclass

from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.weights.factors import Weights, make_weights
from hpcdual.sampling.weights.isolated import IsolatedTerms, make_isolated_terms
from hpcdual.sampling.weights.pieces import Pieces, make_pieces
from hpcdual.sampling.weights.proposals import Proposals, make_proposals
from hpcdual.tensors import SiteTensors
from hpcdual.tensors.states import plaquette_states, plaquette_weights
from hpcdual.theory import Couplings, Theory


@dataclass(frozen=True, eq=False)
class Tables(Bundle):
    pieces: Pieces
    weights: Weights
    isolated: IsolatedTerms
    proposals: Proposals


def make_tables(theory: Theory, couplings: Couplings, tensors: SiteTensors) -> Tables:
    states = plaquette_states(theory.group, theory.expansion, theory.order)
    weights = make_weights(theory, couplings, [state.order for state in states])
    plaquettes = plaquette_weights(theory, couplings)
    terms = make_isolated_terms(tensors, weights, plaquettes)
    return Tables(
        make_pieces(tensors),
        weights,
        terms,
        make_proposals(theory.group, states, plaquettes, terms),
    )
