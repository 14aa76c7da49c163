"""Building the tables. Pieces are dealt out to the ranks, and the result does not depend on how."""

import numpy as np

from hpcdual.parallel import Comm, serial
from hpcdual.tensors.contraction import contract
from hpcdual.tensors.convention import basis_digest
from hpcdual.tensors.limits import check_pieces
from hpcdual.tensors.placements import padded, place_pieces
from hpcdual.tensors.request import Request
from hpcdual.tensors.site_tensors import SiteTensors
from hpcdual.tensors.states import plaquette_states


def build_tensors(request: Request, comm: Comm | None = None) -> SiteTensors:
    """Compute the tables, without the cache. Collective."""
    comm = comm or serial()
    group, dimension, expansion, order, quarks, polyakov = request
    placements = place_pieces(group, dimension, plaquette_states(group, expansion, order), order, polyakov)
    pieces, width = placements.pieces, placements.legs.shape[1]
    check_pieces(request, pieces)
    shares = comm.allgather([contract(group, piece, quarks) for piece in pieces[comm.rank :: comm.size]])
    elements = [shares[number % comm.size][number // comm.size] for number in range(len(pieces))]
    bars, chis, doi = (
        np.concatenate(
            [np.zeros((0, width), np.int16), *(padded(e.legs[..., k], width, 0) for e in elements)]
        )
        for k in range(3)
    )
    return SiteTensors(
        *request,
        basis_digest=basis_digest(group, expansion),
        placement_corners=placements.corners,
        placement_piece=placements.piece,
        placement_legs=placements.legs,
        element_piece=np.repeat(np.arange(len(pieces), dtype=np.int32), [len(e.values) for e in elements]),
        element_bars=bars,
        element_quarks=chis,
        element_doi=doi,
        element_value=np.concatenate([np.zeros(0), *(e.values for e in elements)]),
    )
