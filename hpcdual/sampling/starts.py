"""First configurations."""

import numpy as np

from hpcdual.chain import Arrays
from hpcdual.errors import InputError
from hpcdual.lattice.decomposition import Block
from hpcdual.sampling.engine import Engine
from hpcdual.sampling.state.fields import zero_fields
from hpcdual.sampling.state.site_words import ORDER_MASK, ORDER_SHIFT
from hpcdual.tensors.states import plaquette_weights
from hpcdual.theory import Couplings, Theory


def first_fields(theory: Theory, couplings: Couplings, start: str, block: Block) -> Arrays:
    """An `empty` lattice, with no baryons or plaquettes, or one `saturated` with static baryons."""
    fields, colors = zero_fields(block), theory.group.colors
    if start == "saturated":
        fields["quark_flux"][..., 0] = colors if couplings.mu_q >= 0 else -colors
        if block.origin[0] == 0:
            fields["sign_ledger"][0] = colors % 2  # −1 for each closed loop of odd flux
    elif theory.quarks and couplings.mass == 0:
        fields["dimers"][::2, ..., 0] = colors
    elif theory.quarks:
        fields["monomers"][...] = colors
    return fields


def begin_with(engine: Engine, fields: Arrays) -> None:
    """Take over another run's configuration, unless it has no weight here."""
    theory, comm, layout = engine.theory, engine.comm, engine.machine.layout
    by_kind = np.split(fields["plaquettes"], [theory.lattice.dimension - 1], axis=-1)
    for kind, states in zip(plaquette_weights(theory, engine.couplings), by_kind, strict=True):
        if any(comm.allgather(not np.isin(states, np.flatnonzero(kind.weights)).all())):
            raise InputError("the starting configuration has plaquettes that this order or β = 0 rules out")
    if engine.couplings.mass == 0 and any(comm.allgather(fields["monomers"].any())):
        raise InputError("the starting configuration has monomers, which mass = 0 rules out")
    engine.write_fields(fields)
    highest = max(comm.allgather((layout.cores[:, : layout.cells] >> ORDER_SHIFT & ORDER_MASK).max()))
    if highest > engine.machine.tables.weights.order:
        raise InputError(f"the starting configuration needs order {highest}, not {theory.order}")
