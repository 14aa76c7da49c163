"""All the read-only tables of a chain."""

from dataclasses import dataclass

from hpcdual.sampling.simd.bundle import Bundle
from hpcdual.sampling.weights.factors import Weights, make_weights, plaquette_weights
from hpcdual.sampling.weights.isolated import Motifs, make_motifs
from hpcdual.sampling.weights.pieces import Pieces, make_pieces
from hpcdual.sampling.weights.proposals import Proposals, make_proposals
from hpcdual.tensors import SiteTensors
from hpcdual.theory import Couplings, Theory


@dataclass(frozen=True, eq=False)
class Tables(Bundle):
    pieces: Pieces
    weights: Weights
    motifs: Motifs
    proposals: Proposals


def make_tables(theory: Theory, couplings: Couplings, tensors: SiteTensors) -> Tables:
    weights = make_weights(theory, couplings, [state.order for state in tensors.states])
    plaquettes = plaquette_weights(theory, couplings)
    motifs = make_motifs(tensors, weights, plaquettes)
    return Tables(
        make_pieces(tensors),
        weights,
        motifs,
        make_proposals(theory.group, tensors.states, plaquettes, motifs),
    )
